"""Scenarios' accounts, priced, discounted and compared: the tables of `hivmod cost`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hivmod.analysis.burden import burdens, present_values
from hivmod.analysis.impacts import quantiles
from hivmod.arrays import Floats
from hivmod.economics import decisions
from hivmod.economics.accounts import Account, Line
from hivmod.inputs.costs import UnitCost
from hivmod.inputs.health import Health
from hivmod.inputs.settings import Setting
from hivmod.models.outcomes import DALYS, LIFE_YEARS_LOST

# The unit of each effect, and its column.
EFFECTS = {"daly": "dalys_averted", "infection": "infections_averted", "death": "deaths_averted"}
_OTHER_RATES = (0.0, 0.03, 0.05)
_OTHER_LENGTHS = (5, 10, 15, 20, 30, 50)


@dataclass(frozen=True)
class Appraisal:
    setting: Setting
    accounts: Sequence[Account]
    # Of the accounts' years, and the one of them at which this appraisal stops.
    edges: list[float]
    end: float
    health: Health
    prices: Mapping[UnitCost, Floats]
    posterior: pd.DataFrame

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self.posterior["weight"] / self.posterior["weight"].sum())

    @cached_property
    def counted(self) -> Floats:
        """1 for each year within the horizon."""
        return (np.array(self.edges[1:]) <= self.end).astype(float)

    @cached_property
    def _worth(self) -> Floats:
        return present_values(self.edges, self.health.discount) * self.counted

    def _spent(self, account: Account) -> Iterator[tuple[Line, Floats]]:
        return ((x, n * self.prices[x.row]) for x, n in account.extra.items() if x.row)

    def _totals(self, account: Account) -> dict[str, Floats]:
        model = self.setting.served
        who = model.everyone
        gained = burdens(model, self.health, who, account.averted.__getitem__)
        spent = sum((cost for _, cost in self._spent(account)), 0 * gained[DALYS])
        return {
            "extra_cost": self._worth @ spent + 0.0,
            "dalys_averted": self._worth @ gained[DALYS],
            "life_years_gained": self._worth @ gained[LIFE_YEARS_LOST],
            **{
                f"{x}_averted": self.counted @ account.averted[x, who, model.ages_of(who)]
                for x in ("infections", "deaths")
            },
        }

    @cached_property
    def totals(self) -> dict[str, dict[str, Floats]]:
        """By scenario, column and draw."""
        return {x.scenario.name: self._totals(x) for x in self.accounts}

    def draws(self) -> pd.DataFrame:
        labels = {"draw": self.posterior["draw"].to_numpy(), "weight": self.weights}
        frames = (pd.DataFrame({"scenario": x, **labels, **y}) for x, y in self.totals.items())
        return pd.concat(frames, ignore_index=True)

    def _means(self, name: str) -> dict[str, Any]:
        means = {column: float(x @ self.weights) for column, x in self.totals[name].items()}
        cost, dalys = means["extra_cost"], means["dalys_averted"]
        reading = decisions.reading(cost, dalys)
        is_cut = reading == decisions.SAVES_AND_HARMS
        return {
            **means,
            **{
                f"cost_per_{x}": decisions.cost_for_each(cost, means[y]) for x, y in EFFECTS.items()
            },
            "saving_per_daly_lost": cost / dalys if is_cut else math.nan,
            "reading": reading,
        }

    def _interval(self, name: str, values: Floats) -> dict[str, Floats]:
        _, low, high = quantiles(values, self.weights, self.setting.results.interval)
        return {f"{name}_low": low, f"{name}_high": high}

    def summary(self) -> pd.DataFrame:
        rows = []
        for one in (account.scenario for account in self.accounts):
            rows.append(
                {"scenario": one.name, "comparator": one.comparator} | self._means(one.name)
            )
            for column, values in self.totals[one.name].items():
                rows[-1] |= self._interval(column, values)
        placed = self.frontier().drop(columns=["extra_cost", "dalys_averted"])
        table = pd.DataFrame(rows).merge(placed)
        first = ["scenario", "extra_cost", "dalys_averted", "cost_per_daly", "frontier"]
        return table[list(dict.fromkeys([*first, *placed, *table]))]

    def _decisions(self) -> Iterator[tuple[list[str], Floats, Floats]]:
        """For each comparator: it and its scenarios; and their costs and effects, by draw."""
        scenarios = [account.scenario for account in self.accounts]
        for comparator in dict.fromkeys(x.comparator for x in scenarios):
            names = [x.name for x in scenarios if x.comparator == comparator]
            costs, effects = (
                np.array([0 * self.weights, *(self.totals[name][column] for name in names)])
                for column in ("extra_cost", "dalys_averted")
            )
            yield [comparator, *names], costs, effects

    def frontier(self) -> pd.DataFrame:
        frames = []
        for names, *by_draw in self._decisions():
            costs, effects = (x @ self.weights for x in by_draw)
            status, ratios = decisions.frontier(costs, effects)
            columns = {
                "comparator": names[0],
                "scenario": names,
                "extra_cost": costs,
                "dalys_averted": effects,
                "frontier": [x == decisions.EFFICIENT for x in status],
                "status": status,
                "incremental_cost_per_daly": ratios,
            }
            frames.append(pd.DataFrame(columns).sort_values("extra_cost", kind="stable"))
        return pd.concat(frames, ignore_index=True)

    def acceptability(self, asked: Sequence[float]) -> pd.DataFrame:
        ratios = self.frontier()["incremental_cost_per_daly"].to_numpy()
        rows = []
        for names, costs, effects in self._decisions():
            for threshold in np.union1d(decisions.thresholds(ratios), asked):
                shares, best, value = decisions.choice(costs, effects, self.weights, threshold)
                rows += [
                    (names[0], threshold, name, share, name == names[best], value)
                    for name, share in zip(names, shares, strict=True)
                ]
        columns = ["comparator", "threshold", "scenario", "acceptability", "best", "evpi"]
        return pd.DataFrame(rows, columns=columns)

    def items(self) -> pd.DataFrame:
        """Each row of the costs table, by year. Nothing is discounted but `present_value`."""
        frames, kept = [], self.counted > 0
        for account in self.accounts:
            for line, spent in self._spent(account):
                assert line.row
                columns = {
                    "scenario": account.scenario.name,
                    "item": line.item,
                    "population": line.row.population,
                    "only_for": line.row.scenario,
                    "year": np.floor(self.edges[:-1]).astype(int),
                    "extra_amount": account.extra[line] @ self.weights,
                    "extra_cost": spent @ self.weights,
                    **self._interval("extra_cost", spent),
                    "present_value": self._worth * (spent @ self.weights),
                    "illustrative": line.row.is_illustrative,
                }
                frames.append(pd.DataFrame(columns)[kept])
        return pd.concat(frames, ignore_index=True)

    def sensitivity(self) -> pd.DataFrame:
        """The means at other horizons and discount rates."""
        ends = {math.floor(self.edges[0]) + float(x) for x in _OTHER_LENGTHS} & set(self.edges)
        rows = []
        for end in sorted({*ends, self.end, self.edges[-1]}):
            for rate in sorted({*_OTHER_RATES, self.health.discount}):
                other = replace(self, end=end, health=replace(self.health, discount=rate))
                rows += [
                    {"scenario": name, "end": int(end) - 1, "discount": rate} | other._means(name)
                    for name in self.totals
                ]
        return pd.DataFrame(rows)
