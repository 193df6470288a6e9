"""The force of infection (Text S3)."""

from collections.abc import Mapping

from hivmod.engine.curves import cubic
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment
from hivmod.models.contract import Cell
from hivmod.models.cote_divoire_2017.care import suppressed
from hivmod.models.cote_divoire_2017.demography import group_shares
from hivmod.models.cote_divoire_2017.inputs import Data2017
from hivmod.models.cote_divoire_2017.states import People, count
from hivmod.models.levers import SUSCEPTIBILITY
from hivmod.models.risk import Acts, partnership_risk
from hivmod.models.risk_groups import mixing
from hivmod.models.risk_groups.groups import WOMEN, Age, Group
from hivmod.models.risk_groups.mixing import Kind, Pairing
from hivmod.models.risk_groups.progression import Stage


def add_flows(data: Data2017, now: Moment, flows: Flows, active: Mapping[Cell, Number]) -> None:
    exposure = _exposure(data, now, active)
    infections = {}
    for group in Group:
        for age in Age:
            cell = Cell(group, age)
            force = SUSCEPTIBILITY.apply(now, exposure.force[cell], group, age=age)
            infections[cell] = flows.move(
                People(group, age), People(group, age, Stage.ACUTE), force
            )
    exposure.count(flows, infections)


def _exposure(data: Data2017, now: Moment, active: Mapping[Cell, Number]) -> mixing.Exposure:
    p = now.p
    condom_use = mixing.condom_use(data, now, cubic)
    # Each class of infectiousness: the factor for ART (T), and the acute stage's RR.
    classes = (
        (1.0, 1.0),
        (1.0, p.rr_acute),
        (p.rr_art_unsuppressed, 1.0),
        (p.rr_art_suppressed, 1.0),
    )
    untreated = count(now, lambda x: x.stage > Stage.ACUTE and not x.responding)
    acute, responding = (
        count(now, lambda x: x.stage == Stage.ACUTE),
        count(now, lambda x: x.responding),
    )
    infectious = {
        c: (untreated[c], acute[c], responding[c] - n, n) for c, n in suppressed(now).items()
    }

    def risks(pair: Pairing, age: Age, partner_age: Age | None) -> list[Number]:
        n, use = mixing.acts(p, pair.kind), condom_use(pair, age, partner_age)
        # β, and the anal act's own RR.
        receptive = p.beta_male_to_female, p.rr_receptive_anal
        insertive = p.beta_female_to_male, data.rr_insertive_anal
        beta, rr_anal = receptive if pair.group in WOMEN else insertive
        if pair.kind is Kind.BETWEEN_MEN:
            acts = [(n / 2, *receptive, use), (n / 2, *insertive, use)]
        elif Group.FSW_ANAL in (pair.group, pair.partner):
            anal = n * p.anal_act_share
            acts = [(n - anal, beta, 1.0, use), (anal, beta, rr_anal, use * p.rr_condom_anal)]
        else:
            acts = [(n, beta, 1.0, use)]
        rr_young = p.rr_young_women if mixing.is_young_woman(pair.group, age) else 1.0
        # Cofactors that raise the risk add: b = β × T × (1 + Σ(RR − 1)).
        return [
            partnership_risk(
                (
                    Acts(number, b * art * (1 + (rr_stage - 1) + (rr_young - 1) + (rr_act - 1)), v)
                    for number, b, rr_act, v in acts
                ),
                p.condom_efficacy,
            )
            for art, rr_stage in classes
        ]

    return mixing.Exposure(
        now, mixing.pairings(data, p, group_shares(data, p)), active, infectious, risks
    )
