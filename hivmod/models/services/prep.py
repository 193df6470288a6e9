"""PrEP. A share c of the uninfected on a product of effectiveness e cuts their risk by c × e."""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple, TypeAlias

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import clip, maximum, minimum, per, total
from hivmod.engine.system import ByDraw, Moment
from hivmod.findings import phrase
from hivmod.models.abilities import HasPrepInUse
from hivmod.models.children import PREGNANT
from hivmod.models.contract import Cell
from hivmod.models.levers import PREP, SUSCEPTIBILITY, Site
from hivmod.models.services.lagged import Lagged
from hivmod.models.wiring import wiring_of


class Estimate(NamedTuple):
    """A median and its 95% interval."""

    median: float
    low: float
    high: float


ORAL = "oral"
EFFECTIVENESS, PERSISTENCE = TRAITS = ("effectiveness", "persistence_months")
# Sources are in docs/programmes.md. Where people run out, the first products come first.
PRODUCTS = {
    "lenacapavir": {EFFECTIVENESS: Estimate(0.96, 0.82, 0.99), PERSISTENCE: Estimate(18, 9, 36)},
    "cabotegravir": {EFFECTIVENESS: Estimate(0.9, 0.85, 0.97), PERSISTENCE: Estimate(12, 6, 24)},
    ORAL: {EFFECTIVENESS: Estimate(0.7, 0.55, 0.79), PERSISTENCE: Estimate(9.3, 5.5, 17.2)},
}
COUNTERS = tuple(
    f"{product}prep_{what}"
    for product in ("", *(f"{x}_" for x in PRODUCTS))
    for what in ("starts", "years")
)
_Z_95 = 1.959964
_FEWEST_MONTHS = 0.1
_PREGNANT = Cell(PREGNANT)

# By cell and product: the share of the uninfected who use it.
Shares: TypeAlias = Mapping[Cell, Mapping[str, Number]]


class Deviate(NamedTuple):
    """A `ByDraw` dial: a standard normal number, for each draw's view of a product."""

    product: str
    trait: str


class Use:
    """Who uses what, at one moment."""

    def __init__(
        self,
        now: Moment,
        baseline: HasPrepInUse | None,
        uninfected: Mapping[Cell, Number],
        pregnant: Mapping[Cell, Number] | None = None,
    ) -> None:
        """`pregnant` is each cell's share who are pregnant or breastfeeding, if they get PrEP."""
        self._now, self._baseline, self._uninfected = now, baseline, uninfected
        self.shares: Shares = {cell: self._shares(cell, uninfected, 1.0) for cell in uninfected}
        self._pregnant = {cell: x * uninfected[cell] for cell, x in (pregnant or {}).items()}
        # Of a cell's pregnant women, besides those who use it anyway.
        self._in_pregnancy: Shares = {
            cell: self._shares(
                _PREGNANT,
                {_PREGNANT: total(self._pregnant.values())},
                1 - total(self.shares[cell].values()),
            )
            for cell in self._pregnant
        }

    def _shares(self, cell: Cell, people: Mapping[Cell, Number], left: Number) -> dict[str, Number]:
        now, baseline = self._now, self._baseline if cell != _PREGNANT else None
        usual = {ORAL: baseline.prep_in_use(now, cell.group)[0]} if baseline else {}
        if not PREP.is_wired(now):
            return usual
        shares = {}
        for product in (x for x in PRODUCTS if x in usual or x in wiring_of(now).products):
            share = PREP.apply(
                now, usual.get(product, 0.0), cell.group, age=cell.age, product=product
            )
            share = share + PREP.each(now, people, cell, product)
            why = phrase("cap-prep-users", group=cell.group)
            shares[product] = PREP.capped(now, share, left, why, people[cell])
            left = left - shares[product]
        return shares

    def _spared(self, cell: Cell, shares: Shares, whose: Cell) -> Number:
        own = shares.get(cell, {})
        return total(share * self._effectiveness(whose, x) for x, share in own.items())

    def _spared_in_all(self, cell: Cell) -> Number:
        pregnant = per(self._pregnant.get(cell, 0.0), self._uninfected[cell])
        in_pregnancy = self._spared(cell, self._in_pregnancy, _PREGNANT)
        return self._spared(cell, self.shares, cell) + pregnant * in_pregnancy

    def risk_in_pregnancy(self) -> dict[Cell, Number]:
        """Pregnant women's incidence over their cell's."""
        return {
            x: per(
                1
                - self._spared(x, self.shares, x)
                - self._spared(x, self._in_pregnancy, _PREGNANT),
                1 - self._spared_in_all(x),
            )
            for x in self._pregnant
        }

    def users(self) -> dict[Cell, Number]:
        found = {
            cell: total(x.values()) * self._uninfected[cell] for cell, x in self.shares.items()
        }
        for cell, shares in self._in_pregnancy.items():
            found[cell] = found[cell] + total(shares.values()) * self._pregnant[cell]
        return found

    def protected(self) -> Callable[[Hashable, float], Number] | None:
        """The dials, with PrEP's protection folded into those of `susceptibility`."""
        if not (dial := self._now.dial) or not PREP.is_wired(self._now):
            return dial
        spared = {cell: self._spared_in_all(cell) for cell in self.shares}

        def protected(key: Hashable, default: float) -> Number:
            match key:
                case (Site(lever=SUSCEPTIBILITY.name) as site, "scale"):
                    people = {
                        cell: n
                        for cell, n in self._uninfected.items()
                        if cell.group in site.groups and site.age in (None, cell.age)
                    }
                    saved = per(
                        total(spared[x] * n for x, n in people.items()), total(people.values())
                    )
                    return dial(key, default) * maximum(1 - saved, 0.0)
            return dial(key, default)

        return protected

    def count(self, flows: Flows) -> None:
        """People start to raise the number of users, and to replace those who stop."""
        for cell, shares in self.shares.items():
            for product, share in shares.items():
                self._count(flows, cell, product, {cell: share * self._uninfected[cell]})
        for product in next(iter(self._in_pregnancy.values()), ()):
            users = {x: own[product] * self._pregnant[x] for x, own in self._in_pregnancy.items()}
            self._count(flows, _PREGNANT, product, users)

    def _count(self, flows: Flows, whose: Cell, product: str, users: Mapping[Cell, Number]) -> None:
        """Pregnant women count in their own cell, and in the adults' that they belong to."""
        in_all = total(users.values())
        months = maximum(self._trait(whose, product, PERSISTENCE), _FEWEST_MONTHS)
        starts = maximum(Lagged(product, whose).follow(flows, in_all) + 12 * in_all / months, 0.0)
        shares = {cell: per(x, in_all) for cell, x in users.items()} | {whose: 1.0}
        for cell, share in shares.items():
            for name, amount in (("prep_starts", starts), ("prep_years", in_all)):
                flows.count(name, cell, share * amount)
                flows.count(f"{product}_{name}", cell, share * amount)

    def _effectiveness(self, cell: Cell, product: str) -> Number:
        fitted = None
        if self._baseline and product == ORAL:
            # It is the same in every group.
            group = next(iter(self._uninfected)).group if cell == _PREGNANT else cell.group
            _, fitted = self._baseline.prep_in_use(self._now, group)
        return clip(self._trait(cell, product, EFFECTIVENESS, fitted), 0.0, 1.0)

    def _trait(self, cell: Cell, product: str, trait: str, usual: Number = None) -> Number:
        """A draw's value: the product's own, or within what a change gives."""
        now, own = self._now, PRODUCTS[product][trait]
        deviate = now.dial(ByDraw(Deviate(product, trait)), 0.0) if now.dial else 0.0
        usual = _drawn(deviate, *own) if usual is None else usual
        if not (now.dial and PREP.is_wired(now)):
            return usual
        site = PREP.site(now, *cell, trait, product)
        given = (now.dial((site, role), 0.0) for role in Estimate._fields)
        return usual * now.dial((site, "scale"), 1.0) + _drawn(deviate, *given)


def _drawn(deviate: Number, median: Number, low: Number, high: Number) -> Number:
    """Normal on each side of the median, with that side's own spread."""
    below, above = minimum(deviate, 0.0), maximum(deviate, 0.0)
    return median + (below * (median - low) + above * (high - median)) / _Z_95
