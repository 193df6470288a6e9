"""Each scenario's yearly values by draw: as stored, or replayed for the years that are missing."""

import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from hivmod.analysis.courses import ROWS, groups_of, kinds_of, measures_of
from hivmod.analysis.replay import Replay, Replayer, UnstableDrawsError, batches_of
from hivmod.arrays import Floats
from hivmod.batch.signals import raise_if_stopped
from hivmod.digests import digest
from hivmod.errors import InputError
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.scenarios import Scenario, load_scenarios
from hivmod.inputs.settings import Setting
from hivmod.report.answers import Answer
from hivmod.stages.baseline_checkpoints import baseline_checkpoints
from hivmod.stages.funding import Draws, Spending
from hivmod.stages.scenario.replaying import replayer_for
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.folder import RunFolder
from hivmod.store.record import as_json
from hivmod.store.yearly import read_yearly

# The workbook gives these by year. The run folder has the rest.
_YEARLY = (
    "infections",
    "deaths",
    "diagnoses",
    "plhiv",
    "incidence",
    "prevalence",
    "diagnosed",
    "on_art",
    "suppressed",
)
# Scenarios whose yearly values stay in memory, at about 10 MB each.
_MOST_HELD = 20


@dataclass(frozen=True)
class _Kept:
    # (scenario or comparator, row, draw)
    values: Floats


class Courses:
    """The stored yearly values, or else a replay for the years and groups that they lack."""

    def __init__(
        self, folder: RunFolder, setting: Setting, posterior: pd.DataFrame, baseline: pd.DataFrame
    ) -> None:
        self._folder, self._setting, self._draws = folder, setting, Draws.of(setting, posterior)
        self.measures, self.groups = measures_of(setting.model), groups_of(setting.model)
        self.kinds, self._entries = (
            [x[:2] for x in kinds_of(setting.model)],
            folder.record().scenarios,
        )
        self.baseline = self._of_all_ages(baseline)
        self._loaded: dict[str, dict[str, Scenario]] = {}
        self._spending = Spending(setting, self._draws, folder)
        self._replayers: dict[tuple[str, ...], Replayer] = {}
        self._batches: list[Replay] = []
        self.stored = lru_cache(maxsize=_MOST_HELD)(self._stored)

    def _stored(self, scenario: str) -> dict[str, pd.DataFrame]:
        return read_yearly(self._folder.scenario_values(scenario), len(self.weights))

    def _of_all_ages(self, stored: pd.DataFrame) -> pd.DataFrame:
        ages_of = self._setting.model.ages_of
        return stored[
            [x in _YEARLY and age == ages_of(who) for x, who, age, _ in stored.index]
        ].droplevel("age")

    def scenarios(self, file: str) -> dict[str, Scenario]:
        """None, if this release can no longer read the file."""
        if file not in self._loaded:
            self._loaded[file] = {}
            with suppress(InputError):
                [(_, found)] = load_scenarios(self._setting, [self._folder.scenario_input(file)])
                self._loaded[file] = {x.name: x for x in found}
        return self._loaded[file]

    def of(self, answer: Answer, years: range) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """Its own and its comparator's; None if they cannot be had."""
        stored = self.stored(answer.scenario)
        own = self._of_all_ages(stored[answer.scenario])
        other = stored.get(answer.details.comparator)
        found = [own, self.baseline if other is None else self._of_all_ages(other)]
        # The stored years begin before its first change.
        first = own.index.get_level_values("year").min()
        later = range(min(first, years.stop), years.stop)
        rows = pd.MultiIndex.from_tuples([(*x, y) for x in self.kinds for y in later], names=ROWS)
        if not rows.isin(own.index).all():
            if (replayed := self._replayed(answer, later)) is None:
                return None
            found = [_with(x, pd.DataFrame(y, rows)) for x, y in zip(found, replayed, strict=True)]
        before = [(*x, y) for x in self.kinds for y in range(years.start, later.start)]
        return _with(found[0], self.baseline.loc[before]), _with(
            found[1], self.baseline.loc[before]
        )

    def _replayed(self, answer: Answer, years: range) -> Floats | None:
        basis = digest(as_json(answer.entry), self.kinds, repr(years))
        saved = Checkpoints(self._folder.checkpoints, "course", basis, _Kept)
        if kept := saved.load(index := zlib.crc32(answer.scenario.encode())):
            return np.asarray(kept.values)
        raise_if_stopped()
        if not (written := self.scenarios(answer.file).get(answer.scenario)):
            return None
        one, batches = self._spending.in_services(written), self._batches_for(answer.file)
        ages_of = self._setting.model.ages_of
        yearly = batches[0].replayer.yearly(
            [(x, who, ages_of(who)) for x, who in self.kinds], years
        )
        try:
            with baseline_checkpoints(self._folder, batches):
                runs = [
                    [x.read(one.changes, yearly.times) for x in batches],
                    [x.run_again(one.comparator_changes, yearly.times).readings for x in batches],
                ]
        except UnstableDrawsError:
            return None
        values = np.array([yearly.readout.values(np.concatenate(x, axis=2)) for x in runs])
        saved.remove(index)
        saved.save_now(index, _Kept(values))
        return values

    def _batches_for(self, file: str) -> list[Replay]:
        if not self._batches or self._batches[0].replayer is not self.replayer(file):
            self._batches = batches_of(self.replayer(file), *self._draws[:2])
        return self._batches

    def replayer(self, file: str) -> Replayer:
        """With the series that the `scenario` stage read, its compiled equations serve again."""
        files = tuple(self._entries[file].together or [file] * (file != BASELINE))
        if files not in self._replayers:
            own = [x for name in files for x in self.in_services(name)]
            self._replayers[files] = replayer_for(self._setting, own)
        return self._replayers[files]

    def in_services(self, file: str) -> list[Scenario]:
        return list(map(self._spending.in_services, self.scenarios(file).values()))

    @cached_property
    def weights(self) -> Floats:
        return self._draws.weights


def _with(course: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([course, more[~more.index.isin(course.index)]]).sort_index(
        level="year", sort_remaining=False
    )
