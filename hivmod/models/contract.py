"""What calibration and analysis know of a model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from hivmod.arrays import Mask
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.schemes import Stepping
from hivmod.engine.system import Moment, Parameters, System
from hivmod.models.data import Section, curves_in
from hivmod.models.evidence import Target
from hivmod.models.indicators import INDICATORS, Indicator
from hivmod.models.levers import Lever
from hivmod.models.parameters import Parameter


class Cell(NamedTuple):
    """A risk group at one age. Stocks and counts are given by cell."""

    group: str
    age: int = 0


@dataclass(frozen=True)
class Population:
    """A named set of risk groups."""

    label: str
    groups: tuple[str, ...]


class Model(System, ABC):
    """Equations, with the declarations that let the pipeline calibrate and replay them."""

    title: ClassVar[str]
    # The schema of a setting's [data].
    Data: ClassVar[type[Section]] = Section
    # The keys of a setting's [files]; each is passed to the constructor by that name.
    files: ClassVar[Sequence[str]] = ()

    parameters: Sequence[Parameter]
    # Must name `all`; `women` and `men` are the denominators of `group_share`.
    populations: Mapping[str, Population]
    # The populations that results are shown for.
    reported: Sequence[str] = ("all",)
    # First and last age of each age group; none if the model has no ages.
    ages: Sequence[tuple[int, int]] = ()
    # The keys of `observe`'s result.
    stocks: Sequence[str]
    # Indicators that only this model has, or that it defines in its own way.
    own_indicators: Sequence[Indicator] = ()
    levers: Sequence[Lever] = ()
    partnerships: Sequence[str] = ()
    # For a model that brings its own priors, as a setting would write them, or its own data.
    own_priors: Mapping[str, Any] = {}
    own_targets: Sequence[Target] = ()
    warnings: Sequence[str] = ()

    # Stocks of year Y are read at Y + this.
    reading_offset: float = 0.0
    # When each mechanism can first act: a date, or the parameter that holds it. One that is named
    # after a lever is left out here, and starts with that lever's first change.
    onsets: Mapping[str, str | float] = {}
    # For results that are reported.
    fine_stepping: Stepping = Stepping(24)

    def __init__(self, data: Any) -> None:
        self.data = data

    @abstractmethod
    def search_stepping(self, started: frozenset[str]) -> Stepping:
        """The cheapest stepping that is accurate to about 0.5% on plausible draws."""

    def discarded(self, p: Parameters) -> Mapping[str, Mask]:
        """Reasons to discard draws without running them, and which draws each one hits."""
        return {}

    def problems(self, ranges: Mapping[str, tuple[float, float]], years: range) -> Iterator[str]:
        """Conflicts between the data, the limits of the parameters and the simulated years."""
        if self.seeding_date and ranges[self.seeding_date][0] < years[0]:
            yield f"priors.{self.seeding_date}: can fall before first_year, {years[0]}."
        for key, curve in curves_in(self.data):
            yield from (f"{key}: {problem}" for problem in curve.problems(ranges))

    @cached_property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @cached_property
    def indicators(self) -> dict[str, Indicator]:
        given = {None, *self.stocks, *self.counters}
        return {
            indicator.name: indicator
            for indicator in (*INDICATORS, *self.own_indicators)
            if {indicator.numerator, indicator.denominator} <= given
            and (self.ages or indicator.name != "age_share")
        }

    @property
    def all_ages(self) -> str:
        return f"{self.ages[0][0]}-{self.ages[-1][1]}" if self.ages else ""

    @cached_property
    def age_bands(self) -> dict[str, range]:
        """Every band that is a run of whole age groups, and the groups' positions."""
        return {
            f"{self.ages[first][0]}-{self.ages[last][1]}": range(first, last + 1)
            for first in range(len(self.ages))
            for last in range(first, len(self.ages))
        } or {"": range(1)}

    def cells(self, population: str, age: str) -> frozenset[Cell]:
        groups = self.populations[population].groups
        return frozenset(Cell(group, i) for group in groups for i in self.age_bands[age])

    def probe(self, p: Parameters, t: float, dial: Callable[[Hashable, float], Number]) -> Moment:
        """Evaluate every equation once, on plain numbers, to see what reaches the levers."""
        started = frozenset([*self.onsets, *(lever.name for lever in self.levers)])
        now = Moment(p, t, dict.fromkeys(self.compartments, 1.0), started, dial)
        self.flows(now, Flows(now.state))
        self.adjust(now)
        return now
