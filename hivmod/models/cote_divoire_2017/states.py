"""The 22 states of each risk and age group."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.system import Moment
from hivmod.models.contract import Cell
from hivmod.models.risk_groups.groups import Age, Group
from hivmod.models.risk_groups.progression import Stage

# Testing and ART, which start during a run.
CARE = "care"


class Care(IntEnum):
    UNDIAGNOSED = 0
    DIAGNOSED = 1
    UNSUPPRESSED = 2
    SUPPRESSED = 3
    FAILING = 4


class People(NamedTuple):
    group: Group
    age: Age
    stage: Stage = Stage.UNINFECTED
    care: Care = Care.UNDIAGNOSED

    @property
    def cell(self) -> Cell:
        return Cell(self.group, self.age)

    @property
    def infected(self) -> bool:
        return self.stage != Stage.UNINFECTED

    @property
    def responding(self) -> bool:
        """On ART that works. The failing count as on ART, but fare as if untreated."""
        return self.care in (Care.UNSUPPRESSED, Care.SUPPRESSED)


MEMBERS = {
    Cell(group, age): [
        People(group, age, stage, care)
        for stage in Stage
        for care in Care
        if care == Care.UNDIAGNOSED or stage > Stage.ACUTE
    ]
    for group in Group
    for age in Age
}
EVERYONE = [people for members in MEMBERS.values() for people in members]


def count(now: Moment, selected: Callable[[People], bool]) -> dict[Cell, Number]:
    return {
        cell: total(now.state[x] for x in members if selected(x))
        for cell, members in MEMBERS.items()
    }
