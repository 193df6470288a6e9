"""Group sizes at the start, entry, exit and movement between groups."""

from dataclasses import dataclass

from hivmod.engine.curves import steps
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.system import Moment, Parameters
from hivmod.models.yaounde_dakar.inputs import CityData
from hivmod.models.yaounde_dakar.states import WOMEN, Group, People, State, size


@dataclass(frozen=True)
class Equilibrium:
    """Each group's share of its sex without HIV, and the rates of entry that maintain them."""

    shares: dict[Group, Number]
    into_sex_work: Number  # κ
    into_clients: Number  # z
    into_msm: Number  # r


def exit_rate(data: CityData, p: Parameters, group: Group) -> Number:
    """μ: background mortality and ageing out."""
    years = data.years_in_model - (p.young_msm_years if group == Group.MSM_OLD else 0)
    return (p.mortality_women if group in WOMEN else p.mortality_men) + 1 / years


def equilibrium(data: CityData, p: Parameters) -> Equilibrium:
    # How fast a group's share would fall if nobody joined it.
    thinning = {group: exit_rate(data, p, group) + p.growth_rate_before_2000 for group in Group}
    fsw_loss = thinning[Group.FSW] + 1 / p.fsw_years
    client_loss = thinning[Group.CLIENTS] + 1 / p.client_years
    young_loss = thinning[Group.MSM_YOUNG] + 1 / p.young_msm_years
    old_per_young = 1 / (p.young_msm_years * thinning[Group.MSM_OLD])
    entering_young = p.msm_entry_share * thinning[Group.MEN_LOW]
    if data.group_sizes == "entry_rates":
        fsw = p.fsw_entry_rate / (p.fsw_entry_rate + fsw_loss)
        young = entering_young / young_loss
        low = (1 - young * (1 + old_per_young)) / (1 + p.client_entry_rate / client_loss)
        clients = low * p.client_entry_rate / client_loss
        rates = p.fsw_entry_rate, p.client_entry_rate, 0.0
    else:
        fsw, young = p.fsw_share, p.msm_share / (1 + old_per_young)
        clients = fsw * p.fsw_clients / p.client_visits
        low = 1 - clients - p.msm_share
        rates = (
            fsw * fsw_loss / (1 - fsw),
            clients * client_loss / low,
            (young * young_loss - entering_young) / low,
        )
    shares = {
        Group.WOMEN_LOW: 1 - fsw,
        Group.FSW: fsw,
        Group.MEN_LOW: low,
        Group.CLIENTS: clients,
        Group.MSM_YOUNG: young,
        Group.MSM_OLD: young * old_per_young,
    }
    return Equilibrium(shares, *rates)


def initial(data: CityData, p: Parameters) -> dict[People, Number]:
    seeds = {
        Group.FSW: p.seed_fsw,
        Group.CLIENTS: p.seed_clients,
        Group.MSM_YOUNG: p.seed_msm,
        Group.MSM_OLD: p.seed_msm,
    }
    state = {}
    for group, share in equilibrium(data, p).shares.items():
        people, seed = share * p.initial_population / 2, seeds.get(group, 0.0)
        state[People(group, State.SUSCEPTIBLE)] = people * (1 - seed)
        state[People(group, State.CHRONIC)] = people * seed
    return state


def add_flows(data: CityData, now: Moment, flows: Flows) -> None:
    p, balanced = now.p, equilibrium(data, now.p)
    moves = (
        (Group.WOMEN_LOW, Group.FSW, balanced.into_sex_work),
        (Group.FSW, Group.WOMEN_LOW, 1 / p.fsw_years),
        (Group.MEN_LOW, Group.CLIENTS, balanced.into_clients),
        (Group.CLIENTS, Group.MEN_LOW, 1 / p.client_years),
        (Group.MEN_LOW, Group.MSM_YOUNG, balanced.into_msm),
        (Group.MSM_YOUNG, Group.MSM_OLD, 1 / p.young_msm_years),
    )
    for state in State:
        for source, target, rate in moves:
            flows.move(People(source, state), People(target, state), rate)
        for group in Group:
            flows.leave(People(group, state), exit_rate(data, p, group))
    # Entry replaces every exit but HIV deaths.
    growth = steps(
        now.t, p.growth_rate_before_2000, [(data.growth_changes, p.growth_rate_from_2000)]
    )
    each_sex = total((exit_rate(data, p, group) + growth) * size(now, group) for group in Group) / 2
    flows.enter(People(Group.WOMEN_LOW, State.SUSCEPTIBLE), each_sex)
    flows.enter(People(Group.MEN_LOW, State.SUSCEPTIBLE), each_sex * (1 - p.msm_entry_share))
    flows.enter(People(Group.MSM_YOUNG, State.SUSCEPTIBLE), each_sex * p.msm_entry_share)
