"""Who forms partnerships with whom, balanced as by Garnett and Anderson.

A cell's demand for another is D = partners × risk mixing × age mixing × active size, and the two
form D_women^(1 − η) × D_men^η partnerships a year. The sizes' powers are kept apart from the
rest, which is fixed for a draw: that takes one power per cell, not one per pair of cells.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number, is_constant
from hivmod.engine.maths import per, power, total
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell
from hivmod.models.levers import (
    ON_PARTNERSHIPS,
    SUPPRESSION,
    by_age,
    changed_condom_use,
    changed_exposure,
)
from hivmod.models.risk_groups.data import NationalData
from hivmod.models.risk_groups.groups import MSM, OTHER_WOMEN, SEX_WORKERS, WOMEN, Age, Group

PARTNERSHIPS = ("commercial", "non_commercial", "between_men", "msm_with_women")

Matrix: TypeAlias = Sequence[Sequence[Number]]


class Kind(Enum):
    """The kinds of partnership, which differ in their number of acts."""

    LOW = auto()
    INTERMEDIATE = auto()
    COMMERCIAL = auto()
    BETWEEN_MEN = auto()


@dataclass(frozen=True)
class Pairing:
    """One group's partnerships with another, from its own side.

    Ages a and b form weight[a][b] × own_size^own_power × partner_size^partner_power a year.
    """

    group: Group
    partner: Group
    weight: Matrix
    own_power: Number
    partner_power: Number

    @property
    def kind(self) -> Kind:
        both = {self.group, self.partner}
        if both & set(SEX_WORKERS):
            return Kind.COMMERCIAL
        if both <= set(MSM):
            return Kind.BETWEEN_MEN
        return Kind.LOW if both == {Group.WOMEN_LOW, Group.MEN_LOW} else Kind.INTERMEDIATE

    @property
    def types(self) -> frozenset[str]:
        """The partnership types that a scenario can select it by."""
        if self.kind is Kind.COMMERCIAL:
            return frozenset({"commercial"})
        if self.kind is Kind.BETWEEN_MEN:
            return frozenset({"non_commercial", "between_men"})
        with_msm = Group.MSMW in (self.group, self.partner)
        return frozenset({"non_commercial", "msm_with_women"} if with_msm else {"non_commercial"})

    def reversed(self) -> "Pairing":
        weight = list(zip(*self.weight, strict=True))
        return Pairing(self.partner, self.group, weight, self.partner_power, self.own_power)


def pairings(data: NationalData, p: Parameters, shares: Mapping[Group, Number]) -> list[Pairing]:
    one_side = list(_one_side(data, p, shares))
    return one_side + [pair.reversed() for pair in one_side if pair.group != pair.partner]


def _one_side(
    data: NationalData, p: Parameters, shares: Mapping[Group, Number]
) -> Iterator[Pairing]:
    demand = _demand(data, p, shares)
    women, men, msm = data.mixing.age.women, data.mixing.age.men, _msm_age_mixing(data, p)

    def balanced(own: Group, other: Group, ages: Matrix, back: Matrix, eta: Number) -> Pairing:
        def mean(mine: Number, theirs: Number) -> Number:
            return power(mine, 1 - eta) * power(theirs, eta)

        groups = mean(demand[own][other], demand[other][own])
        weight = [[groups * mean(ages[a][b], back[b][a]) for b in Age] for a in Age]
        return Pairing(own, other, weight, 1 - eta, eta)

    for woman in OTHER_WOMEN:
        for man in demand[woman]:
            yield balanced(woman, man, women, men, p.balance)
    for one, other in ((Group.MSMW, Group.MSMW), (Group.MSMW, Group.MSME), (Group.MSME,) * 2):
        yield balanced(one, other, msm, msm, 0.5)
    # Clients' demand alone sets commercial partnerships.
    sex_workers = [group for group in SEX_WORKERS if group in shares]
    for group in sex_workers:
        visits = p.partners_clients_commercial * per(
            shares[group], total(shares[other] for other in sex_workers)
        )
        weight = [[visits * men[a][b] for b in Age] for a in Age]
        yield Pairing(Group.CLIENTS, group, weight, 1.0, 0.0)


def _demand(
    data: NationalData, p: Parameters, shares: Mapping[Group, Number]
) -> dict[Group, dict[Group, Number]]:
    """Non-commercial partners sought a year, per person, in each other group."""
    low_risk = data.mixing.low_risk_partners
    higher_risk_men = (Group.MEN_INTERMEDIATE, Group.CLIENTS, Group.MSMW)
    higher_risk = total(shares[group] for group in higher_risk_men)

    def men(partners: Number, low: float) -> dict[Group, Number]:
        return {Group.MEN_LOW: partners * low} | {
            group: partners * (1 - low) * per(shares[group], higher_risk)
            for group in higher_risk_men
        }

    def women(partners: Number, low: float) -> dict[Group, Number]:
        return {Group.WOMEN_LOW: partners * low, Group.WOMEN_INTERMEDIATE: partners * (1 - low)}

    def msm(partners: Number) -> dict[Group, Number]:
        return {Group.MSMW: partners * p.msmw_share, Group.MSME: partners * (1 - p.msmw_share)}

    with_women = p.msmw_female_partner_share
    return {
        Group.WOMEN_LOW: men(p.partners_women_low, low_risk.low),
        Group.WOMEN_INTERMEDIATE: men(p.partners_women_intermediate, low_risk.intermediate),
        Group.MEN_LOW: women(p.partners_men_low, low_risk.low),
        Group.MEN_INTERMEDIATE: women(p.partners_men_intermediate, low_risk.intermediate),
        Group.CLIENTS: women(p.partners_clients_other, low_risk.intermediate),
        Group.MSMW: women(p.partners_msmw * with_women, low_risk.intermediate)
        | msm(p.partners_msmw * (1 - with_women)),
        Group.MSME: msm(p.partners_msme),
    }


def _msm_age_mixing(data: NationalData, p: Parameters) -> Matrix:
    proportional = data.mixing.msm_age_shares or data.demography.age_shares
    return [
        [(1 - p.msm_age_mixing) * float(a == b) + p.msm_age_mixing * proportional[b] for b in Age]
        for a in Age
    ]


def acts(p: Parameters, kind: Kind) -> Number:
    return {
        Kind.LOW: p.acts_low,
        Kind.INTERMEDIATE: p.acts_intermediate,
        Kind.COMMERCIAL: p.acts_commercial,
        Kind.BETWEEN_MEN: p.acts_msm,
    }[kind]


def condom_use(
    data: NationalData, now: Moment, curve: Callable[..., Number], commercial_factor: Number = 1.0
) -> Callable[[Pairing, Age, Age | None], Number]:
    """By pairing, the susceptible partner's age and the other's; `curve(t, knots)` interpolates."""
    p, use = now.p, data.condom_use
    young, middle, older = (
        curve(now.t, use.general.young.knots(p, p.condom_percentile_15_24)),
        curve(now.t, use.general.middle.knots(p, p.condom_percentile_25_49)),
        curve(now.t, use.general.older.knots(p, p.condom_percentile_50_59)),
    )
    reported = curve(now.t, use.commercial.knots(p, p.condom_percentile_commercial))
    special = {
        Kind.COMMERCIAL: reported * commercial_factor,
        Kind.BETWEEN_MEN: curve(now.t, use.msm.knots(p, p.condom_percentile_msm)),
    }
    general = (young, young, middle, older)
    return lambda pair, age, partner_age: changed_condom_use(
        now,
        special.get(pair.kind, general[age]),
        general[age],
        pair.group,
        pair.partner,
        pair.types,
        ages=(age, partner_age),
    )


# By pairing, age and the partner's age: the risk per partnership with someone of each class of
# infectiousness. The partner's age is None unless a scenario makes it matter.
Risks: TypeAlias = Callable[[Pairing, Age, Age | None], Sequence[Number]]


class Exposure:
    """The force of infection on each cell, and where it comes from."""

    def __init__(
        self,
        now: Moment,
        pairs: Sequence[Pairing],
        active: Mapping[Cell, Number],
        infectious: Mapping[Cell, Sequence[Number]],
        risks: Risks,
    ) -> None:
        """`infectious` sorts each cell's people with HIV into classes of infectiousness."""
        # (cell, partner cell, a factor that the cell's terms share, the rest of the term)
        self._terms: list[tuple[Cell, Cell, Number, Number]] = []
        hazards: dict[Cell, list[Number]] = {cell: [] for cell in active}
        for pair in pairs:
            partners = [Cell(pair.partner, age) for age in Age]
            offered = [_per_head(active[cell], pair.partner_power) for cell in partners]
            for age in Age:
                cell, (changed, own) = Cell(pair.group, age), _changed(now, pair, age, risks)
                sought = changed * _per_head(active[cell], pair.own_power)
                terms = [
                    weight
                    * (offer * total(r * n for r, n in zip(risk, infectious[b], strict=True)))
                    for b, offer, weight, risk in zip(
                        partners, offered, pair.weight[age], own, strict=True
                    )
                ]
                hazards[cell].append(sought * total(terms))
                self._terms += [(cell, b, sought, x) for b, x in zip(partners, terms, strict=True)]
        self.force = {cell: total(terms) for cell, terms in hazards.items()}

    def count(self, flows: Flows, infections: Mapping[Cell, Number]) -> None:
        """Count each cell's infections, and share them among the cells that cause them."""
        for cell, amount in infections.items():
            flows.count("infections", cell, amount)
        at_risk = {cell: per(amount, self.force[cell]) for cell, amount in infections.items()}
        for cell, source, sought, term in self._terms:
            flows.count("transmissions", source, at_risk[cell] * sought * term)


def _changed(
    now: Moment, pair: Pairing, age: Age, risks: Risks
) -> tuple[Number, list[Sequence[Number]]]:
    """The levers' factor on all of a cell's partnerships, and the risks by the partner's age."""
    whom = pair.group, pair.partner, pair.types
    if not by_age(now, *ON_PARTNERSHIPS, SUPPRESSION):
        return changed_exposure(now, *whom), [risks(pair, age, None)] * len(Age)
    return 1.0, [
        [changed_exposure(now, *whom, (age, b)) * x for x in risks(pair, age, b)] for b in Age
    ]


def _per_head(size: Number, exponent: Number) -> Number:
    """size^exponent / size."""
    if is_constant(exponent, 1):
        return 1.0
    return per(1.0 if is_constant(exponent, 0) else power(size, exponent), size)


def is_young_woman(group: Group, age: Age) -> bool:
    return group in WOMEN and age < Age.FROM_25
