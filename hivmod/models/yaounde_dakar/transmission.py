"""The force of infection, Λ."""

from collections.abc import Iterator
from typing import NamedTuple

from hivmod.engine.curves import linear
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import per, total
from hivmod.engine.system import Moment
from hivmod.models.contract import Cell
from hivmod.models.levers import SUSCEPTIBILITY, capped_force, changed_condom_use, changed_exposure
from hivmod.models.risk import Acts, partnership_risk
from hivmod.models.yaounde_dakar import behaviour
from hivmod.models.yaounde_dakar.care import suppression
from hivmod.models.yaounde_dakar.inputs import KINDS, CityData
from hivmod.models.yaounde_dakar.states import MEN, MSM, WOMEN, Group, People, State, size


class Contact(NamedTuple):
    """A group's partnerships with another: `sought × offered` per person a year."""

    group: Group
    partner: Group
    kind: str
    sought: Number
    offered: Number

    @property
    def types(self) -> frozenset[str]:
        if self.kind == "commercial":
            return frozenset({"commercial"})
        with_msm = {1: {"msm_with_women"}, 2: {"between_men"}, 0: set[str]()}
        return frozenset(
            {self.kind, "non_commercial", *with_msm[(self.group in MSM) + (self.partner in MSM)]}
        )


def add_flows(data: CityData, now: Moment, flows: Flows) -> None:
    p, state = now.p, now.state
    infectiousness = {  # B
        group: per(
            p.rr_acute * state[People(group, State.ACUTE)]
            + state[People(group, State.CHRONIC)]
            + (1 - suppression(data, now, group)) * state[People(group, State.TREATED)],
            size(now, group),
        )
        for group in Group
    }
    early = linear(now.t, [(data.early_risk_from, p.early_risk), (p.early_risk_end, 1.0)])
    contacts = list(_contacts(data, now))
    for group in Group:
        hazards = [
            (x.partner, x.sought * (_risk(data, now, x) * (x.offered * infectiousness[x.partner])))
            for x in contacts
            if x.group == group
        ]
        protection = 1.0 if group in WOMEN else 1 - p.circumcised * p.circumcision_efficacy
        exposure = total(hazard for _, hazard in hazards)
        force = SUSCEPTIBILITY.apply(now, early * protection, group) * exposure
        force = capped_force(now, force, data.largest_force)
        infections = flows.move(People(group, State.SUSCEPTIBLE), People(group, State.ACUTE), force)
        flows.count("infections", Cell(group), infections)
        for partner, hazard in hazards:
            flows.count("transmissions", Cell(partner), per(infections, exposure) * hazard)


def _contacts(data: CityData, now: Moment) -> Iterator[Contact]:
    p = now.p
    for kind in KINDS:
        partners = {group: behaviour.partners(data, p, group, kind) for group in Group}
        offered = {group: partners[group] * size(now, group) for group in Group}
        # Men's demand sets the number of partnerships; women share them by their own (ρ).
        by_women = total(offered[group] for group in WOMEN)
        for woman in WOMEN:
            for man in MEN:
                yield Contact(woman, man, kind, per(partners[woman], by_women), offered[man])
                yield Contact(man, woman, kind, partners[man], per(offered[woman], by_women))
        male = {group: behaviour.male_partners(data, p, group, kind) for group in MSM}
        by_msm = total(male[group] * size(now, group) for group in MSM)
        for group in MSM:
            for partner in MSM:
                yield Contact(
                    group,
                    partner,
                    kind,
                    male[group],
                    per(male[partner] * size(now, partner), by_msm),
                )
    yield Contact(Group.FSW, Group.CLIENTS, "commercial", p.fsw_clients, 1.0)
    fsw_per_client = per(size(now, Group.FSW), size(now, Group.CLIENTS))
    yield Contact(Group.CLIENTS, Group.FSW, "commercial", p.fsw_clients, fsw_per_client)


def _risk(data: CityData, now: Moment, contact: Contact) -> Number:
    """q: the risk from one partnership with someone in untreated chronic infection."""
    p, (group, partner, kind, _, _) = now.p, contact
    use = changed_condom_use(
        now,
        behaviour.condom_use(data, now, group, partner, kind),
        behaviour.condom_use(
            data, now, Group.WOMEN_LOW, Group.MEN_LOW, "main" if kind == "main" else "casual"
        ),
        *(group, partner, contact.types),
    )
    receptive, insertive = (
        p.beta_receptive_vaginal,
        p.beta_receptive_vaginal * p.rr_insertive_vaginal,
    )
    receptive_anal, insertive_anal = (
        receptive * p.rr_receptive_anal,
        insertive * p.rr_insertive_anal,
    )
    per_vaginal, per_anal = (
        (receptive, receptive_anal) if group in WOMEN else (insertive, insertive_anal)
    )
    if kind == "commercial":
        anal_use = use * data.condom_use.commercial_anal_ratio
        acts = [
            Acts(1 - p.anal_share_commercial, per_vaginal, use),
            Acts(p.anal_share_commercial, per_anal, anal_use),
        ]
    elif "between_men" in contact.types:
        acts = [
            Acts(
                behaviour.male_acts(data, now, group, partner, kind),
                (receptive_anal + insertive_anal) / 2,
                use,
            )
        ]
    else:
        vaginal, anal = behaviour.acts(data, p, group, partner, kind)
        acts = [Acts(vaginal, per_vaginal, use), Acts(anal, per_anal, use)]
    return partnership_risk(acts, p.condom_efficacy) * changed_exposure(
        now, group, partner, contact.types
    )
