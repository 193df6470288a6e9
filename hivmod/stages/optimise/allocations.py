"""The allocations that were found: judged on all the draws, as tables, and as scenario files."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hivmod.analysis.coverage_targets import Progress, coverage_shortfalls
from hivmod.analysis.impacts import quantiles
from hivmod.analysis.shortfalls import Shortfalls
from hivmod.arrays import Floats, Ints
from hivmod.atomic import remove
from hivmod.economics.allocating import Budget
from hivmod.economics.trials import OBJECTIVES, Objective, Trial
from hivmod.findings import Finding, text_of, warning
from hivmod.inputs.money import allocation_title, money_name, money_words
from hivmod.models.levers import FUNDING
from hivmod.stages.context import Context
from hivmod.store.folder import RunFolder, write_if_changed
from hivmod.store.inputs import toml_bytes

# Of a programme's own spending, or else of the budget.
_NEGLIGIBLE = 1e-3


class Allocations:
    def __init__(
        self, trial: Trial, weights: Floats, unseen: Ints, objective: Objective, context: Context
    ) -> None:
        """`unseen` are the positions of the draws that the search did not use."""
        self.trial, self.weights, self._unseen = trial, weights, unseen
        self._objective, self._context = objective, context
        self._replayed = lru_cache(maxsize=4)(self._replay)
        self.spends: list[Floats] = []
        self.warnings: list[Finding] = []
        self._tables: list[pd.DataFrame] = []
        self._gains: list[dict[str, Any]] = []

    def _replay(self, spend: tuple[float, ...]) -> tuple[Floats, list[Progress]]:
        with self._context.here():
            return self.trial.averted(np.array(spend))

    def averted(self, spend: Floats, objective: Objective | None = None) -> Floats:
        """By draw."""
        return self.trial.summed(self._replayed(tuple(spend))[0], objective or self._objective)

    def add(self, budget: Budget, best: Floats, choices: Floats) -> None:
        """`choices` are some draws' own best allocations."""
        progress = [
            x.until(self.trial.programmes.horizon + 1) for x in self._replayed(tuple(best))[1]
        ]
        self.spends.append(best)
        self._tables.append(table := self._table(budget, best, choices, progress))
        self._gains.append(self._gain(budget, best))
        found = self._warnings(budget, table, progress)
        self.warnings += [x.at(budget=money_words(budget.total)) for x in found]

    @property
    def names(self) -> list[str]:
        totals = [x["budget"] for x in self._gains]
        options = ([f"best-{money_name(x, figures)}" for x in totals] for figures in range(3, 18))
        return next(names for names in options if len(set(names)) == len(names))

    def tables(self) -> dict[str, pd.DataFrame]:
        gains = pd.DataFrame(self._gains)
        gains.insert(2, "scenario", self.names)
        return {"allocation.csv": pd.concat(self._tables, ignore_index=True), "gains.csv": gains}

    def _table(
        self, budget: Budget, best: Floats, choices: Floats, progress: Sequence[Progress]
    ) -> pd.DataFrame:
        least, fundings = (
            _NEGLIGIBLE * np.minimum(budget.ceilings, budget.total),
            self.trial.fundings,
        )
        paid = list(zip(fundings, best.tolist(), strict=True))
        columns = {
            "budget": budget.total,
            "programme": [x.name for x in fundings],
            "spend": best,
            "today": budget.today,
            "todays_split": budget.todays_split,
            "unused": [x.unused(amount, progress) for x, amount in paid],
            "floor": budget.floors,
            "ceiling": budget.ceilings,
            "coverage": [x.coverage(amount) for x, amount in paid],
            "coverage_today": [x.coverage_today for x in fundings],
            "eligible": [x.eligible for x in fundings],
            "funded": (choices > least).mean(axis=0),
            "above_today": (choices > budget.today + least).mean(axis=0),
            "unit_cost": [x.unit_cost for x in fundings],
        }
        return pd.DataFrame(columns)

    def _gain(self, budget: Budget, best: Floats) -> dict[str, Any]:
        programmes, weights = self.trial.programmes, self.weights
        gain = self.averted(best) - self.averted(budget.todays_split)
        _, low, high = quantiles(gain, weights, self.trial.setting.results.interval)
        years = range(programmes.head.start, programmes.horizon + 1)
        return {
            **{"budget": budget.total, "spent": best.sum(), "gain": gain @ weights},
            **{"gain_low": low, "gain_high": high, "better": (gain > 0) @ weights},
            **{
                f"{x}_averted{whose}": self.averted(spend, Objective(x, years)) @ weights
                for whose, spend in (("", best), ("_by_todays_split", budget.todays_split))
                for x in OBJECTIVES
            },
            "share_with_more_deaths": (self.averted(best, Objective("deaths", years)) < 0)
            @ weights,
            "gain_unseen": np.average(gain[self._unseen], weights=weights[self._unseen]),
        }

    def _warnings(
        self, budget: Budget, table: pd.DataFrame, progress: Sequence[Progress]
    ) -> Iterator[Finding]:
        trial, best = self.trial, table["spend"].to_numpy()
        for x in table[table["unused"] > 0.01 * table["spend"]].itertuples():
            yield warning("money-unused", amount=money_words(x.unused, 2), programme=x.programme)
        yield from coverage_shortfalls(trial.setting.model, progress)
        with self._context.here():
            shortfalls = Shortfalls(trial.batches)
            yield from shortfalls.capped(trial.changes(best), trial.programmes.horizon + 1.0)
        outcome, years = self._objective
        for last in range(years.stop, trial.last + 1):
            longer = Objective(outcome, range(years.start, last + 1))
            if (
                self.averted(best, longer) - self.averted(budget.todays_split, longer)
            ) @ self.weights < 0:
                yield warning("allocation-reversed", year=last)
                break

    def write_scenarios(self, folder: RunFolder, results: dict[str, Any]) -> list[Path]:
        """Each sets the programmes' money, so it is replayed and costed as it was tried."""
        programmes, earlier = self.trial.programmes, folder.record().stages.optimise
        head, names = programmes.head, self.names
        outcomes = [f"{x}_averted{unit}" for x in OBJECTIVES for unit in ("_pct", "")]
        results = {"start": head.start, "end": programmes.horizon, "outcomes": outcomes} | results
        dates = {"start": head.start} | (
            {"end": programmes.end + 1} if programmes.end < self.trial.last else {}
        )
        for name, table in zip(names, self._tables, strict=True):
            title = allocation_title(table["budget"][0], head.currency, head.illustrative)
            changes = [
                {"lever": FUNDING.name, "programme": x.programme, **dates, "to": x.spend}
                for x in table.itertuples()
            ]
            document = {"title": text_of(title), "results": results, "change": changes}
            write_if_changed(
                folder.allocation(name), toml_bytes(document | {"programmes": programmes.document})
            )
            with folder.editing() as record:
                record.add_title(title)
        for name in set(earlier.terms["scenarios"] if earlier else ()) - set(names):
            remove(folder.allocation(name))
        write_if_changed(
            folder.economics / "inputs" / "programmes.toml", toml_bytes(programmes.document)
        )
        return [folder.allocation(x) for x in names]
