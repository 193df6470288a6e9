"""Stages of infection."""

from enum import IntEnum

from hivmod.engine.lanes import Number
from hivmod.engine.system import Parameters


class Stage(IntEnum):
    UNINFECTED = 0
    ACUTE = 1
    CD4_ABOVE_500 = 2
    CD4_350_500 = 3
    CD4_200_350 = 4
    CD4_UNDER_200 = 5


INFECTED = tuple(Stage)[1:]


def untreated_years(p: Parameters) -> dict[Stage, Number]:
    """The mean time in each stage."""
    half = (p.years_to_cd4_350 - p.years_acute) / 2
    return {
        Stage.ACUTE: p.years_acute,
        Stage.CD4_ABOVE_500: half,
        Stage.CD4_350_500: half,
        Stage.CD4_200_350: p.years_cd4_350_to_200,
        Stage.CD4_UNDER_200: p.years_cd4_200_to_death,
    }


def art_start_rate(p: Parameters, stage: Stage) -> Number:
    """Falls linearly with the years left before CD4<200, of the 9.25 that the papers allow."""
    years_earlier = 3 * min(Stage.CD4_UNDER_200 - stage, 3)
    return p.art_start_rate * (1 - p.art_start_slope * years_earlier / 9.25)
