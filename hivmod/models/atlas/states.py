"""The compartments: the paper's X[r, a, i, u, s]."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import NamedTuple

from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.system import Moment
from hivmod.models.contract import Cell
from hivmod.models.risk_groups.groups import Age, Group
from hivmod.models.risk_groups.progression import Stage

GROUPS: tuple[Group, ...] = tuple(group for group in Group if group is not Group.FSW_ANAL)
CELLS = tuple(Cell(group, age) for group in GROUPS for age in Age)

# Mechanisms that start during a run.
TESTING = "testing"
SELF_TESTING = "self_tests"


class Care(IntEnum):
    NEVER_TESTED = 0
    EVER_TESTED = 1
    REACTIVE = 2  # A reactive self-test, not yet confirmed or contradicted.
    DIAGNOSED = 3
    CONFIRMED = 4  # Diagnosed after a self-test.
    ON_ART = 5
    DROPPED_OUT = 6


class People(NamedTuple):
    group: Group
    age: Age
    stage: Stage = Stage.UNINFECTED
    care: Care = Care.NEVER_TESTED
    self_tested: bool = False

    @property
    def cell(self) -> Cell:
        return Cell(self.group, self.age)

    @property
    def infected(self) -> bool:
        return self.stage != Stage.UNINFECTED

    @property
    def diagnosed(self) -> bool:
        return self.care >= Care.DIAGNOSED


def _states(started: frozenset[str]) -> Iterator[tuple[Stage, Care, bool]]:
    for stage in Stage:
        for care in Care if stage != Stage.UNINFECTED else tuple(Care)[: Care.DIAGNOSED]:
            by_self_test = care in (Care.REACTIVE, Care.CONFIRMED)
            if care == Care.NEVER_TESTED or (TESTING in started and not by_self_test):
                yield stage, care, False
            if care != Care.NEVER_TESTED and SELF_TESTING in started:
                yield stage, care, True


def compartments(started: frozenset[str]) -> dict[Cell, list[People]]:
    """Each cell's compartments, leaving out those that no mechanism has yet opened."""
    states = list(_states(started | {TESTING} if SELF_TESTING in started else started))
    return {
        Cell(group, age): [People(group, age, *state) for state in states]
        for group in GROUPS
        for age in Age
    }


class Census:
    """The sexually active at one moment."""

    def __init__(self, now: Moment) -> None:
        self.by_cell = compartments(now.started)
        self.everyone = [people for members in self.by_cell.values() for people in members]
        self._state = now.state
        self.by_stage = {stage: self._in_stage(stage) for stage in Stage}
        self.active = {cell: total(n[cell] for n in self.by_stage.values()) for cell in CELLS}

    def count(self, weight: Callable[[People], Number]) -> dict[Cell, Number]:
        """The people in each cell, weighted by a number or selected by a truth value."""
        return {
            cell: total(1.0 * weight(people) * self._state[people] for people in members)
            for cell, members in self.by_cell.items()
        }

    def by_status(
        self, weight: Callable[[People], Number]
    ) -> Callable[[Callable[[People], bool]], dict[Cell, Number]]:
        """A counter that is blind to the stage of infection, and so can share its subtotals."""
        alike: defaultdict[People, list[Number]] = defaultdict(list)
        for people in self.everyone:
            status = people._replace(stage=min(people.stage, Stage.ACUTE))
            alike[status].append(weight(people) * self._state[people])
        subtotals = {status: total(terms) for status, terms in alike.items()}
        return lambda selected: {
            cell: total(subtotals[x] for x in members if x in subtotals and selected(x))
            for cell, members in self.by_cell.items()
        }

    def untreated(self, stage: Stage) -> dict[Cell, Number]:
        return self.count(lambda people: people.stage == stage and people.care != Care.ON_ART)

    def _in_stage(self, stage: Stage) -> dict[Cell, Number]:
        return self.count(lambda people: people.stage == stage)
