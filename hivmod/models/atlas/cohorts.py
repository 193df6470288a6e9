"""The newly infected, for the diagnosis life table."""

from hivmod.engine.flows import Flows
from hivmod.engine.maths import per
from hivmod.engine.system import Moment
from hivmod.models.atlas.care import testing_rates
from hivmod.models.atlas.inputs import AtlasData
from hivmod.models.atlas.states import GROUPS, Care, Census, People
from hivmod.models.cohorts import Cohorts
from hivmod.models.contract import Cell
from hivmod.models.risk_groups.groups import AGES, Age
from hivmod.models.risk_groups.progression import INFECTED, Stage, untreated_years

_HISTORIES = (Care.NEVER_TESTED, Care.EVER_TESTED)


def newly_infected(data: AtlasData, now: Moment, flows: Flows) -> list[Cohorts]:
    """People stay in their risk group; the baseline has no self-tests."""
    census = Census(now)
    testing, uninfected = testing_rates(data, now, census, {}), census.by_stage[Stage.UNINFECTED]
    *progression, death = (1 / years for years in untreated_years(now.p).values())
    force = {cell: per(flows.counted("infections", cell), n) for cell, n in uninfected.items()}
    return [
        Cohorts(
            group,
            AGES,
            mean_age=[(first + last + 1) / 2 for first, last in AGES],
            infections=[
                [
                    force[Cell(group, age)] * now.state[People(group, age, care=care)]
                    for care in _HISTORIES
                ]
                for age in Age
            ],
            testing=[
                [
                    [testing[People(group, age, stage, care)] for stage in INFECTED]
                    for care in _HISTORIES
                ]
                for age in Age
            ],
            initial=[[float(stage == Stage.ACUTE) for stage in INFECTED]] * len(Age),
            progression=[[*progression, 0.0]] * len(Age),
            mortality=[[*[0.0] * len(progression), death]] * len(Age),
            early_stages=INFECTED.index(Stage.CD4_200_350),
            # People leave the acute stage at up to 21 a year, too fast for steps of 0.1.
            steps_per_year=100,
        )
        for group in GROUPS
    ]
