"""DALYs: years of life lost at each HIV death, and years lived with disability."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hivmod.analysis.replay import Kind
from hivmod.arrays import Floats
from hivmod.inputs.health import Health
from hivmod.models.children import ALL_AGES, CHILDREN
from hivmod.models.contract import Model
from hivmod.models.outcomes import DALYS, LIFE_YEARS_LOST

# A kind's count in each year of a period: (year, draw).
Counts: TypeAlias = Callable[[Kind], Floats]


def year_edges(start: float, end: float) -> list[float]:
    """A period cut into calendar years, of which the first and last may be short."""
    return [start, *map(float, range(math.floor(start) + 1, math.ceil(end))), end]


def present_values(edges: list[float], rate: float) -> Floats:
    """What 1 in the middle of each year is worth at the period's start."""
    middles = (np.array(edges[:-1]) + edges[1:]) / 2
    return np.asarray((1 + rate) ** (edges[0] - middles))


def discounted_years(years: float, rate: float) -> float:
    return -math.expm1(-math.log1p(rate) * years) / math.log1p(rate) if rate else years


def _terms(
    model: Model, health: Health, population: str
) -> tuple[dict[Kind, float], dict[Kind, float]]:
    """The years that each kind of death loses, and the weight of each kind of year lived."""
    parts = [(population, health)]
    if health.children and model.has_children(population):
        parts = [*[("all", health)] * (population == ALL_AGES), (CHILDREN, health.children)]
    return (
        {("deaths", who, band): x for who, own in parts for band, x in own.years_lost.items()},
        {
            (name, who, model.ages_of(who)): x
            for who, own in parts
            for name, x in own.weights.items()
        },
    )


def burden_kinds(model: Model, health: Health, population: str) -> list[Kind]:
    return [kind for terms in _terms(model, health, population) for kind in terms]


def burdens(model: Model, health: Health, population: str, counts: Counts) -> dict[str, Floats]:
    """(year, draw), each valued in its own year."""
    deaths, years = _terms(model, health, population)
    lost = sum(discounted_years(x, health.discount) * counts(kind) for kind, x in deaths.items())
    lived = sum(weight * counts(kind) for kind, weight in years.items())
    return {LIFE_YEARS_LOST: np.asarray(lost), DALYS: np.asarray(lost + lived)}


def years_lost_later(
    model: Model, health: Health, population: str, counts: Counts, years_left: Floats
) -> Floats:
    """The part of the life-years lost that falls after the `years_left` of each year's deaths."""
    lost = (
        counts(kind)
        * [
            [discounted_years(x, health.discount) - discounted_years(min(x, left), health.discount)]
            for left in years_left.tolist()
        ]
        for kind, x in _terms(model, health, population)[0].items()
    )
    return np.asarray(sum(lost))
