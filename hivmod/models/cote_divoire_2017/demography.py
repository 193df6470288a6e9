"""Entry, migration, ageing, turnover, disease progression and death."""

from collections.abc import Mapping

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell
from hivmod.models.cote_divoire_2017.inputs import Data2017
from hivmod.models.cote_divoire_2017.states import EVERYONE, MEMBERS, People
from hivmod.models.risk_groups import demography as shared
from hivmod.models.risk_groups.groups import Age, Group
from hivmod.models.risk_groups.progression import Stage, untreated_years


def fsw_share(data: Data2017, p: Parameters) -> Number:
    """Of the whole population."""
    return p.fsw_to_msm_ratio * p.msm_share * (1 - data.demography.female_share)


def group_shares(data: Data2017, p: Parameters) -> dict[Group, Number]:
    fsw = fsw_share(data, p)
    sex_workers = {Group.FSW: fsw * (1 - p.fsw_anal_share), Group.FSW_ANAL: fsw * p.fsw_anal_share}
    return shared.group_shares(data.demography, p, sex_workers)


def add_flows(data: Data2017, now: Moment, flows: Flows, active: Mapping[Cell, Number]) -> None:
    shared.age_and_die(now, flows, EVERYONE)
    shared.turn_over(now, flows, EVERYONE, active)
    _progress(now, flows)
    for group in Group:
        # Migrants are like the group's own 25-49-year-olds, but undiagnosed.
        adults = Cell(group, Age.FROM_25)
        for stage in Stage:
            alike = total(now.state[people] for people in MEMBERS[adults] if people.stage == stage)
            flows.enter(People(group, Age.FROM_25, stage), now.p.migration_rate * alike)
        died = total(flows.counted("deaths", Cell(group, age)) for age in Age)
        shared.recruit(
            data.demography,
            now,
            flows,
            group,
            active,
            died,
            now.p.migration_rate * active[adults],
            People,
        )


def _progress(now: Moment, flows: Flows) -> None:
    years = untreated_years(now.p)
    for people in EVERYONE:
        if not people.infected:
            continue
        if people.responding:
            # ART freezes the stage, and stretches the life that was left.
            left = total(years[stage] for stage in years if stage >= people.stage)
            flows.count(
                "deaths", people.cell, flows.leave(people, 1 / (now.p.art_survival_factor * left))
            )
        elif people.stage == Stage.CD4_UNDER_200:
            flows.count("deaths", people.cell, flows.leave(people, 1 / years[people.stage]))
        else:
            flows.move(
                people, people._replace(stage=Stage(people.stage + 1)), 1 / years[people.stage]
            )
