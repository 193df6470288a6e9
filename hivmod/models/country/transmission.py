"""The force of infection. Women's acts are shared out among men, so both sides count the same."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from hivmod.engine.curves import progress
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import per, total
from hivmod.engine.system import Moment
from hivmod.models.contract import Cell
from hivmod.models.country import circumcision
from hivmod.models.country.following import Infections
from hivmod.models.country.inputs import CountryData, susceptibility_name
from hivmod.models.country.states import (
    BANDS,
    CELLS,
    CHRONIC,
    GROUPS,
    MEN,
    MSM,
    TYPICAL,
    WOMEN,
    Care,
    People,
    Stage,
    count,
    name_of,
)
from hivmod.models.country.trends import Walk
from hivmod.models.levers import (
    ON_PARTNERSHIPS,
    PREP,
    SUSCEPTIBILITY,
    Ages,
    by_age,
    capped_force,
    changed_condom_use,
    changed_exposure,
)
from hivmod.models.risk_groups.groups import Group, sex

LARGEST_FORCE = 3.0
_YOUNG = (0, 1)
# The kinds of partnership that the contact multiplier acts on, and the others with their walks.
_ON_CONTACT, _OWN_WALKS = ("main", "casual"), {"commercial": "commercial", "msm": "between_men"}


class Contact(NamedTuple):
    """One group's acts with another, by the first one's age."""

    group: Group
    partner: Group
    kind: str
    # A member's acts, each weighted by the partner's infectiousness.
    exposure: list[Number]
    # What one infectious partner adds to that, by the partner's age.
    weights: list[list[Number]]


def add_flows(
    data: CountryData,
    now: Moment,
    flows: Flows,
    walks: Mapping[str, Walk],
    suppressed: Mapping[Cell, Number],
    followed: Infections | None,
) -> None:
    infectious = _infectious(now, suppressed)
    contacts = [
        _with_risk(data, now, walks, x, infectious) for x in _contacts(data, now, infectious)
    ]
    susceptibility = {x: _susceptibility(data, now, walks, Group(x.group), x.age) for x in CELLS}

    def exposed(cell: Cell, kinds: Collection[str]) -> Number:
        own = (x for x in contacts if x[0].group == cell.group and x[0].kind in kinds)
        return total(risk * x.exposure[cell.age] for x, risk in own)

    def infected(cell: Cell, kinds: Collection[str]) -> Number:
        at_risk = now.state[People(Group(cell.group), cell.age)]
        return susceptibility[cell] * exposed(cell, kinds) * at_risk

    if followed:
        unscaled = {cell: infected(cell, _ON_CONTACT) for cell in CELLS}
        others = {cell: infected(cell, _OWN_WALKS) for cell in CELLS}
        multiplier = followed.multiplier(now, flows, unscaled, others)
    else:
        multiplier = walks["contact"].at(now)
    for cell in CELLS:
        group, age = Group(cell.group), cell.age
        exposure = multiplier * exposed(cell, _ON_CONTACT) + exposed(cell, _OWN_WALKS)
        force = capped_force(now, susceptibility[cell] * exposure, LARGEST_FORCE)
        infections = flows.move(People(group, age), People(group, age, Stage.ACUTE), force)
        flows.count("infections", cell, infections)
        for x, risk in (x for x in contacts if x[0].group == group):
            each = per(infections, exposure) * risk * (multiplier if x.kind in _ON_CONTACT else 1.0)
            for b, weight in enumerate(x.weights[age]):
                partner = Cell(x.partner, b)
                flows.count("transmissions", partner, each * weight * infectious[partner])


def _infectious(now: Moment, suppressed: Mapping[Cell, Number]) -> dict[Cell, Number]:
    """People with HIV, each weighted by their infectiousness. The suppressed have none."""
    acute = count(now, lambda x: x.stage == Stage.ACUTE)
    on_art = count(now, lambda x: x.care == Care.ON_ART)
    late = count(now, lambda x: x.stage == CHRONIC[-1] and x.care != Care.ON_ART)
    others = count(now, lambda x: x.stage in CHRONIC[:-1] and x.care != Care.ON_ART)
    return {
        cell: others[cell]
        + now.p.rr_acute * acute[cell]
        + now.p.rr_late * late[cell]
        + (1 - suppressed[cell]) * on_art[cell]
        for cell in CELLS
    }


def _contacts(
    data: CountryData, now: Moment, infectious: Mapping[Cell, Number]
) -> Iterator[Contact]:
    behaviour, people = data.behaviour, count(now, lambda x: True)
    women, men = behaviour.activity.women, behaviour.activity.men
    any_age = [[1.0] * len(BANDS)] * len(BANDS)

    def contact(
        group: Group,
        partner: Group,
        kind: str,
        rate: Number,
        scale: list[Number],
        weights: list[list[Number]],
    ) -> Contact:
        met = _met(weights, partner, infectious)
        return Contact(
            *(group, partner, kind),
            [rate * (s * x) for s, x in zip(scale, met, strict=True)],
            [[rate * s * w for w in row] for s, row in zip(scale, weights, strict=True)],
        )

    for kind, parts, activity, mixing in (
        ("main", dict(behaviour.main), women, behaviour.age_mixing),
        ("casual", dict(behaviour.casual), women, behaviour.age_mixing),
        ("commercial", {"fsw": 1.0, "clients": 1.0}, [1.0] * len(BANDS), any_age),
    ):
        part = {group: parts[name] for group in GROUPS if (name := name_of(group)) in parts}
        offered = [total(part[m] * people[Cell(m, b)] for m in MEN if m in part) for b in BANDS]
        sought = [[mixing[a][b] * men[b] for b in BANDS] for a in BANDS]
        # Each woman's acts, for each man whom she might have them with.
        each = [
            per(activity[a], total(x * n for x, n in zip(sought[a], offered, strict=True)))
            for a in BANDS
        ]
        for woman in (x for x in WOMEN if x in part):
            for man in (x for x in MEN if x in part):
                rate = part[woman] * part[man]
                yield contact(woman, man, kind, rate, each, sought)
                back = [[mixing[a][b] * each[a] for a in BANDS] for b in BANDS]
                yield contact(man, woman, kind, rate, list(men), back)
    active = total(men[b] * people[Cell(MSM, b)] for b in BANDS)
    yield contact(MSM, MSM, "msm", 1.0, [per(x, active) for x in men], [list(men)] * len(BANDS))


def _with_risk(
    data: CountryData,
    now: Moment,
    walks: Mapping[str, Walk],
    contact: Contact,
    infectious: Mapping[Cell, Number],
) -> tuple[Contact, Number]:
    """Where a scenario makes the risk differ by age, it goes into the contact's weights."""
    is_circumcising = contact.group in MEN and circumcision.CIRCUMCISION.is_wired(now)
    if not (is_circumcising or by_age(now, *ON_PARTNERSHIPS)):
        return contact, _risk(data, now, walks, contact, (None, None))
    weights = [
        [weight * _risk(data, now, walks, contact, (a, b)) for b, weight in enumerate(row)]
        for a, row in enumerate(contact.weights)
    ]
    exposure = _met(weights, contact.partner, infectious)
    return contact._replace(exposure=exposure, weights=weights), 1.0


def _met(
    weights: list[list[Number]], partner: Group, infectious: Mapping[Cell, Number]
) -> list[Number]:
    return [total(w * infectious[Cell(partner, b)] for b, w in enumerate(x)) for x in weights]


def _risk(
    data: CountryData, now: Moment, walks: Mapping[str, Walk], contact: Contact, ages: Ages
) -> Number:
    """Acts a year × risk per act, with condoms and circumcision, before the contact multiplier."""
    p, (group, partner, kind, _, _) = now.p, contact
    if kind == "commercial":
        types = {"commercial"}
    elif kind == "msm":
        types = {"non_commercial", "between_men"}
    else:
        with_msm = {"msm_with_women"} if MSM in (group, partner) else set()
        types = {"non_commercial", kind, *with_msm}
    pair = group, partner, frozenset(types)
    start = data.behaviour.condoms_from
    risen = progress(now.t, start, start + p.condom_years)
    use = changed_condom_use(
        now, risen * getattr(p, f"condoms_{kind}"), risen * p.condoms_main, *pair, ages=ages
    )
    if kind == "msm":
        relative = p.rr_male_to_male
    elif group in WOMEN:
        relative = p.rr_male_to_female * walks["women_risk"].at(now)
    else:
        relative = 1 - p.circumcision_efficacy * circumcision.share(data, now, group, ages[0])
    trend = walks[_OWN_WALKS[kind]].at(now) if kind in _OWN_WALKS else 1.0
    acts = getattr(p, f"acts_{kind}") * trend * changed_exposure(now, *pair, ages)
    return acts * p.beta_female_to_male * relative * (1 - p.condom_efficacy * use)


def _susceptibility(
    data: CountryData, now: Moment, walks: Mapping[str, Walk], group: Group, age: int
) -> Number:
    p = now.p
    relative = 1.0 if age == TYPICAL else getattr(p, susceptibility_name(sex(group), age))
    relative = relative * (walks["youth_risk"].at(now) if age in _YOUNG else 1.0)
    if (curve := data.prep.get(name_of(group))) and not PREP.is_wired(now):
        relative = relative * (1 - p.prep_effectiveness * curve.at(now))
    return SUSCEPTIBILITY.apply(now, relative, group, age=age)
