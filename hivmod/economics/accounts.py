"""What a scenario uses, spends and averts beside its comparator, by year and draw."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hivmod.analysis.burden import burden_kinds, year_edges
from hivmod.analysis.coverage_targets import Progress
from hivmod.analysis.replay import Kind, Replay, Replayer
from hivmod.arrays import Floats
from hivmod.economics.funded import funded
from hivmod.economics.lines import PERSON_REACHED, Line, lines_of
from hivmod.economics.payments import NOBODY, Payments, payments_of
from hivmod.economics.spending import Funding
from hivmod.inputs.combining import contains
from hivmod.inputs.costs import ART_YEAR, Costs, UnitCost
from hivmod.inputs.health import Health
from hivmod.inputs.scenarios import Scenario
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import Setting

# By scenario: the name of its file.
Files = Mapping[str, str]
OUTSIDE = "(no programme)"


class Spent(NamedTuple):
    amount: Floats
    cost: Floats


class Gap(NamedTuple):
    """A programme's means by year: what it needs, and what each funder gives."""

    need: Floats
    given: dict[str, Floats]


@dataclass(frozen=True)
class Account:
    """The arrays are (year, draw), but for the means."""

    # As it was written, and with any funding turned into services.
    scenario: Scenario
    replayed: Scenario
    extra: Mapping[Line, Spent]
    averted: Mapping[Kind, Floats]
    progress: Sequence[Progress]
    # The mean price of a year of ART, by draw.
    art_price: Floats
    # The programmes whose money it or its comparator sets.
    funded: frozenset[str]
    # Means, by year.
    totals: Mapping[Line, Spent]
    gaps: Mapping[str, Gap]


@dataclass(frozen=True)
class Pricing:
    costs: Costs
    # By draw.
    prices: Mapping[UnitCost, Floats]
    weights: Floats
    # By scenario, and for the baseline: the programmes whose prices come before the table's.
    fundings: Mapping[str, Sequence[Funding]]


class Accounts:
    def __init__(
        self,
        setting: Setting,
        scenarios: Sequence[Scenario],
        files: Files,
        pricing: Pricing,
        health: Health,
        start: float,
    ) -> None:
        """They run to the last simulated year, so that any horizon can be read off them."""
        model, self._files, self._pricing = setting.served, files, pricing
        self.edges = year_edges(start, float(setting.years.stop))
        self._lines = {
            name: lines_of(model, pricing.costs, [x.programme for x in own])
            for name, own in pricing.fundings.items()
        }
        totals = [
            (x, model.everyone, model.ages_of(model.everyone)) for x in ("infections", "deaths")
        ]
        self._kinds = [*totals, *burden_kinds(model, health, model.everyone)]
        used = [x for lines in self._lines.values() for own in lines.values() for x in own.added]
        self._replayed = {
            x.name: funded(x, pricing.fundings[x.name], self.edges[-1]) if x.programmes else x
            for x in scenarios
        }
        self.replayer = Replayer(
            setting, self._kinds, scenarios=self._replayed.values(), others=used
        )

    def baseline(
        self, batches: Sequence[Replay], name: str
    ) -> tuple[dict[Line, Spent], dict[str, Gap]]:
        """Its mean totals and gaps."""
        times = self._times([])
        readings = np.concatenate(
            [x.run_again((), times.tolist()).readings for x in batches], axis=2
        )
        usual = self._at_unit_costs(name, readings, times, {})
        return self._means(usual, times), self._gaps(name, usual, usual, [], times)

    def account(self, batches: Sequence[Replay], one: Scenario) -> Account:
        replayed, fundings = self._replayed[one.name], self._pricing.fundings[one.name]
        payments = [
            payments_of(x, fundings, self.edges[-1]) for x in (one.changes, one.comparator_changes)
        ]
        theirs = {one.comparator: one.comparator_changes}
        # A scenario that includes its comparator pays for that too.
        ours = theirs if contains(one.changes, one.comparator_changes) else {}
        ours = ours | dict.fromkeys((one.name, self._files[one.name]), one.changes)
        dates = [x for own in payments for y in own for span in y.spans for x in span.dates]
        for name, changes in (theirs | ours).items():
            if any(row.scenario == name for row in self._pricing.costs.rows):
                dates += [date for x in changes for date in (x.start, x.active_until)]
        times = self._times(dates)
        runs = [x.run(replayed.changes, times.tolist()) for x in batches]
        own = np.concatenate([x.readings for x in runs], axis=2)
        other = self._read(batches, replayed.comparator_changes, times)
        needs_usual = fundings and replayed.comparator_changes
        usual = self._at_unit_costs(
            one.name, self._read(batches, (), times) if needs_usual else other, times, {}
        )
        spent, compared = (
            self._as_paid(
                self._at_unit_costs(one.name, readings, times, paying), usual, paid, times
            )
            for readings, paying, paid in zip((own, other), (ours, theirs), payments, strict=True)
        )
        counted = self.replayer.counted
        art = [x for line, x in usual.items() if line.item == ART_YEAR]
        art_years, art_cost = (
            sum((x[i].sum(axis=0) for x in art), 0 * self._pricing.weights) for i in (0, 1)
        )
        return Account(
            scenario=one,
            replayed=replayed,
            extra={
                line: Spent(
                    *(self._yearly(a - b, times) for a, b in zip(x, compared[line], strict=True))
                )
                for line, x in spent.items()
            },
            averted={
                x: self._yearly(_difference(counted(other, x), counted(own, x)), times)
                for x in self._kinds
            },
            progress=[x for run in runs for x in run.progress],
            art_price=art_cost / np.maximum(art_years, 1e-300),
            funded=frozenset(x.funding.name for own in payments for x in own),
            totals=self._means(spent, times),
            gaps=self._gaps(one.name, spent, usual, payments[0], times)
            | (
                self._outside(spent, usual, times)
                if fundings and not all(x.funds for x in one.changes)
                else {}
            ),
        )

    def _times(self, dates: Sequence[float]) -> Floats:
        """Whole calendar years, cut wherever what is paid changes."""
        first, last = math.floor(self.edges[0]), self.edges[-1]
        return np.unique(np.round(np.clip([first, *self.edges[1:], *dates], first, last), 8))

    def _read(self, batches: Sequence[Replay], changes: Sequence[Change], times: Floats) -> Floats:
        return np.concatenate(
            [x.run_again(changes, times.tolist()).readings for x in batches], axis=2
        )

    def _yearly(self, values: Floats, times: Floats) -> Floats:
        return np.add.reduceat(values, np.searchsorted(times, np.floor(self.edges[:-1])))

    def _means(self, spent: Mapping[Line, Spent], times: Floats) -> dict[Line, Spent]:
        weights = self._pricing.weights
        return {
            x: Spent(*(self._yearly(y @ weights, times) for y in own)) for x, own in spent.items()
        }

    def _at_unit_costs(
        self, name: str, readings: Floats, times: Floats, paying: Mapping[str, Sequence[Change]]
    ) -> dict[Line, Spent]:
        """By (interval, draw). `paying` has the changes that the run pays for, by the names that
        rows may give them."""
        fundings, found = {x.name: x for x in self._pricing.fundings[name]}, {}
        lengths = np.diff(times)[:, None] * np.ones(readings.shape[2])
        for line, (added, less) in self._lines[name].items():
            more, fewer = (
                sum(self.replayer.counted(readings, x) for x in y) for y in (added, less)
            )
            amount = np.asarray(more - fewer) if added else lengths
            price = self._pricing.prices[line.row] if line.row else np.zeros(1)
            if funding := fundings.get(line.programme):
                amount = amount if added else lengths * funding.coverage_today * funding.eligible
                price = funding.mean_unit_cost * self._spread(price, amount)
            if line.row and line.row.scenario:
                lasting = (x for x in paying.get(line.row.scenario, ()) if not x.is_neutral)
                spans = [
                    (x.start < times[1:] - 1e-9) & (times[:-1] + 1e-9 < x.active_until)
                    for x in lasting
                ]
                amount = amount * np.any(spans, axis=0).reshape(-1, 1)
            found[line] = Spent(amount, amount * price)
        return found

    def _spread(self, prices: Floats, amount: Floats) -> Floats:
        """The table's range still says how uncertain a programme's price is, but moves no mean."""
        units, cost = (x @ self._pricing.weights for x in (amount, amount * prices))
        is_known = (cost != 0)[:, None]
        return np.where(is_known, prices * (units / np.where(cost, cost, 1.0))[:, None], 1.0)

    def _as_paid(
        self,
        spent: dict[Line, Spent],
        usual: Mapping[Line, Spent],
        payments: Sequence[Payments],
        times: Floats,
    ) -> dict[Line, Spent]:
        """While its money is set, a programme costs that money, whatever it delivers."""
        lengths = np.diff(times)[:, None]
        for one in payments:
            funding, money = one.funding, one.between(times).sum(axis=1, keepdims=True)
            lines = [x for x in spent if x.programme == funding.name]
            kept = np.minimum(money / funding.today, 1.0) if funding.today else 1.0
            extra, is_set = np.maximum(money - funding.today, 0.0) * lengths, ~np.isnan(money)
            if lines[0].item == PERSON_REACHED:
                reached = np.vectorize(funding.coverage)(np.where(is_set, money, funding.today))
                amount = (
                    usual[lines[0]].amount
                    + (reached - funding.coverage_today) * funding.eligible * lengths
                )
                spent[lines[0]] = spent[lines[0]]._replace(amount=amount)
            sizes = np.array([spent[x].amount.sum() for x in lines]) + 1e-300
            for line, share in zip(lines, sizes / sizes.sum(), strict=True):
                cost = usual[line].cost * kept + share * extra
                spent[line] = spent[line]._replace(cost=np.where(is_set, cost, spent[line].cost))
        return spent

    def _outside(
        self, spent: Mapping[Line, Spent], usual: Mapping[Line, Spent], times: Floats
    ) -> dict[str, Gap]:
        """What belongs to no programme is taken to keep the baseline's money."""
        own, baseline = (
            self._yearly(
                np.sum([x.cost * (not line.programme) for line, x in each.items()], axis=0)
                @ self._pricing.weights,
                times,
            )
            for each in (spent, usual)
        )
        return {OUTSIDE: Gap(own, {NOBODY: baseline})}

    def _gaps(
        self,
        name: str,
        spent: Mapping[Line, Spent],
        usual: Mapping[Line, Spent],
        payments: Sequence[Payments],
        times: Floats,
    ) -> dict[str, Gap]:
        """Funders pay their shares of the baseline's cost, unless the scenario sets their money.
        The programme then needs what would keep the baseline's services."""
        found, paid = {}, {x.funding.name: x for x in payments}
        for funding in self._pricing.fundings[name]:
            own, baseline = (
                sum(
                    x.cost @ self._pricing.weights
                    for line, x in each.items()
                    if line.programme == funding.name
                )
                for each in (spent, usual)
            )
            given = {
                x: share * baseline
                for x, share in (funding.programme.funders or {NOBODY: 1.0}).items()
            }
            if one := paid.get(funding.name):
                money = one.between(times)
                is_set, whole = ~np.isnan(money[:, 0]), np.maximum(money.sum(axis=1), 1e-300)
                given = {
                    x: np.where(is_set, own * money[:, i] / whole, given.get(x, 0.0))
                    for i, x in enumerate(one.funders)
                }
                own = np.where(is_set, baseline, own)
            yearly = {x: self._yearly(np.asarray(values), times) for x, values in given.items()}
            found[funding.name] = Gap(self._yearly(np.asarray(own), times), yearly)
        return found


def _difference(first: Floats, second: Floats) -> Floats:
    """Runs on other equations round differently, which must not read as an effect."""
    return np.where(np.isclose(first, second, rtol=1e-9, atol=0), 0.0, first - second)
