"""The period life table of diagnosis (Giguère et al. 2021, Text S1).

People infected in one year are followed for 50 years under that year's testing rates, until they
are diagnosed or die of AIDS. They age into later groups' testing and mortality, but keep the
progression rates of their age at infection.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hivmod.arrays import Floats
from hivmod.engine.loops import compiled
from hivmod.models.cohorts import Cohorts

INDICATORS = ("median_years", "p_within_1y", "p_before_cd4_350")
HORIZON_YEARS = 50


@dataclass(frozen=True)
class Strata:
    """One group in one year."""

    group: str
    ages: Sequence[tuple[int, int]]
    # (draw, age, history)
    infections: Floats
    # (draw, age, history, indicator)
    values: Floats


def life_table(cohorts: Cohorts, draws: int = 1, like_first90: bool = False) -> Strata:
    def array(nested: Any) -> Floats:
        """With the draws first."""
        if isinstance(nested, list | tuple):
            return np.stack([array(part) for part in nested], axis=1)
        return np.broadcast_to(np.asarray(nested, float), draws).copy()

    per_year, infections = cohorts.steps_per_year, array(cohorts.infections)
    # The step at which those infected in one group reach each later one.
    next_ages = np.array([last + 1 for _, last in cohorts.ages[:-1]])
    to_next = np.floor((next_ages - array(cohorts.mean_age)[:, :-1]) * per_year + 0.5)
    arrivals = np.full((draws, len(cohorts.ages), len(cohorts.ages)), np.inf)
    for age in range(len(next_ages)):
        arrivals[:, age, age:-1] = to_next[:, [age]] + (next_ages[age:] - next_ages[age]) * per_year
    values = np.empty((*infections.shape, len(INDICATORS)))
    tables = map(array, (cohorts.initial, cohorts.progression, cohorts.mortality, cohorts.testing))
    options = per_year, cohorts.early_stages, like_first90
    waiting = np.empty(len(cohorts.initial[0]))
    compiled(_follow)(*tables, arrivals, *options, waiting, values)
    return Strata(cohorts.group, cohorts.ages, infections, values)


def _follow(
    initial: Any,
    progression: Any,
    mortality: Any,
    testing: Any,
    arrivals: Any,
    per_year: int,
    early_stages: int,
    like_first90: bool,
    waiting: Any,
    values: Any,
) -> None:
    draws, ages, histories, stages = testing.shape
    # first90 stops its first year one step short.
    first_year = per_year - 1 if like_first90 else per_year
    for draw, infected_at, history in np.ndindex(draws, ages, histories):
        for stage in range(stages):
            waiting[stage] = initial[draw, infected_at, stage]
        age, left = infected_at, waiting.sum()
        within_year = early = 0.0
        nearest_step, nearest_gap, median = 0, abs(left - 0.5), np.nan
        for step in range(1, HORIZON_YEARS * per_year):
            while step >= arrivals[draw, infected_at, age]:
                age += 1
            before, left, arriving = left, 0.0, 0.0
            for stage in range(stages):
                people = waiting[stage] / per_year
                diagnosed = testing[draw, age, history, stage] * people
                leaving = progression[draw, infected_at, stage] * people
                waiting[stage] += (
                    arriving - leaving - diagnosed - mortality[draw, age, stage] * people
                )
                arriving = leaving
                left += waiting[stage]
                within_year += diagnosed * (step <= first_year)
                early += diagnosed * (stage < early_stages)
            if abs(left - 0.5) < nearest_gap:
                nearest_step, nearest_gap = step, abs(left - 0.5)
            if left <= 0.5 < before:
                median = (step - (0.5 - left) / (before - left)) / per_year
            if left <= 0.5 and step >= per_year and waiting[:early_stages].sum() < 1e-12:
                break
        # first90 takes the nearest step, and counts it one step late.
        values[draw, infected_at, history, 0] = (
            (nearest_step + 1) / per_year if like_first90 else median
        )
        values[draw, infected_at, history, 1] = within_year
        values[draw, infected_at, history, 2] = early


def pooled(parts: Sequence[tuple[Floats, Floats]]) -> Floats:
    """Infection-weighted means, (draw, indicator), of (infections, values) with the draws first."""
    weights = np.hstack([infections.reshape(len(infections), -1) for infections, _ in parts])[
        ..., None
    ]
    values = np.hstack([found.reshape(len(found), -1, len(INDICATORS)) for _, found in parts])
    with np.errstate(invalid="ignore"):
        means: Floats = np.where(weights > 0, weights * values, 0).sum(axis=1) / np.maximum(
            weights, 0
        ).sum(axis=1)
    return means
