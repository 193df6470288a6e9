"""Group sizes at the start, entry (S2c) and turnover (S2d)."""

from hivmod.engine.curves import linear, steps
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.system import Moment, Parameters
from hivmod.models.cotonou.inputs import CotonouData, knots
from hivmod.models.cotonou.states import ACTIVE, FSW, MEMBERS, WOMEN, Group, People, Stage, count


def initial_shares(p: Parameters) -> dict[Group, Number]:
    women, men = p.frac_women, 1 - p.frac_women
    professional = women * p.frac_fsw_professional
    part_time = professional * p.ratio_fsw_part_time
    not_active = women * p.frac_not_active_women
    return {
        Group.PROFESSIONAL: professional,
        Group.PART_TIME: part_time,
        Group.WOMEN_LOW: women - 2 * professional - part_time - not_active,
        Group.FORMER_FSW: professional,
        Group.CLIENTS: men * p.frac_clients,
        Group.MEN_LOW: men * (1 - p.frac_clients - p.frac_not_active_men),
        Group.WOMEN_NOT_ACTIVE: not_active,
        Group.MEN_NOT_ACTIVE: men * p.frac_not_active_men,
    }


def initial(p: Parameters) -> dict[People, Number]:
    state = {}
    for group, share in initial_shares(p).items():
        others = p.initial_prevalence_other if group in ACTIVE else 0.0
        prevalence = p.initial_prevalence_fsw if group == Group.PROFESSIONAL else others
        state[People(group)] = p.population_1986 * share * (1 - prevalence)
        state[People(group, Stage.PRIMARY)] = p.population_1986 * share * prevalence
    return state


def exit_rate(p: Parameters, group: Group) -> Number:
    """μ + ν"""
    return (p.mortality_women if group in WOMEN else p.mortality_men) + p.ageing_rate


def add_flows(data: CotonouData, now: Moment, flows: Flows) -> None:
    _turn_over(now, flows)
    _enter(data, now, flows)


def _turn_over(now: Moment, flows: Flows) -> None:
    p, start = now.p, initial_shares(now.p)
    local = 1 - p.frac_fsw_foreign

    def replacing(group: Group, source: Group, leaving: Number) -> Number:
        return (leaving + exit_rate(p, group)) * start[group] / start[source]

    moves = [
        (Group.WOMEN_NOT_ACTIVE, Group.WOMEN_LOW, p.debut_rate_women),
        (Group.MEN_NOT_ACTIVE, Group.MEN_LOW, p.debut_rate_men),
        (Group.CLIENTS, Group.MEN_LOW, p.exit_rate_clients),
        (
            Group.MEN_LOW,
            Group.CLIENTS,
            replacing(Group.CLIENTS, Group.MEN_LOW, p.exit_rate_clients),
        ),
        *((group, Group.FORMER_FSW, p.exit_rate_fsw * local) for group in FSW),
        *(
            (Group.WOMEN_LOW, group, local * replacing(group, Group.WOMEN_LOW, p.exit_rate_fsw))
            for group in FSW
        ),
    ]
    for source, target, rate in moves:
        for people in MEMBERS[source]:
            flows.move(people, people._replace(group=target), rate)
    for group in Group:
        going_home = p.exit_rate_fsw * p.frac_fsw_foreign if group in FSW else 0.0
        for people in MEMBERS[group]:
            flows.leave(people, exit_rate(p, group) + going_home)


def _enter(data: CotonouData, now: Moment, flows: Flows) -> None:
    p, start = now.p, initial_shares(now.p)
    foreign = {group: start[group] * p.frac_fsw_foreign for group in FSW}
    entry_shares = foreign | {  # ω
        Group.WOMEN_LOW: p.frac_women * p.frac_active_at_15_women - total(foreign.values()),
        Group.WOMEN_NOT_ACTIVE: p.frac_women * (1 - p.frac_active_at_15_women),
        Group.MEN_LOW: (1 - p.frac_women) * p.frac_active_at_15_men,
        Group.MEN_NOT_ACTIVE: (1 - p.frac_women) * (1 - p.frac_active_at_15_men),
    }
    (_, first), *later = knots(p, "growth_rate")
    growth, everyone = steps(now.t, first, later), total(count(now, group) for group in Group)
    for group, share in entry_shares.items():
        entrants = (growth + exit_rate(p, group)) * share * everyone
        if group in FSW:  # Those who went home are replaced from abroad.
            entrants = entrants + p.exit_rate_fsw * p.frac_fsw_foreign * count(now, group)
        prevalence = 0.0
        if group == Group.PROFESSIONAL:
            prevalence = linear(
                now.t, [(data.trends_start, 0.0), *knots(p, "incoming_fsw_prevalence")]
            )
        flows.enter(People(group), entrants * (1 - prevalence))
        for stage, part in zip(tuple(Stage)[1:], data.incoming_stages, strict=True):
            flows.enter(People(group, stage), entrants * (prevalence * part))
