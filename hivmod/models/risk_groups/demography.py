"""Group sizes, ageing, background deaths, sex-work turnover and entry."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from hivmod.arrays import Mask
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import log, per, total
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell
from hivmod.models.risk_groups.data import Demography
from hivmod.models.risk_groups.groups import AGES, MSM, SEX_WORKERS, Age, Group, sex
from hivmod.models.risk_groups.progression import Stage

AGEING = [1 / (last - first + 1) for first, last in AGES]


class NotYetActive(NamedTuple):
    """People aged 15-19 who have never had sex."""

    group: Group


def client_share(data: Demography, p: Parameters, fsw: Number) -> Number:
    """Clients, of men: as many as it takes to match the partners that sex workers report."""
    return fsw * p.partners_fsw / (p.partners_clients_commercial * (1 - data.female_share))


def group_shares(
    data: Demography, p: Parameters, sex_workers: Mapping[Group, Number]
) -> dict[Group, Number]:
    """Each group's share of the whole population, given the sex workers'."""
    fsw = total(sex_workers.values())
    men = 1 - data.female_share
    clients = client_share(data, p, fsw)
    other_women = data.female_share - fsw
    other_men = men * (1 - clients - p.msm_share)
    return {
        Group.WOMEN_LOW: other_women * (1 - p.intermediate_share_women),
        Group.WOMEN_INTERMEDIATE: other_women * p.intermediate_share_women,
        **sex_workers,
        Group.MEN_LOW: other_men * (1 - p.intermediate_share_men),
        Group.MEN_INTERMEDIATE: other_men * p.intermediate_share_men,
        Group.CLIENTS: men * clients,
        Group.MSMW: men * p.msm_share * p.msmw_share,
        Group.MSME: men * p.msm_share * (1 - p.msmw_share),
    }


def discarded(data: Demography, p: Parameters, fsw: Number) -> dict[str, Mask]:
    return {
        f"clients above {data.largest_client_share:.0%} of men": (
            client_share(data, p, fsw) > data.largest_client_share
        ),
        "years_acute not below years_to_cd4_350": p.years_acute >= p.years_to_cd4_350,
    }


def margins(data: Demography, p: Parameters, fsw: Number) -> list[Number]:
    return [log(data.largest_client_share / client_share(data, p, fsw))]


def initial(
    data: Demography, p: Parameters, shares: Mapping[Group, Number], uninfected: Any
) -> dict[Any, Number]:
    """Everyone starts in the compartment `uninfected(group, age)`, or not yet active."""
    state: dict[Any, Number] = {}
    for group, share in shares.items():
        for age in Age:
            state[uninfected(group, age)] = data.population * data.age_shares[age] * share
        _, not_active = data.not_yet_active.of(sex(group)).knots(p)[0]
        youngest = state[uninfected(group, Age.FROM_15)]
        state[NotYetActive(group)] = youngest * not_active
        state[uninfected(group, Age.FROM_15)] = youngest * (1 - not_active)
    return state


def seed(now: Moment, compartments: Iterable[Any]) -> dict[Any, Number]:
    """Infect a share of the active sex workers, clients and MSM of every age, at CD4>500."""
    p = now.p
    prevalence = {
        **dict.fromkeys(SEX_WORKERS, p.seed_fsw),
        **dict.fromkeys(MSM, p.seed_msm),
        Group.CLIENTS: p.seed_clients,
    }
    sizes = {}
    for people in compartments:
        if people.stage == Stage.UNINFECTED and people.group in prevalence:
            infected = people._replace(stage=Stage.CD4_ABOVE_500)
            seeded = prevalence[people.group] * now.state[people]
            sizes[people], sizes[infected] = (
                now.state[people] - seeded,
                now.state[infected] + seeded,
            )
    return sizes


def with_not_yet_active(now: Moment, active: Mapping[Cell, Number]) -> dict[Cell, Number]:
    return {
        cell: people
        + (now.state[NotYetActive(Group(cell.group))] if cell.age == Age.FROM_15 else 0.0)
        for cell, people in active.items()
    }


def mortality(p: Parameters, age: Age) -> Number:
    return (p.mortality_15_24, p.mortality_15_24, p.mortality_25_49, p.mortality_50_59)[age]


def group_size(active: Mapping[Cell, Number], group: Group) -> Number:
    return total(active[Cell(group, age)] for age in Age)


def age_and_die(now: Moment, flows: Flows, compartments: Iterable[Any]) -> None:
    """For compartments that are named tuples with an `age`."""
    for here in compartments:
        flows.leave(here, mortality(now.p, here.age))
        if here.age == Age.FROM_50:
            flows.leave(here, AGEING[here.age])
        else:
            flows.move(here, here._replace(age=Age(here.age + 1)), AGEING[here.age])


def turn_over(
    now: Moment, flows: Flows, compartments: Iterable[Any], active: Mapping[Cell, Number]
) -> None:
    """Sex workers retire among the intermediate-risk women, and as many of those replace them."""
    recruits = group_size(active, Group.WOMEN_INTERMEDIATE)
    joining = {
        group: per(now.p.fsw_turnover * group_size(active, group), recruits)
        for group in SEX_WORKERS
        if Cell(group, Age.FROM_15) in active
    }
    for working in compartments:
        if working.group in joining:
            retired = working._replace(group=Group.WOMEN_INTERMEDIATE)
            flows.move(working, retired, now.p.fsw_turnover)
            flows.move(retired, working, joining[working.group])


def recruit(
    data: Demography,
    now: Moment,
    flows: Flows,
    group: Group,
    active: Mapping[Cell, Number],
    hiv_deaths: Number,
    immigrants: Number,
    uninfected: Any,
) -> None:
    """15-year-olds replace every loss, and add the growth that immigrants do not supply."""
    waiting = NotYetActive(group)
    flows.move(waiting, uninfected(group, Age.FROM_20), AGEING[Age.FROM_15])
    losses = (
        flows.leave(waiting, mortality(now.p, Age.FROM_15))
        + total(mortality(now.p, age) * active[Cell(group, age)] for age in Age)
        + AGEING[Age.FROM_50] * active[Cell(group, Age.FROM_50)]
        + hiv_deaths
    )
    growth = data.growth_rate * (group_size(active, group) + now.state[waiting])
    entrants = losses + growth - immigrants
    not_active = data.not_yet_active.of(sex(group)).at(now)
    flows.enter(waiting, entrants * not_active)
    flows.enter(uninfected(group, Age.FROM_15), entrants * (1 - not_active))
