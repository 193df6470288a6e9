"""Risk groups and age groups."""

from collections.abc import Iterable
from enum import IntEnum, StrEnum

from hivmod.models.contract import Population


class Group(StrEnum):
    WOMEN_LOW = "women_low"
    WOMEN_INTERMEDIATE = "women_intermediate"
    FSW = "fsw"
    FSW_ANAL = "fsw_anal"  # Only in the 2017 model, where FSW is then those without anal sex.
    MEN_LOW = "men_low"
    MEN_INTERMEDIATE = "men_intermediate"
    CLIENTS = "clients"
    MSMW = "msmw"
    MSME = "msme"


OTHER_WOMEN = (Group.WOMEN_LOW, Group.WOMEN_INTERMEDIATE)
SEX_WORKERS = (Group.FSW, Group.FSW_ANAL)
WOMEN = OTHER_WOMEN + SEX_WORKERS
MSM = (Group.MSMW, Group.MSME)
OTHER_MEN = (Group.MEN_LOW, Group.MEN_INTERMEDIATE)
MEN = (*OTHER_MEN, Group.CLIENTS, *MSM)
KEY_POPULATIONS = SEX_WORKERS + MSM


class Age(IntEnum):
    FROM_15 = 0
    FROM_20 = 1
    FROM_25 = 2
    FROM_50 = 3


AGES = ((15, 19), (20, 24), (25, 49), (50, 59))
YOUNG = (Age.FROM_15, Age.FROM_20)
# Most data come in three bands.
BAND = {Age.FROM_15: "15-24", Age.FROM_20: "15-24", Age.FROM_25: "25-49", Age.FROM_50: "50-59"}

REPORTED = ("all", "fsw", "clients", "msm", "women_non_fsw", "men_other")


def sex(group: str) -> str:
    return "women" if group in WOMEN else "men"


def populations(groups: Iterable[Group]) -> dict[str, Population]:
    """The named populations, for a model with these groups."""
    present = tuple(groups)
    named = {
        "all": ("Everyone", present),
        "women": ("Women", WOMEN),
        "men": ("Men", MEN),
        "women_non_fsw": ("Women other than sex workers", OTHER_WOMEN),
        "women_low": ("Lower-risk women", (Group.WOMEN_LOW,)),
        "women_intermediate": ("Intermediate-risk women", (Group.WOMEN_INTERMEDIATE,)),
        "fsw": ("Female sex workers", SEX_WORKERS),
        "men_other": ("Men other than clients and MSM", OTHER_MEN),
        "men_low": ("Lower-risk men", (Group.MEN_LOW,)),
        "men_intermediate": ("Intermediate-risk men", (Group.MEN_INTERMEDIATE,)),
        "clients": ("Clients of sex workers", (Group.CLIENTS,)),
        "msm": ("Men who have sex with men", MSM),
        "msmw": ("Men who have sex with men and women", (Group.MSMW,)),
        "msme": ("Men who have sex with men only", (Group.MSME,)),
        "lower_risk": ("Everyone but sex workers, clients and MSM", OTHER_WOMEN + OTHER_MEN),
        "key_populations": ("Sex workers and MSM", KEY_POPULATIONS),
    }
    return {
        name: Population(label, tuple(group for group in members if group in present))
        for name, (label, members) in named.items()
    }
