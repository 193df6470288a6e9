"""Entry, migration, ageing, turnover, disease progression and death."""

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.system import Moment, Parameters
from hivmod.models.atlas.inputs import AtlasData
from hivmod.models.atlas.states import GROUPS, Care, Census, People
from hivmod.models.contract import Cell
from hivmod.models.risk_groups import demography as shared
from hivmod.models.risk_groups.groups import Age, Group
from hivmod.models.risk_groups.progression import Stage, untreated_years


def fsw_share(data: AtlasData, p: Parameters) -> Number:
    """Of the whole population."""
    return data.demography.female_share * p.fsw_share


def group_shares(data: AtlasData, p: Parameters) -> dict[Group, Number]:
    return shared.group_shares(data.demography, p, {Group.FSW: fsw_share(data, p)})


def add_flows(data: AtlasData, now: Moment, flows: Flows, census: Census) -> None:
    shared.age_and_die(now, flows, census.everyone)
    shared.turn_over(now, flows, census.everyone, census.active)
    deaths = _progress(now, flows, census)
    for group in GROUPS:
        immigrants = _immigrate(data, now, flows, census, group)
        died = total(deaths[Cell(group, age)] for age in Age)
        shared.recruit(data.demography, now, flows, group, census.active, died, immigrants, People)


def _progress(now: Moment, flows: Flows, census: Census) -> dict[Cell, Number]:
    """Move people through the stages, of which ART slows the last two. Returns HIV deaths."""
    years = untreated_years(now.p)
    for people in census.everyone:
        if not people.infected:
            continue
        rate = 1 / years[people.stage]
        if people.care == Care.ON_ART and people.stage >= Stage.CD4_200_350:
            rate = rate / now.p.art_survival_factor
        if people.stage == Stage.CD4_UNDER_200:
            flows.count("deaths", people.cell, flows.leave(people, rate))
        else:
            flows.move(people, people._replace(stage=Stage(people.stage + 1)), rate)
    return {cell: flows.counted("deaths", cell) for cell in census.by_cell}


def _immigrate(data: AtlasData, now: Moment, flows: Flows, census: Census, group: Group) -> Number:
    """Migrants arrive at 25-49, never tested, with their group's mix of stages over all ages."""
    rate = now.p.migration_rate * data.demography.age_shares[Age.FROM_25]
    not_active = now.state[shared.NotYetActive(group)]
    flows.enter(People(group, Age.FROM_25), rate * not_active)
    for stage, people in census.by_stage.items():
        flows.enter(People(group, Age.FROM_25, stage), rate * shared.group_size(people, group))
    return rate * (shared.group_size(census.active, group) + not_active)
