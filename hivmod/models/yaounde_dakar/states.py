"""Risk groups and states."""

from enum import StrEnum
from typing import NamedTuple

from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.system import Moment
from hivmod.models.contract import Population


class Group(StrEnum):
    WOMEN_LOW = "women_low"
    MEN_LOW = "men_low"
    CLIENTS = "clients"
    FSW = "fsw"
    MSM_YOUNG = "msm_young"
    MSM_OLD = "msm_old"


WOMEN = (Group.WOMEN_LOW, Group.FSW)
MSM = (Group.MSM_YOUNG, Group.MSM_OLD)
MEN = (Group.MEN_LOW, Group.CLIENTS, *MSM)

POPULATIONS = {
    "all": Population("Everyone", tuple(Group)),
    "women": Population("Women", WOMEN),
    "men": Population("Men", MEN),
    "women_non_fsw": Population("Lower-risk women", (Group.WOMEN_LOW,)),
    "men_other": Population("Lower-risk men", (Group.MEN_LOW,)),
    "clients": Population("Clients of sex workers", (Group.CLIENTS,)),
    "fsw": Population("Female sex workers", (Group.FSW,)),
    "msm": Population("Men who have sex with men", MSM),
    "msm_young": Population("Younger MSM", (Group.MSM_YOUNG,)),
    "msm_old": Population("Older MSM", (Group.MSM_OLD,)),
    "lower_risk": Population("Lower-risk women and men", (Group.WOMEN_LOW, Group.MEN_LOW)),
    "key_populations": Population("Sex workers and MSM", (Group.FSW, *MSM)),
}

# The mechanism that starts during a run.
ART = "art"


class State(StrEnum):
    SUSCEPTIBLE = "S"
    ACUTE = "E"
    CHRONIC = "I"
    TREATED = "T"


class People(NamedTuple):
    group: Group
    state: State


def plhiv(now: Moment, group: Group) -> Number:
    return total(now.state[People(group, state)] for state in State if state != State.SUSCEPTIBLE)


def size(now: Moment, group: Group) -> Number:
    return now.state[People(group, State.SUSCEPTIBLE)] + plhiv(now, group)
