"""A scenario's outcomes, draw by draw, and their medians and intervals."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from hivmod.analysis.burden import burden_kinds, burdens, present_values, year_edges
from hivmod.analysis.diagnosis_delay import years_to_diagnosis
from hivmod.analysis.replay import Kind, Replay
from hivmod.arrays import Floats, Ints
from hivmod.inputs.scenarios import Scenario
from hivmod.inputs.settings import Setting
from hivmod.models.contract import Model
from hivmod.models.outcomes import BURDENS, YEARS_TO_DIAGNOSIS, Outcome, applies, outcomes
from hivmod.models.readout import series_of

KEYS = ["scenario", "outcome", "population", "start", "end", "years"]
# An indicator's numerator and denominator, without the scenario and with it. They add up over
# places, which the outcomes themselves do not.
PARTS = ["comparator_numerator", "comparator_denominator", "numerator", "denominator"]
COLUMNS = [*KEYS[:5], "median", "low", "high", "years", "interval", "unit", "comparator"]


def kinds_needed(model: Model, scenario: Scenario) -> list[Kind]:
    """`model` is as scenarios see it."""
    kinds = [
        (outcome.indicator, population, model.ages_of(population))
        for outcome in scenario.outcomes
        for population in (*scenario.populations, "all")
        if outcome.indicator not in BURDENS and applies(model, outcome, population)
    ]
    if scenario.health:
        kinds += [
            x for who in scenario.populations for x in burden_kinds(model, scenario.health, who)
        ]
    return kinds


def dates_needed(scenario: Scenario, first_year: int) -> list[float]:
    dates = {
        date
        for start, end in scenario.periods
        for date in (start, *_last_year(end, first_year), end)
    }
    if scenario.health:
        dates |= {date for period in scenario.periods for date in year_edges(*period)}
    return sorted(dates)


def _last_year(end: float, first_year: int) -> tuple[float, float]:
    """The start and the middle of the year before a date."""
    start = max(end - 1, first_year)
    return round(start, 8), round((start + end) / 2, 8)


def compare(outcome: Outcome, parts: Sequence[Floats]) -> Floats:
    with np.errstate(all="ignore"):
        # Adding 0 turns −0 into 0.
        return outcome.compare(parts[0] / parts[1], parts[2] / parts[3]) + 0.0


def impact_draws(
    replay: Replay, scenario: Scenario, times: list[float], comparator: Floats, changed: Floats
) -> pd.DataFrame:
    """A row per outcome, population, period and draw, from both runs' readings at the times."""
    rows, blocks = [], []
    for outcome, population, (start, end), parts in _parts(
        replay, scenario, times, comparator, changed
    ):
        rows.append(
            (
                scenario.name,
                outcome.name,
                population,
                start,
                math.ceil(end) - 1,
                round(end - start, 8),
            )
        )
        blocks.append(np.column_stack([compare(outcome, parts), *parts]))
    keys = pd.DataFrame(rows, columns=KEYS).astype({"start": float, "years": float})
    frame = keys.loc[keys.index.repeat(len(replay.draws))].reset_index(drop=True)
    frame["draw"] = np.tile(replay.draws, len(keys))
    frame[["value", *PARTS]] = np.concatenate(blocks)
    return frame


def _parts(
    replay: Replay, scenario: Scenario, times: list[float], comparator: Floats, changed: Floats
) -> Iterator[tuple[Outcome, str, tuple[float, float], list[Floats]]]:
    setting = replay.replayer.setting
    model, position = setting.served, {one: i for i, one in enumerate(replay.replayer.series)}
    ones = np.ones(len(replay.draws))

    def level(
        readings: Floats, outcome: Outcome, population: str, start: float, end: float
    ) -> list[Floats]:
        if (health := scenario.health) and outcome.indicator in BURDENS:
            edges = year_edges(start, end)
            counts = partial(replay.replayer.counted, readings[np.searchsorted(times, edges)])
            by_year = burdens(model, health, population, counts)[outcome.indicator]
            return [present_values(edges, health.discount) @ by_year, ones]
        top, *bottom = series_of(model, outcome.indicator, population, model.ages_of(population))
        when = end
        if bottom and top.quantity in model.counters:
            start, when = _last_year(end, setting.years[0])
        if outcome.of_everyone:
            bottom = series_of(model, outcome.indicator, "all", model.all_ages)
        found = [
            readings[times.index(end), position[one]] - readings[times.index(start), position[one]]
            if one.quantity in model.counters
            else readings[times.index(when), position[one]]
            for one in (top, *bottom)
        ]
        return [*found, ones][:2]

    for outcome in scenario.outcomes:
        if outcome is YEARS_TO_DIAGNOSIS:
            delays = years_to_diagnosis(replay, scenario)
            for population, delay in delays.items():
                yield outcome, population, scenario.periods[0], [np.nan * ones, ones, delay, ones]
            continue
        for population in (x for x in scenario.populations if applies(model, outcome, x)):
            for period in scenario.periods:
                both = [
                    part
                    for run in (comparator, changed)
                    for part in level(run, outcome, population, *period)
                ]
                yield outcome, population, period, both


def quantiles(values: Floats, weights: Floats, interval: float) -> Floats:
    """Median, low and high, over the last axis."""
    levels = [0.5, (1 - interval) / 2, (1 + interval) / 2]
    with np.errstate(invalid="ignore"):
        if np.ptp(weights) == 0:
            return np.quantile(values, levels, axis=-1)
        return np.quantile(values, levels, axis=-1, weights=weights, method="inverted_cdf")


def equally_weighted(weights: Floats, size: int) -> Ints:
    """Positions of `size` draws, evenly spread, each as often as its weight calls for."""
    return np.searchsorted(np.cumsum(weights), (np.arange(size) + 0.5) / size)


def joined(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Several batches of draws as one table, with each impact's rows together.

    A ratio of something that a population never has, such as men's infant infections, is left out.
    """
    frame = pd.concat(parts, ignore_index=True)
    impact = frame.groupby(KEYS, sort=False).ngroup()
    absent = (
        frame["value"].isna() & (frame["numerator"] == 0) & (frame["comparator_numerator"] == 0)
    )
    kept = impact[~absent.groupby(impact).transform("all")]
    return frame.loc[kept.sort_values(kind="stable").index].reset_index(drop=True)


def summarise(draws: pd.DataFrame, weights: Floats, setting: Setting) -> pd.DataFrame:
    """`draws` holds each impact's rows together, in the order of the weights."""
    interval = setting.results.interval
    units = {name: outcome.unit for name, outcome in outcomes(setting.served).items()}
    summary = draws.iloc[:: len(weights)][KEYS].reset_index(drop=True)
    values = draws["value"].to_numpy().reshape(-1, len(weights))
    summary[["median", "low", "high"]] = quantiles(values, weights, interval).T
    return summary.assign(interval=interval, unit=summary["outcome"].map(units))
