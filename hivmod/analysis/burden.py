"""DALYs: years of life lost at each HIV death, and years lived with disability."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hivmod.analysis.replay import Kind
from hivmod.arrays import Floats
from hivmod.inputs.health import Health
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


def burden_kinds(model: Model, health: Health, population: str) -> list[Kind]:
    return [
        *(("deaths", population, band) for band in health.years_lost),
        *((name, population, model.all_ages) for name in health.weights),
    ]


def burdens(model: Model, health: Health, population: str, counts: Counts) -> dict[str, Floats]:
    """(year, draw), each valued in its own year."""
    lost = sum(
        discounted_years(years, health.discount) * counts(("deaths", population, band))
        for band, years in health.years_lost.items()
    )
    lived = sum(
        weight * counts((name, population, model.all_ages))
        for name, weight in health.weights.items()
    )
    return {LIFE_YEARS_LOST: np.asarray(lost), DALYS: np.asarray(lost + lived)}
