"""Risk groups and states, in the order of the supplement's sections S2a and S2d."""

from collections.abc import Callable
from enum import IntEnum, StrEnum
from typing import NamedTuple

from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.system import Moment
from hivmod.models.contract import Population


class Group(StrEnum):
    """Former sex workers who leave the city, the ninth group, count in nothing and are not kept."""

    PROFESSIONAL = "fsw_professional"
    PART_TIME = "fsw_part_time"
    WOMEN_LOW = "women_low"
    FORMER_FSW = "former_fsw"
    CLIENTS = "clients"
    MEN_LOW = "men_low"
    WOMEN_NOT_ACTIVE = "women_not_active"
    MEN_NOT_ACTIVE = "men_not_active"


FSW = (Group.PROFESSIONAL, Group.PART_TIME)
OTHER_WOMEN = (Group.WOMEN_LOW, Group.FORMER_FSW)
ACTIVE_MEN = (Group.CLIENTS, Group.MEN_LOW)
ACTIVE = (*FSW, *OTHER_WOMEN, *ACTIVE_MEN)
WOMEN = (*FSW, *OTHER_WOMEN, Group.WOMEN_NOT_ACTIVE)

POPULATIONS = {
    "all": Population("Everyone", tuple(Group)),
    "women": Population("Women", WOMEN),
    "men": Population("Men", (*ACTIVE_MEN, Group.MEN_NOT_ACTIVE)),
    "fsw": Population("Female sex workers", FSW),
    "fsw_professional": Population("Professional sex workers", (Group.PROFESSIONAL,)),
    "fsw_part_time": Population("Part-time sex workers", (Group.PART_TIME,)),
    "clients": Population("Clients of sex workers", (Group.CLIENTS,)),
    "women_non_fsw": Population("Women other than sex workers", WOMEN[2:]),
    "men_other": Population("Men other than clients", (Group.MEN_LOW, Group.MEN_NOT_ACTIVE)),
    "women_not_active": Population("Women not yet sexually active", (Group.WOMEN_NOT_ACTIVE,)),
    "men_not_active": Population("Men not yet sexually active", (Group.MEN_NOT_ACTIVE,)),
    "lower_risk": Population(
        "Everyone but sex workers and clients", (*WOMEN[2:], Group.MEN_LOW, Group.MEN_NOT_ACTIVE)
    ),
    "key_populations": Population("Key populations: sex workers", FSW),
}

# Testing and ART, which start during a run.
CARE = "care"


class Stage(IntEnum):
    UNINFECTED = 0
    PRIMARY = 1
    CD4_ABOVE_500 = 2
    CD4_350_500 = 3
    CD4_200_349 = 4
    CD4_UNDER_200 = 5


class Care(IntEnum):
    UNDIAGNOSED = 1
    DIAGNOSED = 2
    ON_ART = 3
    DROPPED_OUT = 4


class People(NamedTuple):
    group: Group
    stage: Stage = Stage.UNINFECTED
    care: Care = Care.UNDIAGNOSED


MEMBERS = {
    group: [
        People(group, stage, care)
        for stage in Stage
        for care in Care
        if care == Care.UNDIAGNOSED or stage > Stage.PRIMARY
    ]
    for group in Group
}


def count(now: Moment, group: Group, selected: Callable[[People], bool] = lambda _: True) -> Number:
    return total(now.state[people] for people in MEMBERS[group] if selected(people))
