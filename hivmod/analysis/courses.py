"""Yearly values by draw, and their sums over periods that all scenarios share."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivmod.analysis.impacts import quantiles
from hivmod.analysis.replay import Kind
from hivmod.arrays import Floats
from hivmod.models.children import CHILDREN
from hivmod.models.contract import Model
from hivmod.models.levers import SUSCEPTIBILITY

# A course has these rows, and a column for each draw.
ROWS = ["indicator", "population", "year"]
_GROUPS = (CHILDREN, "women", "men", "fsw", "msm", "clients")
_MOST_GROUPS = 5
# A scenario is replayed for at least this long, so that the brief seldom has to do it again.
USUAL_YEARS = 10


def measures_of(model: Model) -> list[str]:
    """The counts that every scenario is judged by. A model of testing alone has its diagnoses."""
    has_transmission = SUSCEPTIBILITY in model.levers or "diagnoses" not in model.indicators
    wanted = ("infections", "deaths") if has_transmission else ("diagnoses",)
    return [x for x in wanted if x in model.indicators]


def groups_of(model: Model) -> list[str]:
    """The few populations that a brief names, besides everyone."""
    own = [x for x in model.reported if x not in ("all", model.everyone)]
    own += [x for x in ("women", "men") if x in model.populations]
    return ([x for x in _GROUPS if x in own] or own)[:_MOST_GROUPS]


def kinds_of(model: Model) -> list[Kind]:
    """What is worked out for every scenario, whatever its file asks for."""
    people = [model.everyone, *groups_of(model)]
    pairs = ((x, who) for x in measures_of(model) for who in people)
    return [(x, who, model.ages_of(who)) for x, who in pairs if model.has(x, who)]


def summarised(course: pd.DataFrame, weights: Floats, interval: float) -> pd.DataFrame:
    median, low, high = quantiles(course.to_numpy(), weights, interval)
    return course.index.to_frame(index=False).assign(median=median, low=low, high=high)


def over_periods(
    own: pd.DataFrame,
    comparator: pd.DataFrame,
    kinds: Sequence[tuple[str, str]],
    periods: Sequence[range],
    weights: Floats,
    interval: float,
) -> Iterator[dict[str, Any]]:
    """For each indicator, population and period: the total, and how it differs within each draw."""
    both = [({key: i for i, key in enumerate(x.index)}, x.to_numpy()) for x in (own, comparator)]
    for kind in kinds:
        for years in periods:
            total, usual = (
                values[[rows[*kind, x] for x in years]].sum(axis=0) for rows, values in both
            )
            # Runs that read other series round differently.
            change = np.where(np.isclose(total, usual, rtol=1e-7, atol=0), 0.0, total - usual)
            percent = 100 * change / np.where(usual == 0, np.inf, usual)
            row = {"indicator": kind[0], "population": kind[1], "start": years[0], "end": years[-1]}
            each = quantiles(np.array([total, change, percent]), weights, interval).T
            for name, found in zip(("total", "change", "percent"), each, strict=True):
                row |= dict(zip((name, f"{name}_low", f"{name}_high"), found, strict=True))
            yield row
