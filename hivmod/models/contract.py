"""What calibration and analysis know of a model."""

from __future__ import annotations

from abc import ABC
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from hivmod.arrays import Mask
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.schemes import Stepping
from hivmod.engine.system import Moment, Parameters, System
from hivmod.models.children import ALL_AGES, CHILDREN, OF_BIRTHS, PREGNANT, SHARED, ChildModel
from hivmod.models.data import Section, curves_in
from hivmod.models.indicators import INDICATORS, Among, Indicator
from hivmod.models.levers import Lever, Site
from hivmod.models.parameters import Parameter
from hivmod.models.solved import Solving
from hivmod.models.wiring import Who, Wiring


class Cell(NamedTuple):
    """A risk group at one age. Stocks and counts are given by cell."""

    group: str
    age: int = 0


@dataclass(frozen=True)
class Population:
    """A named set of risk groups."""

    label: str
    groups: tuple[str, ...]


def with_children(adults: Mapping[str, Population]) -> dict[str, Population]:
    """`all` still means adults."""
    groups = adults["all"].groups
    return {
        **adults,
        "all": Population("Adults", groups),
        CHILDREN: Population("Children", (CHILDREN,)),
        ALL_AGES: Population("Adults and children", (*groups, CHILDREN)),
        PREGNANT: Population("Pregnant and breastfeeding women", (PREGNANT,)),
    }


class Model(System, ABC):
    """Equations, with the declarations that let the pipeline calibrate and replay them.

    `abilities` has what a model may add.
    """

    title: ClassVar[str]
    # The schema of a setting's [data].
    Data: ClassVar[type[Section]] = Section
    # The keys of a setting's [files], and whether each is needed. The constructor gets them by
    # name.
    files: ClassVar[Mapping[str, bool]] = {}

    parameters: Sequence[Parameter]
    # Must name `all`; `women` and `men` are the denominators of `group_share`.
    populations: Mapping[str, Population]
    # The populations that results are shown for.
    reported: Sequence[str] = ("all",)
    # What a scenario reports unless it says otherwise, besides infections and deaths averted.
    usual_outcomes: Sequence[str] = ("diagnosed_pp",)
    # First and last age of each age group; none if the model has no ages.
    ages: Sequence[tuple[int, int]] = ()
    # Bands that results are given for, besides all ages and those of the targets.
    reported_ages: Sequence[str] = ()
    # The keys of `observe`'s result.
    stocks: Sequence[str]
    # Indicators that only this model has, or that it defines in its own way.
    own_indicators: Sequence[Indicator] = ()
    levers: Sequence[Lever] = ()
    # Levers that only some of its settings have.
    levers_of_some: ClassVar[Sequence[Lever]] = ()
    # The names of the levers that start a mechanism, if its baseline has that already.
    levers_in_use: Collection[str] = ()
    partnerships: Sequence[str] = ()
    # Stocks of year Y are read at Y + this.
    reading_offset: float = 0.0
    # When each mechanism can first act: a date, or the parameter that holds it.
    onsets: Mapping[str, str | float] = {}
    solving: Solving = Solving()
    child_model: ChildModel | None = None
    # Parameters that no fitted target depends on. A fit draws them from their priors at its end.
    unfitted: Collection[str] = ()

    def __init__(self, data: Any) -> None:
        self.data = data

    def stepping(self, started: frozenset[str], fine: bool) -> Stepping:
        """Fine for results that are reported; else the cheapest within 0.5% on plausible draws."""
        return Stepping(24 if fine else 8)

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

    @property
    def everyone(self) -> str:
        """The widest population."""
        return ALL_AGES if self.child_model else "all"

    def has_children(self, population: str) -> bool:
        return bool(self.child_model) and population in (CHILDREN, ALL_AGES)

    def ages_of(self, population: str) -> str:
        """The band that holds all of a population."""
        if not (self.child_model and self.has_children(population)):
            return self.all_ages
        oldest = self.child_model.ages if population == CHILDREN else self.ages
        return f"{self.child_model.ages[0][0]}-{oldest[-1][1]}"

    def has(self, indicator: str, population: str) -> bool:
        """Whether the model gives that indicator for those people."""
        if not (self.child_model and (found := self.indicators.get(indicator))):
            return indicator in self.indicators
        if found in OF_BIRTHS or population == PREGNANT:
            return found in OF_BIRTHS and population == CHILDREN
        is_shared = {found.numerator, found.denominator or "people"} <= SHARED
        return not self.has_children(population) or (is_shared and found.among is Among.SAME)

    def cells(self, population: str, age: str) -> frozenset[Cell]:
        groups = self.populations[population].groups
        if not (self.child_model and self.has_children(population)):
            return frozenset(Cell(group, i) for group in groups for i in self.age_bands[age])
        first, last = map(int, age.split("-"))
        return frozenset(
            Cell(group, i)
            for group in groups
            for i, ends in enumerate(self.child_model.ages if group == CHILDREN else self.ages)
            if first <= ends[0] and ends[1] <= last
        )

    def cells_of(self, who: Who) -> frozenset[Cell]:
        cells = {*self.cells(self.everyone, self.ages_of(self.everyone))}
        cells |= {Cell(PREGNANT)} if self.child_model else set()
        return frozenset(x for x in cells if who.has(*x))

    def probe(
        self,
        p: Parameters,
        t: Number,
        state: Mapping[Any, Number],
        dial: Callable[[Hashable, float], Number] | None = None,
        wiring: Wiring | None = None,
    ) -> tuple[Moment, Flows]:
        """Evaluate every equation once, on plain numbers or arrays."""
        started = frozenset([*self.onsets, *(lever.name for lever in self.levers if dial)])
        everyone = {key: state.get(key, 0.0) for key in self.compartments}
        now = Moment(
            p,
            t,
            everyone,
            started,
            lambda key: self.given(key, np.ravel(t)).reshape(np.shape(t))[()],
            dial,
            wiring=wiring,
        )
        with np.errstate(all="ignore"):
            self.flows(now, flows := Flows(everyone))
            self.adjust(now)
        return now, flows

    def lever_sites(self, wiring: Wiring | None = None) -> set[Site]:
        """Everywhere that the equations pass a value through a lever."""
        sites: set[Site] = set()

        def note(key: Any, default: float) -> float:
            if isinstance(key, tuple) and isinstance(key[0], Site):
                sites.add(key[0])
            return default

        anything = Parameters(**dict.fromkeys(self.parameter_names, np.float64(0.5)))
        self.probe(anything, 2000.0, dict.fromkeys(self.compartments, 1.0), note, wiring)
        return sites
