"""Levers: the places where a scenario can change a model.

Equations pass a value through a lever, saying whom it concerns. Without a scenario that costs
nothing; with one, the value becomes `scale × value + shift`, both of which vary over time.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, TypeAlias

from hivmod.engine.lanes import Number
from hivmod.engine.maths import maximum, minimum, per, total
from hivmod.engine.system import Moment
from hivmod.findings import Text, phrase
from hivmod.models.wiring import Outreach, Total, wiring_of


class Reach(Enum):
    """Whom a change's `population` selects."""

    PEOPLE = auto()
    EITHER_PARTNER = auto()
    # One named side of a partnership; `partner` then selects the other.
    ONE_SIDE = auto()


class Site(NamedTuple):
    """One place where a lever acts."""

    lever: str
    groups: frozenset[str]
    partner: str | None
    partnership: frozenset[str]
    part: str | Total | Outreach | None
    # Positions among the model's ages; None if the lever does not tell them apart.
    age: int | None = None
    partner_age: int | None = None
    product: str = ""


class Cap(NamedTuple):
    """A limit that a scenario can run into, noted so that its user can be told."""

    lever: str
    wanted: Number
    limit: Number
    # A phrase, or a plug-in's own words. It may name the {date}, and what is {wanted} and {given}.
    why: Text
    # Whom a rate applies to, so that rates add up to amounts.
    people: Number = 1.0

    @property
    def excess(self) -> Number:
        return maximum(self.wanted - self.limit, 0.0)


@dataclass(frozen=True)
class Lever:
    name: str
    meaning: str
    # The unit of a change's `to`; None if the lever only takes a factor.
    unit: str | None = None
    reach: Reach = Reach.PEOPLE
    # Named parts that a change sets together: units of measure, or shares that sum to 1.
    parts: tuple[str, ...] = ()
    # The keys of `to` whose number is shared out among the people named.
    totals: tuple[str, ...] = ()
    # Whether the baseline lacks its mechanism, which then starts with the lever's first change.
    starts_mechanism: bool = False
    # Said whenever a scenario uses it, where a model gives it less effect than its name suggests.
    caveat: str = ""
    # Whether the equations have it only while a scenario uses it.
    on_demand: bool = False
    # For a goal: the stock whose share of people with HIV it holds.
    holds: str = ""
    # What a scenario that uses it reports by default, to say what it took.
    outcomes: tuple[str, ...] = ()
    # Whether a factor on it therefore does nothing.
    is_zero_by_default: bool = False
    # Whether priors or fixed figures set the size of its effect, as no target can measure it.
    is_assumed: bool = False

    @property
    def is_share(self) -> bool:
        return self.unit == "proportion"

    def apply(
        self,
        now: Moment,
        value: Number,
        group: str | tuple[str, ...],
        partner: str | None = None,
        partnership: frozenset[str] = frozenset(),
        part: str | None = None,
        *,
        age: int | None = None,
        partner_age: int | None = None,
        product: str = "",
    ) -> Number:
        """The value as the scenario leaves it."""
        if now.dial is None:
            return value
        groups = frozenset([group] if isinstance(group, str) else group)
        ages = (age, partner_age) if by_age(now, self) else (None, None)
        site = Site(self.name, groups, partner, partnership, part, *ages, product)
        for one in wiring_of(now).outreach:
            if one.lever == self.name and {*groups, partner} & set(one.groups):
                value = self._reached(now, value, site._replace(part=one))
        changed = value * now.dial((site, "scale"), 1.0)
        if self.unit is not None:
            changed = changed + now.dial((site, "shift"), 0.0)
        if self.name in wiring_of(now).floored:
            floor, lift = (now.dial((site, role), 0.0) for role in ("floor", "lift"))
            changed = changed + maximum(floor - lift * changed, 0.0)
        if not self.is_share:
            return changed
        return self.capped(now, changed, 1.0, phrase("cap-share"))

    def _reached(self, now: Moment, share: Number, site: Site) -> Number:
        """It changes in proportion to itself; or, once those reached are at 100%, to the rest."""
        assert now.dial
        gain, room = now.dial((site, "scale"), 1.0) - 1, now.dial((site, "room"), 0.0) * (1 - share)
        rise = maximum(gain, 0.0)
        more = self.capped(now, rise * share, rise * room, phrase("cap-reached"))
        return share + more + minimum(gain, 0.0) * minimum(share, room)

    def is_wired(self, now: Moment) -> bool:
        return self.name in wiring_of(now).levers

    def totals_of(self, now: Moment) -> list[Total]:
        return [given for given in wiring_of(now).totals if given.lever == self.name]

    def in_all(self, now: Moment, given: Total, group: str, age: int) -> Number:
        """A total's whole number, as the changes that reach these of its people leave it."""
        assert now.dial
        return now.dial((self.site(now, group, age, given, given.product), "shift"), 0.0)

    def each(
        self, now: Moment, people: Mapping[Any, Number], cell: Any, product: str = ""
    ) -> Number:
        """What the totals come to for each of a cell's people. `people` are by cell."""
        return total(
            per(self.in_all(now, x, *cell), total(n for c, n in people.items() if x.who.has(*c)))
            for x in self.totals_of(now)
            if x.product == product and x.who.has(*cell)
        )

    def site(self, now: Moment, group: str, age: int, part: str | Total, product: str) -> Site:
        own = age if by_age(now, self) else None
        return Site(self.name, frozenset([group]), None, frozenset(), part, own, None, product)

    def capped(
        self, now: Moment, wanted: Number, limit: Number, why: Text, people: Number = 1.0
    ) -> Number:
        """The smaller of the two. Every limit on what a lever asks for goes through here."""
        now.notes.append(Cap(self.name, wanted, limit, why, people))
        return minimum(wanted, limit)


def by_age(now: Moment, *levers: Lever) -> bool:
    """Whether any of the levers tells ages apart."""
    aged = wiring_of(now).by_age
    return bool(aged) and any(lever.name in aged for lever in levers)


CONDOM_USE = Lever(
    "condom_use",
    "Share of sex acts with a condom",
    "proportion",
    Reach.EITHER_PARTNER,
    is_assumed=True,
)
CONDOM_RELAPSE = Lever(
    "condom_relapse",
    "How far condom use has fallen to that of lower-risk couples; 0 by default",
    "proportion",
    Reach.EITHER_PARTNER,
    is_zero_by_default=True,
    is_assumed=True,
)
PARTNERS = Lever(
    "partners", "Partnerships formed, with unchanged acts in each", reach=Reach.EITHER_PARTNER
)
TRANSMISSION = Lever(
    "transmission", "Infections that the population passes on", reach=Reach.ONE_SIDE
)
SUSCEPTIBILITY = Lever("susceptibility", "Force of infection on the population")
TESTING = Lever("testing", "Rate of conventional HIV testing")
ART_INITIATION = Lever("art_initiation", "Rate of starting and restarting ART")
ART_DROPOUT = Lever("art_dropout", "Rate of leaving ART")
SUPPRESSION = Lever("suppression", "Share of people on ART who are suppressed", "proportion")
SELF_TESTS = Lever(
    "self_tests",
    "Self-test kits handed out through each key population's channel",
    "kits a year; or a multiple of the programme's total; or per person not on ART",
    parts=("kits", "programme", "per_person"),
    starts_mechanism=True,
    is_assumed=True,
)

PREP = Lever(
    "prep",
    "Share of the uninfected who use a product: oral, cabotegravir or lenacapavir",
    "proportion",
    totals=("people",),
    on_demand=True,
    outcomes=("extra_prep_starts", "extra_prep_years"),
    is_assumed=True,
)
ART_COVERAGE = Lever(
    "art_coverage",
    "Coverage target for the share on ART, of people with HIV",
    "proportion",
    on_demand=True,
    holds="on_art",
    outcomes=("on_art_pp", "extra_art_starts", "extra_art_years"),
)
DIAGNOSIS_COVERAGE = Lever(
    "diagnosis_coverage",
    "Coverage target for the share diagnosed, of people with HIV",
    "proportion",
    on_demand=True,
    holds="diagnosed",
    outcomes=("diagnosed_pp", "extra_tests"),
)
# No equation has it. `economics.funding` turns it into changes to the programmes' own levers.
FUNDING = Lever("funding", "Money for programmes, by funder", "money a year")
# For a model that marks its flows of testing and ART as `CareFlow`s.
GOALS = (DIAGNOSIS_COVERAGE, ART_COVERAGE)

# The levers that mean the same in every model that has them.
SHARED_LEVERS = (
    CONDOM_USE,
    CONDOM_RELAPSE,
    PARTNERS,
    TRANSMISSION,
    SUSCEPTIBILITY,
    TESTING,
    ART_INITIATION,
    ART_DROPOUT,
    SUPPRESSION,
    SELF_TESTS,
)

PARTNERSHIPS = {
    "commercial": "Between a sex worker and a client",
    "non_commercial": "Outside sex work",
    "between_men": "Between two men",
    "msm_with_women": "Between a man who has sex with men and a woman",
    "main": "Non-commercial and steady",
    "casual": "Non-commercial and casual",
}


ON_PARTNERSHIPS = (CONDOM_USE, CONDOM_RELAPSE, PARTNERS, TRANSMISSION)
# One's own age and the partner's.
Ages: TypeAlias = tuple[int | None, int | None]


def changed_condom_use(
    now: Moment, use: Number, lower_risk: Number, *pair: Any, ages: Ages = (None, None)
) -> Number:
    """Both condom levers, for a pair given as group, partner and partnership types."""
    own, other = ages
    relapse = CONDOM_RELAPSE.apply(now, 0.0, *pair, age=own, partner_age=other)
    relapsed = use + relapse * (lower_risk - use)
    return CONDOM_USE.apply(now, relapsed, *pair, age=own, partner_age=other)


def changed_exposure(
    now: Moment, group: str, partner: str, types: frozenset[str], ages: Ages = (None, None)
) -> Number:
    """The factor on a group's risk from a partner group, through `partners` and `transmission`."""
    own, other = ages
    met = PARTNERS.apply(now, 1.0, group, partner, types, age=own, partner_age=other)
    return TRANSMISSION.apply(now, met, partner, group, types, age=other, partner_age=own)


def capped_force(now: Moment, force: Number, limit: float) -> Number:
    return SUSCEPTIBILITY.capped(now, force, limit, phrase("cap-force", limit=limit))


def levers_except(*missing: Lever) -> tuple[Lever, ...]:
    return tuple(lever for lever in SHARED_LEVERS if lever not in missing)
