"""Working out every scenario over the brief's years, whatever its own file asked for."""

import math
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hivmod.analysis.courses import ROWS, groups_of, kinds_of, measures_of, over_periods, summarised
from hivmod.analysis.replay import Replay, Replayer, UnstableDrawsError, batches_of
from hivmod.arrays import Floats
from hivmod.batch.signals import raise_if_stopped
from hivmod.digests import digest
from hivmod.errors import InputError, unknown
from hivmod.findings import warn, warning
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.scenarios import Scenario, load_scenarios
from hivmod.inputs.settings import Setting
from hivmod.models.outcomes import outcomes
from hivmod.report.answers import Answer
from hivmod.report.outlook import MOST_LEADING, MOST_PERIODS, Outlook, usual_leaders
from hivmod.stages.baseline_checkpoints import baseline_checkpoints
from hivmod.stages.funding import Draws, Spending
from hivmod.stages.scenario.replaying import replayer_for
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.folder import RunFolder
from hivmod.store.record import Record, as_json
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
_SHORT_PERIOD = 5
# Scenarios whose yearly values stay in memory, at about 10 MB each.
_MOST_HELD = 20


class Choice(NamedTuple):
    """The user's, for the brief: its scenarios or their files, and its periods' last years."""

    lead: Sequence[str] = ()
    to: Sequence[int] = ()


def checked(choice: Choice, record: Record, setting: Setting) -> Choice:
    """As the user has just typed it."""
    files = {name: list(x.variants) for name, x in record.scenarios.items() if name != BASELINE}
    known = files | {x: [x] for own in files.values() for x in own}
    lead = list(dict.fromkeys(x.removesuffix(".toml") for x in choice.lead))
    for name in (x for x in lead if x not in known):
        raise InputError(f"--lead: {unknown('scenario', name, known)}")
    if (count := len({x for name in lead for x in known[name]})) > MOST_LEADING:
        raise InputError(
            f"--lead: these are {count} scenarios, and two pages hold {MOST_LEADING}. Name single "
            "scenarios of a sweep; `hivmod scenario RUN --full` lists them."
        )
    if len(to := sorted(set(choice.to))) > MOST_PERIODS:
        raise InputError(f"--to: the brief has room for {MOST_PERIODS} periods.")
    begins = (x.begins for one in record.scenarios.values() for x in one.variants.values())
    first = math.floor(min(filter(None, begins), default=setting.years[0]))
    for year in (x for x in to if not first <= x <= setting.years[-1]):
        raise InputError(
            f"--to {year}: must lie between the first change, in {first}, and the last simulated "
            f"year, {setting.years[-1]}."
        )
    return Choice(lead, to)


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


def _changes_something(answer: Answer, courses: Courses) -> bool:
    one = courses.scenarios(answer.file).get(answer.scenario)
    return not one or bool(one.changes or one.comparator_changes or one.warnings)


def _first_year(answer: Answer) -> int:
    begins = answer.details.begins
    return math.floor(answer.impacts["start"].iloc[0] if begins is None else begins)


def _ends(
    answers: Sequence[Answer], start: int, setting: Setting, asked: Sequence[int]
) -> list[int]:
    """By default, the end that most scenarios reach by themselves; and five years, if that is
    much sooner."""
    usable = [x for x in asked if start <= x <= setting.years[-1]]
    if unusable := [x for x in asked if x not in usable]:
        warn(
            [warning("period-left-out", year=unusable[0], first=start, last=setting.years[-1])],
            even_if_quiet=True,
        )
    if usable:
        return usable
    own = sorted({x.file: int(x.impacts["end"].max()) for x in answers}.values())
    last = (
        max(own[len(own) // 2], *map(_first_year, answers))
        if own
        else min(start + 9, setting.years[-1])
    )
    short = start + _SHORT_PERIOD - 1
    return [short, last] if last >= short + 3 else [last]


def outlook_of(
    courses: Courses, setting: Setting, every: Sequence[Answer], choice: Choice
) -> Outlook:
    known, interval = outcomes(setting.served), setting.results.interval
    answers = [x for x in every if _changes_something(x, courses)]
    answers = [x for x in answers if all(known[name].is_policy for name in x.impacts["outcome"])]
    chosen = list(_named(answers, choice.lead))
    today = min(setting.last_data_year + 1, setting.years[-1])
    start = min(map(_first_year, chosen or answers), default=today)
    ends = _ends(chosen or answers, start, setting, choice.to)
    kept, tables, rows = list[Answer](), list[pd.DataFrame](), list[dict[str, Any]]()

    def add(name: str, first: int, comparator: str, own: pd.DataFrame, other: pd.DataFrame) -> None:
        periods = [range(first, end + 1) for end in ends]
        found = over_periods(own, other, courses.kinds, periods, courses.weights, interval)
        rows.extend({"scenario": name, "comparator": comparator} | x for x in found)
        tables.append(summarised(own, courses.weights, interval).assign(scenario=name))

    add(BASELINE, start, BASELINE, courses.baseline, courses.baseline)
    named = {x.scenario for x in chosen}
    firsts = {x.file: _first_year(x) for x in sorted(answers, key=_first_year, reverse=True)}
    for one in answers:
        # A scenario that the brief leaves out may start before its periods do.
        first = min(start, firsts[one.file]) if one.scenario not in named else start
        if not (pair := courses.of(one, range(first, ends[-1] + 1))):
            warn([warning("not-in-the-brief").at(scenario=one.scenario)])
            continue
        add(one.scenario, first, one.details.comparator, *pair)
        kept.append(one)
    summary, yearly = pd.DataFrame(rows), pd.concat(tables, ignore_index=True)
    whole = summary[
        (summary["population"] == setting.model.everyone) & (summary["end"] == ends[-1])
    ]
    sizes = whole.groupby("scenario")["change"].sum().to_dict()
    return Outlook(
        measures=courses.measures,
        everyone=setting.model.everyone,
        groups=[who for who in courses.groups if (courses.measures[0], who) in courses.kinds],
        counts=setting.results.counts,
        start=start,
        ends=ends,
        answers=kept,
        swept={
            name: x.swept
            for file in {x.file for x in kept}
            for name, x in courses.scenarios(file).items()
        },
        leading=[x for x in chosen if x.scenario in sizes] or usual_leaders(kept, sizes),
        summary=summary,
        yearly=yearly[["scenario", *ROWS, "median", "low", "high"]],
    )


def _named(answers: Sequence[Answer], lead: Sequence[str]) -> Iterator[Answer]:
    found: dict[str, Answer] = {}
    for name in lead:
        if not (own := [x for x in answers if name in (x.scenario, x.file)]):
            warn([warning("cannot-lead").at(scenario=name)], even_if_quiet=True)
        found |= {x.scenario: x for x in own}
    yield from list(found.values())[:MOST_LEADING]
