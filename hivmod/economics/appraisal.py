"""Scenarios' accounts, priced, discounted and compared: the tables of `hivmod cost`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hivmod.analysis.burden import burdens, present_values, years_lost_later
from hivmod.analysis.impacts import quantiles
from hivmod.arrays import Floats
from hivmod.economics import decisions
from hivmod.economics.accounts import Account
from hivmod.inputs.costs import ART_YEAR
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
    posterior: pd.DataFrame
    # What a DALY averted is worth, if that was given.
    threshold: float | None = None

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self.posterior["weight"] / self.posterior["weight"].sum())

    @cached_property
    def counted(self) -> Floats:
        """1 for each year within the horizon."""
        return (np.array(self.edges[1:]) <= self.end).astype(float)

    @cached_property
    def worth(self) -> Floats:
        return present_values(self.edges, self.health.discount) * self.counted

    def later_art_years(self, account: Account) -> Floats:
        """A death averted earns years of life beyond the horizon. Where those people are on ART,
        these years need it too. By draw, discounted."""
        model, last = self.setting.served, int(self.counted.sum()) - 1
        who, edges = model.everyone, np.array(self.edges)
        treated = sum(x.amount[last] for line, x in account.extra.items() if line.item == ART_YEAR)
        saved = self.counted @ account.averted["deaths", who, model.ages_of(who)]
        on_art = np.clip(treated / np.where(saved == 0, np.inf, saved), 0, 1)
        years_left = self.end - (edges[:-1] + edges[1:]) / 2
        later = years_lost_later(model, self.health, who, account.averted.__getitem__, years_left)
        return np.asarray(on_art * (self.worth @ later))

    def _totals(self, account: Account) -> dict[str, Floats]:
        model = self.setting.served
        who = model.everyone
        gained = burdens(model, self.health, who, account.averted.__getitem__)
        spent = sum((x.cost for x in account.extra.values()), 0 * gained[DALYS])
        later = self.later_art_years(account) * account.art_price
        return {
            "extra_cost": self.worth @ spent + later + 0.0,
            "dalys_averted": self.worth @ gained[DALYS],
            "life_years_gained": self.worth @ gained[LIFE_YEARS_LOST],
            **{
                f"{x}_averted": self.counted @ account.averted[x, who, model.ages_of(who)]
                for x in ("infections", "deaths")
            },
            "later_art_cost": later + 0.0,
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

    def interval(self, name: str, values: Floats) -> dict[str, Floats]:
        _, low, high = quantiles(values, self.weights, self.setting.results.interval)
        return {f"{name}_low": low, f"{name}_high": high}

    @cached_property
    def _longer(self) -> list["Appraisal"]:
        """To each later horizon."""
        return [replace(self, end=x) for x in self.edges if x > self.end]

    def _net_benefits(self, name: str) -> Floats:
        """By draw, beside the comparator, whose own are 0."""
        own = self.totals[name]
        return np.asarray((self.threshold or 0.0) * own["dalys_averted"] - own["extra_cost"])

    def _is_worth_it(self, name: str) -> bool:
        return bool(self._net_benefits(name) @ self.weights > 0)

    def _answer(self, name: str) -> dict[str, Any]:
        """Whether it is worth doing by itself, at the threshold."""
        benefits, is_worth_it = self._net_benefits(name), self._is_worth_it(name)
        others = (x.end - 1 for x in self._longer if x._is_worth_it(name) != is_worth_it)
        return {
            "net_benefit": benefits @ self.weights,
            "worth_it": is_worth_it,
            "share_worth_it": (benefits > 0) @ self.weights,
            "reversed_by": next(others, math.nan),
        }

    def later_choices(self) -> dict[str, tuple[str, int]]:
        """By comparator: another option that is best over a longer horizon, and the first such."""
        found: dict[str, tuple[str, int]] = {}
        for names, *_ in self._decisions() if self.threshold is not None else ():
            best = self._best(names)
            for other in self._longer:
                if not set(best) & set(later := other._best(names)):
                    found[names[0]] = later[0], int(other.end) - 1
                    break
        return found

    def _best(self, names: Sequence[str]) -> list[str]:
        means = np.array([0, *(self._net_benefits(x) @ self.weights for x in names[1:])])
        return [x for x, mean in zip(names, means, strict=True) if np.isclose(mean, means.max())]

    def summary(self) -> pd.DataFrame:
        rows = []
        for one in (account.scenario for account in self.accounts):
            rows.append(
                {"scenario": one.name, "comparator": one.comparator} | self._means(one.name)
            )
            for column, values in self.totals[one.name].items():
                rows[-1] |= self.interval(column, values)
            rows[-1] |= {} if self.threshold is None else self._answer(one.name)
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

    def acceptability(self) -> pd.DataFrame:
        ratios = self.frontier()["incremental_cost_per_daly"].to_numpy()
        asked = [] if self.threshold is None else [self.threshold]
        thresholds, rows = np.union1d(decisions.thresholds(ratios), asked), []
        for names, costs, effects in self._decisions():
            found = decisions.choices(costs, effects, self.weights, thresholds)
            for threshold, (shares, is_best, value) in zip(thresholds, found, strict=True):
                rows += [
                    (names[0], threshold, *own, value)
                    for own in zip(names, shares, is_best, strict=True)
                ]
        columns = ["comparator", "threshold", "scenario", "acceptability", "best", "evpi"]
        return pd.DataFrame(rows, columns=columns)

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
