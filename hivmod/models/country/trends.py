"""Change over time: random walks in the logarithm, whose steps are parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Annotated, Any

from pydantic import Field

from hivmod.engine.curves import linear
from hivmod.engine.lanes import Number
from hivmod.engine.maths import exp, log
from hivmod.engine.system import Moment
from hivmod.language import Words
from hivmod.models.data import Positive, Section
from hivmod.models.parameters import Parameter, positive


class Steps(Section):
    """A walk's prior, as a setting writes it."""

    start: int
    every: Annotated[int, Field(ge=1, le=50)]
    # Of the ratio between two dates a year apart. Variances add up over the years.
    median: Positive = 1.0
    sd: Positive


STEP = "{what}: its change from {start} to {end}"
# How long trends go on in the report's "if trends drift", where a setting holds them level.
DRIFT_YEARS = 6


@dataclass(frozen=True)
class Walk:
    """1 at its start. Its knots count back from the end of the data; one more lies after that.

    With no `years_ahead`, that last step is fixed at 1, so the walk stays level after the data.
    """

    name: str
    meaning: str
    steps: Steps
    data_end: int
    years_ahead: int

    @property
    def dates(self) -> list[int]:
        start, every = self.steps.start, self.steps.every
        within = range(self.data_end, start + every // 2, -every)[::-1]
        return [start, *within, max(self.data_end, start) + (self.years_ahead or DRIFT_YEARS)]

    def parameters(self) -> Iterator[tuple[Parameter, Any]]:
        """Each step, with its prior. After the data, it is as likely to go down as up."""
        for before, date in pairwise(self.dates):
            years = date - before
            median = self.steps.median**years if date <= self.data_end else 1.0
            meaning = Words.of(STEP, what=self.meaning, start=str(before), end=str(date))
            prior = {"log_normal": [round(median, 4), round(self.steps.sd * years**0.5, 4)]}
            is_level = date == self.dates[-1] and not self.years_ahead
            yield positive(f"{self.name}_{date}", meaning, "ratio"), 1.0 if is_level else prior

    @property
    def drift(self) -> tuple[str, float]:
        """The step after the data, and the sd that its log has if the trend drifts."""
        *_, before, date = self.dates
        return f"{self.name}_{date}", self.steps.sd * (date - before) ** 0.5

    def at(self, now: Moment) -> Number:
        steps = (log(getattr(now.p, f"{self.name}_{date}")) for date in self.dates[1:])
        levels = accumulate(steps, initial=0.0)
        return exp(linear(now.t, list(zip(self.dates, levels, strict=True))))

    def after_data(self, now: Moment) -> Number:
        """Its last step alone."""
        *_, before, date = self.dates
        step = log(getattr(now.p, f"{self.name}_{date}"))
        return exp(linear(now.t, [(before, 0.0), (date, step)]))
