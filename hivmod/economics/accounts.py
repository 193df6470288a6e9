"""What a scenario uses and averts beside its comparator, by year and draw."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hivmod.analysis.burden import burden_kinds, year_edges
from hivmod.analysis.coverage_targets import Progress
from hivmod.analysis.replay import Kind, Replay, Replayer
from hivmod.arrays import Floats
from hivmod.engine.system import Series
from hivmod.inputs.combining import contains
from hivmod.inputs.costs import ITEMS, OWN_ITEMS, PMTCT_MOTHER, Costs, UnitCost, items_of
from hivmod.inputs.health import Health
from hivmod.inputs.scenarios import Scenario
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import Setting
from hivmod.models.children import PREGNANT
from hivmod.models.contract import Model
from hivmod.models.wiring import Who

# By scenario: the name of its file.
Files = Mapping[str, str]


class Line(NamedTuple):
    """Some people's use of an item, at one row's price; or at none, if it is left out."""

    item: str
    row: UnitCost | None


@dataclass(frozen=True)
class Account:
    """The arrays are (year, draw)."""

    scenario: Scenario
    extra: Mapping[Line, Floats]
    averted: Mapping[Kind, Floats]
    progress: Sequence[Progress]


class Accounts:
    def __init__(
        self,
        setting: Setting,
        scenarios: Sequence[Scenario],
        files: Files,
        costs: Costs,
        health: Health,
        start: float,
    ) -> None:
        """They run to the last simulated year, so that any horizon can be read off them."""
        model, self._files = setting.served, files
        self.edges = year_edges(start, float(setting.years.stop))
        self._lines = _lines(model, costs)
        totals = [
            (x, model.everyone, model.ages_of(model.everyone)) for x in ("infections", "deaths")
        ]
        self._kinds = [*totals, *burden_kinds(model, health, model.everyone)]
        used = [x for series in self._lines.values() for x in series]
        self.replayer = Replayer(setting, self._kinds, scenarios=scenarios, others=used)

    def account(self, batches: Sequence[Replay], one: Scenario) -> Account:
        runs = [x.run(one.changes, self.edges) for x in batches]
        others = [x.run_again(one.comparator_changes, self.edges) for x in batches]
        own, other = (np.concatenate([x.readings for x in y], axis=2) for y in (runs, others))
        theirs = {one.comparator: one.comparator_changes}
        # A scenario that includes its comparator pays for that too.
        ours = theirs if contains(one.changes, one.comparator_changes) else {}
        ours = ours | dict.fromkeys((one.name, self._files[one.name]), one.changes)
        extra = {x: self._used(x, own, ours) - self._used(x, other, theirs) for x in self._lines}
        counted = self.replayer.counted
        averted = {kind: counted(other, kind) - counted(own, kind) for kind in self._kinds}
        return Account(one, extra, averted, [x for run in runs for x in run.progress])

    def _used(self, line: Line, readings: Floats, paid: Mapping[str, Sequence[Change]]) -> Floats:
        """`paid` has the changes that the run pays for, by the names that rows may give them."""
        lengths = np.diff(self.edges)[:, None]
        counts = [self.replayer.counted(readings, x) for x in self._lines[line]]
        used = np.sum(counts, axis=0) if counts else lengths * np.ones(readings.shape[2])
        if not (line.row and line.row.scenario):
            return used
        spans = [(x.start, x.active_until) for x in paid.get(line.row.scenario, ())] or [(0.0, 0.0)]
        within = np.clip(self.edges, min(a for a, _ in spans), max(b for _, b in spans))
        return np.asarray(used * np.diff(within)[:, None] / lengths)


def _lines(model: Model, costs: Costs) -> dict[Line, list[Series]]:
    def series(indicator: str, groups: frozenset[str] | set[str]) -> Series:
        return Series(model.indicators[indicator].numerator, model.cells_of(Who(tuple(groups))))

    lines: defaultdict[Line, list[Series]] = defaultdict(list)
    for item, indicator in _counted_items(model):
        payers: defaultdict[UnitCost | None, set[str]] = defaultdict(set)
        users = model.everyone if model.has(indicator, model.everyone) else "all"
        for group in model.populations[PREGNANT if item == PMTCT_MOTHER else users].groups:
            payers[costs.charged(indicator, group)].add(group)
        for row, groups in payers.items():
            lines[Line(row.item if row else item, row)].append(series(indicator, groups))
    for row in (x for x in costs.rows if x.scenario):
        lines[Line(row.item, row)] = [series(x, row.groups) for x in ITEMS[row.item]]
    return dict(lines)


def _counted_items(model: Model) -> Iterator[tuple[str, str]]:
    """Each indicator once, with the narrowest item that it counts."""
    for item in items_of(model):
        if len(ITEMS[item]) == 1 and item not in OWN_ITEMS:
            yield item, ITEMS[item][0]
