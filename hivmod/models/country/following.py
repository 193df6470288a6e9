"""Following the file's infections and deaths, by solving for contact and for mortality."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hivmod.arrays import Floats
from hivmod.engine.curves import linear
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import exp, if_below, log, per, sqrt, total
from hivmod.engine.system import Moment
from hivmod.language import Words
from hivmod.models.contract import Cell
from hivmod.models.country import source
from hivmod.models.country.inputs import Closeness
from hivmod.models.country.states import BY_SEX, GROUPS
from hivmod.models.country.trends import Walk
from hivmod.models.indicators import Indicator
from hivmod.models.parameters import Parameter, positive
from hivmod.models.solved import Mean, Multiplier, Normal
from hivmod.spectrum.estimates import Estimates

DEVIATION = "{what} in {year}, over the file's"
# Main and casual sex keep a share of infections above 0, however many the other routes give.
_SMOOTHING = 0.002
INDICATORS = (
    Indicator(
        "contact_multiplier",
        "Solved multiplier on main and casual sex acts",
        "ratio",
        "contact_infections",
        "unscaled_infections",
    ),
    Indicator(
        "contact_elasticity",
        "Elasticity of that multiplier by all infections",
        "ratio",
        "elastic_infections",
        "contact_infections",
    ),
    Indicator(
        "mortality_multiplier",
        "Solved multiplier on HIV mortality",
        "ratio",
        "deaths",
        "unscaled_deaths",
    ),
)


class LastYear(NamedTuple):
    """A compartment that adds up a multiplier over the last year of data, and then holds it."""

    multiplier: Multiplier
    infected: bool = False


@dataclass(frozen=True)
class _Followed:
    """A total: the file's, times a deviation that is log-linear between some knots."""

    name: ClassVar[str]
    meaning: ClassVar[str]
    indicator: ClassVar[str]
    # Each has a multiplier of its own.
    populations: ClassVar[tuple[str, ...]]
    closeness: Closeness
    # The contact walk, which gives the knots.
    walk: Walk

    @property
    def knots(self) -> list[int]:
        return self.walk.dates[:-1]

    @property
    def multipliers(self) -> dict[str, Multiplier]:
        return {x: Multiplier(self.indicator, x, self.walk.data_end) for x in self.populations}

    def parameters(self) -> Iterator[tuple[Parameter, Any]]:
        for year in self.knots:
            meaning = Words.of(DEVIATION, what=self.meaning, year=str(year))
            parameter = positive(f"rr_{self.name}_{year}", meaning, "ratio")
            yield parameter, {"log_normal": [1.0, self.closeness.sd]}

    def _wanted(self, now: Moment, who: str) -> Number:
        knots = [(x, log(getattr(now.p, f"rr_{self.name}_{x}"))) for x in self.knots]
        return now.given(("followed", self.name, who)) * exp(linear(now.t, knots))

    def _held(self, now: Moment, flows: Flows, who: str, solved: Number) -> Number:
        """Within the data, the solved value; then its mean over their last year."""
        multiplier = self.multipliers[who]
        value, end = multiplier.unless_replayed(now, solved), multiplier.end
        in_last_year = if_below(now.t, end - 1, 0.0, if_below(now.t, end, 1.0, 0.0))
        flows.enter(LastYear(multiplier), in_last_year * value)
        return if_below(now.t, end, value, now.state[LastYear(multiplier)])

    def _at_knots(self, indicator: str, who: str, file: Estimates) -> list[Mean]:
        """Over the years that are nearest to each knot."""
        first, end = source.first_year(file), self.walk.data_end
        edges = first, *((a + b + 1) // 2 for a, b in pairwise(self.knots)), end
        return [Mean(indicator, who, range(a, b)) for a, b in pairwise(edges)]


def _sum(by_cell: Mapping[Cell, Number], groups: Collection[str] = GROUPS) -> Number:
    return total(by_cell[cell] for cell in sorted(by_cell) if cell.group in groups)


class Infections(_Followed):
    name, meaning = "infections", "New infections"
    indicator, populations = "contact_multiplier", ("all",)
    counters = ("contact_infections", "unscaled_infections", "elastic_infections")

    def priors(self, file: Estimates) -> Iterator[Normal]:
        """The multiplier has the prior of the walk that it replaces."""
        levels = self._at_knots(self.indicator, "all", file)
        yield Normal(levels[0], 0.0, self.closeness.multiplier_sd)
        drift, sd = math.log(self.walk.steps.median), self.walk.steps.sd
        for (before, level), years in zip(pairwise(levels), np.diff(self.knots), strict=True):
            yield Normal(level, years * drift, sd * years**0.5, over=before)
        # The ratio between the sexes is that of two totals, each as close to the file's.
        for women in self._at_knots("infections", "women", file):
            hers, his = (_totals(file, self.name, x, women.years).sum() for x in ("women", "men"))
            men = women._replace(population="men")
            yield Normal(women, math.log(hers / his), self.closeness.sd * 2**0.5, over=men)

    def elasticities(self, file: Estimates) -> list[Mean]:
        return self._at_knots("contact_elasticity", "all", file)

    def multiplier(
        self,
        now: Moment,
        flows: Flows,
        unscaled: Mapping[Cell, Number],
        others: Mapping[Cell, Number],
    ) -> Number:
        """`unscaled` are infections in main and casual sex, at 1; `others` are all the rest."""
        wanted = self._wanted(now, "all")
        left = 1 - _sum(others) / wanted
        root = sqrt(left * left + _SMOOTHING)
        needed = per(wanted * (left + root) / 2, _sum(unscaled))
        multiplier = self._held(now, flows, "all", needed) * self.walk.after_data(now)
        factors = multiplier, 1.0, multiplier * (root + 1 - left) / root
        for counter, factor in zip(self.counters, factors, strict=True):
            for cell, infections in unscaled.items():
                flows.count(counter, cell, factor * infections)
        return multiplier


class Deaths(_Followed):
    name, meaning = "deaths", "HIV deaths"
    indicator, populations = "mortality_multiplier", tuple(BY_SEX)
    counters = ("unscaled_deaths",)

    def priors(self, file: Estimates) -> Iterator[Normal]:
        """The multipliers stay near 1, so that deaths still inform the natural history."""
        levels = (x for sex in BY_SEX for x in self._at_knots(self.indicator, sex, file))
        return (Normal(x, 0.0, self.closeness.multiplier_sd) for x in levels)

    def by_sex(
        self, now: Moment, flows: Flows, unscaled: Mapping[Cell, Number]
    ) -> dict[str, Number]:
        """`unscaled` are the deaths at a multiplier of 1."""
        for cell, deaths in unscaled.items():
            flows.count("unscaled_deaths", cell, deaths)
        return {
            sex: self._held(now, flows, sex, per(self._wanted(now, sex), _sum(unscaled, groups)))
            for sex, groups in BY_SEX.items()
        }


def _totals(file: Estimates, name: str, who: str, years: range) -> Floats:
    return np.array([max(source.figure(file, name, who, year), 1.0) for year in years])


def followed(file: Estimates, name: str, who: str, years: range, times: Floats) -> Floats:
    """The file's total as a yearly rate, log-linear between mid-years."""
    return np.asarray(np.exp(np.interp(times, *_knots(file, name, who, years))))


@lru_cache(maxsize=8)
def _knots(file: Estimates, name: str, who: str, years: range) -> tuple[Floats, Floats]:
    """Dates and logs, chosen so that the curve adds up to the file's figure in every year."""
    wanted = np.log(_totals(file, name, who, years))
    dates: Floats = np.arange(years.start - 0.5, years.stop + 1, dtype=float)
    months = np.array(years)[:, None] + (np.arange(12) + 0.5) / 12
    logs = wanted
    for _ in range(20):
        # The ends go on straight, since later figures are a projection that the fit must not see.
        padded = np.pad(logs, 1, "reflect", reflect_type="odd")
        logs = logs + wanted - np.log(np.exp(np.interp(months, dates, padded)).mean(axis=1))
    return dates, padded
