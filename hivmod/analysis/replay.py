"""Running given parameter sets, with and without scenarios, in double precision."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hivmod.analysis.coverage_targets import NEGLIGIBLE, Progress, check_dates
from hivmod.analysis.draw_schedule import Coverage, DrawSchedule, Monthly, coverage_series
from hivmod.arrays import Floats, Ints, Mask
from hivmod.engine.flows import Flows
from hivmod.engine.maths import per
from hivmod.engine.solver import MOST_NEGATIVE, Batch, Branching
from hivmod.engine.system import Moment, Parameters, Series
from hivmod.errors import HivmodError
from hivmod.inputs.scenarios import Scenario, baseline_of
from hivmod.inputs.schedule import Change, Schedule
from hivmod.inputs.settings import Setting
from hivmod.inputs.solvers import Purpose, solver_for
from hivmod.models.indicators import Measure
from hivmod.models.levers import Cap
from hivmod.models.readout import Readout, series_of
from hivmod.models.solved import Multiplier
from hivmod.models.wiring import Goal

# An indicator, a population and an age band.
Kind = tuple[str, str, str]

# Draws replayed together.
_BATCH = 512
# Times the usual number of steps, for a draw that breaks down; and how well two must agree.
_FINER, _AGREEMENT = (4, 8, 16, 32), 0.01


class UnstableDrawsError(HivmodError):
    """Even the finest step cannot follow some draws."""

    def __init__(self, draws: list[int]) -> None:
        super().__init__(draws)
        self.draws = draws

    def __str__(self) -> str:
        return (
            f"Draw {', '.join(map(str, self.draws[:10]))}: some compartments became negative or "
            f"infinite, even with {_FINER[-1]} times the time steps. Either a rate is too fast for "
            "them (raise `refine` in the setting), or the values are impossible."
        )


class Yearly:
    """Yearly values of some kinds of measure, in `simulate`'s format."""

    def __init__(self, readout: Readout) -> None:
        self.readout = readout
        self.times: list[float] = readout.times.tolist()
        texts = dict.fromkeys(("indicator", "population", "age"), "category")
        self.labels = pd.DataFrame(readout.measures).astype(texts)

    def frame(self, draws: Ints, scenario: str, readings: Floats) -> pd.DataFrame:
        labels = self.labels
        rows = np.tile(np.arange(len(labels)), len(draws))
        return pd.DataFrame(
            {
                "draw": np.repeat(draws, len(labels)),
                "scenario": pd.Categorical.from_codes(np.zeros(len(rows), np.int8), [scenario]),
                **{column: labels[column].array.take(rows) for column in labels},
                "value": self.readout.values(readings).T.ravel(),
            }
        )


class Replayer:
    """A solver for the given kinds of measure. It can serve many groups of draws in turn."""

    def __init__(
        self,
        setting: Setting,
        kinds: Iterable[Kind],
        with_levers: bool = True,
        scenarios: Iterable[Scenario] = (),
        others: Iterable[Series] = (),
    ) -> None:
        """The `scenarios` to come need only be given if they may have goals."""
        self.setting, model = setting, setting.served
        # The changes of `results.baseline`. Without levers, the model is replayed as it was fitted.
        self.baseline = baseline_of(setting).changes if with_levers else ()
        own = (x for one in scenarios for x in (*one.changes, *one.comparator_changes))
        goals = (x for x in (*own, *self.baseline) if x.goal)
        kinds = list(kinds)
        is_served = with_levers or any(model.has_children(who) for _, who, _ in kinds)
        series = [*(x for kind in kinds for x in series_of(model, *kind)), *others]
        series += [x for change in goals for x in coverage_series(model, change)]
        for indicator, who, _ in model.solving.multipliers:
            series += series_of(model, indicator, who, model.all_ages)
        self.series = list(dict.fromkeys(series))
        self.solver = solver_for(
            setting, self.series, Purpose.REPLAY if is_served else Purpose.CHECK
        )

    def counted(self, readings: Floats, what: Kind | Series) -> Floats:
        """A count between each time and the next: (interval, draw)."""
        one = what if isinstance(what, Series) else series_of(self.setting.served, *what)[0]
        return np.diff(readings[:, self.series.index(one)], axis=0)

    def yearly(self, kinds: Sequence[Kind], years: range) -> Yearly:
        measures = [Measure(*kind, year) for kind in kinds for year in years]
        return Yearly(Readout(self.setting.served, measures, self.series))


class Run(NamedTuple):
    # (time, series, draw)
    readings: Floats
    progress: list[Progress]


class Replay:
    """Some draws. A scenario branches from their baseline, so is identical to it until it acts."""

    def __init__(self, replayer: Replayer, draws: Ints, parameters: Floats) -> None:
        self.replayer, self.draws, self.parameters = replayer, draws, parameters
        self._solver = replayer.solver
        self.will_branch = replayer.setting.years[0]
        self._last: tuple[object, Run] | None = None
        self._references: list[tuple[object, tuple[Coverage, Coverage]]] = []
        self._baseline_progress: dict[int, list[Progress]] = {}
        self._kept: tuple[dict[float, int], Floats] = {}, np.zeros(0)
        self._months: dict[tuple[int, int], Floats] = {}
        self._baseline: dict[int, Batch] = {
            replayer.setting.years[0]: self._solver.start(parameters)
        }

    def read(self, changes: Sequence[Change], times: Sequence[float]) -> Floats:
        """(time, series, draw)"""
        return self.run(changes, times).readings

    def run(
        self, changes: Sequence[Change], times: Sequence[float], checks_baseline: bool = False
    ) -> Run:
        """The changes are laid on the baseline's. Its progress is that of their own goals, or else
        of the baseline's."""
        rows, kept = self._kept
        if not (changes or checks_baseline) and rows.get(times[0]) == 0 and rows.keys() >= {*times}:
            return Run(kept[[rows[x] for x in times]], [])
        schedule = self._schedule(changes, times[-1])
        is_discrete = self.replayer.setting.model.is_discrete
        checks = {
            goal: check_dates(schedule.towards(goal), times[-1], is_discrete)
            for goal in schedule.usual
            if goal.in_baseline == checks_baseline
        }
        checks = {goal: dates for goal, dates in checks.items() if len(dates)}
        if not checks:
            return Run(self._advanced(schedule, times), [])
        every = np.unique(np.concatenate([times, *checks.values()]))
        readings, progress = self._advanced(schedule, every.tolist()), []
        for goal, dates in checks.items():
            own = schedule.towards(goal)
            covered, plhiv = self._covered(own[0], readings[np.searchsorted(every, dates)])
            reached = per(covered, schedule.plhiv[goal].at(dates) if goal.counts else plhiv)
            lowers = np.broadcast_to(schedule.values((goal, "lowers"), 0.0, dates), dates.shape)
            is_set = lowers * ~np.any([x.is_on(dates) & (not x.sets) for x in own], axis=0)
            aim, usual = schedule.aim(goal, dates), schedule.usual[goal].at(dates)
            progress.append(Progress(goal, dates, aim, reached, usual, lowers, is_set))
        return Run(readings[np.searchsorted(every, times)], progress)

    def _schedule(self, changes: Sequence[Change], until: float) -> DrawSchedule:
        assert not any(x.funds for x in changes), "funding must first become coverage"
        changes = (*self.replayer.baseline, *changes)
        references = {
            x.goal: self._usual(x, changes, until) for x in changes if x.goal and not x.is_neutral
        }
        usual, plhiv = ({goal: x[i] for goal, x in references.items()} for i in (0, 1))
        missed = {x: self._missed(x, until) for x in usual if any(map(x.lies_within, usual))}
        is_discrete = self.replayer.setting.model.is_discrete
        start = min((x.start for x in changes if not x.is_neutral), default=np.inf)
        solved = self.replayer.setting.model.solving.multipliers
        fitted = {x: self._as_fitted(x, start) for x in solved if start < x.end}
        return DrawSchedule(changes, self.draws, usual, is_discrete, missed, fitted, plhiv)

    def _as_fitted(self, multiplier: Multiplier, start: float) -> Monthly:
        """A solved multiplier's values with no change, from a date until it is no longer solved."""
        model, first = self.replayer.setting.served, math.floor(start)
        if (first, multiplier.end) not in self._months:
            dates = first + np.arange(12 * (multiplier.end - first) + 1) / 12
            unchanged = DrawSchedule((), self.draws, {}, model.is_discrete)
            self._months[first, multiplier.end] = self._attempted(unchanged, dates.tolist())[0]
        scaled, unscaled = (
            self.replayer.counted(self._months[first, multiplier.end], x)
            for x in series_of(model, multiplier.indicator, multiplier.population, model.all_ages)
        )
        return Monthly(start, per(scaled, unscaled))

    def _missed(self, goal: Goal, until: float) -> Coverage:
        """How far the baseline falls short of its own goal, where that is more than a lag."""
        last = math.ceil(until)
        if last not in self._baseline_progress:
            self._baseline_progress[last] = self.run((), [last], checks_baseline=True).progress
        for own in (x for x in self._baseline_progress[last] if x.goal == goal):
            gaps = np.where(np.abs(own.aim - own.reached) > NEGLIGIBLE, own.aim - own.reached, 0)
            return Coverage(np.append(own.dates, last + 1), np.vstack([gaps, gaps[-1]]))
        return Coverage(np.array([last, last + 1]), np.zeros((2, len(self.draws))))

    def _usual(
        self, change: Change, changes: Sequence[Change], until: float
    ) -> tuple[Coverage, Coverage]:
        """A goal's coverage in its reference run, and the people with HIV there. One run serves
        all goals that share it."""
        shared = change.reference, change.in_baseline
        fellows = [x for x in changes if x.goal and (x.reference, x.in_baseline) == shared]
        first = math.floor(min(x.start for x in fellows))
        is_discrete = self.replayer.setting.model.is_discrete
        a_year = self._reference_dates_a_year(change.in_baseline)
        dates = first + np.arange(max(math.ceil(until) - first, 1) * a_year + 1) / a_year
        span = change.reference, first, dates[-1]
        if not any(key == (change.goal, *span) for key, _ in self._references):
            if change.in_baseline:
                as_fitted = DrawSchedule((), self.draws, {}, is_discrete)
                readings = self._advanced(as_fitted, dates.tolist())
            else:
                readings = self.read(change.reference, dates.tolist())
            for x in fellows:
                covered, plhiv = self._covered(x, readings)
                covered = covered + self._missed_between(x, readings, covered, dates)
                both = Coverage(dates, per(covered, plhiv)), Coverage(dates, plhiv)
                self._references.append(((x.goal, *span), both))
        return next(found for key, found in self._references if key == (change.goal, *span))

    def _covered(self, goal: Change, readings: Floats) -> list[Floats]:
        """Those covered, and the people with HIV."""
        series = coverage_series(self.replayer.setting.model, goal)[:2]
        return [readings[:, self.replayer.series.index(x)] for x in series]

    def _missed_between(
        self, goal: Change, readings: Floats, covered: Floats, dates: Floats
    ) -> Floats | float:
        """Money buys years of ART, which straight lines between the dates do not quite give."""
        if not goal.counts:
            return 0.0
        years = self.replayer.counted(
            readings, coverage_series(self.replayer.setting.model, goal)[2]
        )
        misses = years / np.diff(dates)[:, None] - (covered[:-1] + covered[1:]) / 2
        return Coverage((dates[:-1] + dates[1:]) / 2, misses).at(dates)

    def baseline(self, times: Sequence[float]) -> Floats:
        """As `read` with no change, but a draw that no step can follow raises no error."""
        return self._attempted(self._schedule((), times[-1]), times)[0]

    def _advanced(self, schedule: DrawSchedule, times: Sequence[float]) -> Floats:
        readings, broken = self._attempted(schedule, times)
        if len(broken):
            raise UnstableDrawsError(self.draws[broken].tolist())
        return readings

    def _attempted(self, schedule: DrawSchedule, times: Sequence[float]) -> tuple[Floats, Ints]:
        """The readings, and the positions of the draws that break down even with finer steps."""
        batch = self._baseline_at(year := math.floor(min([times[0], *schedule.dates]))).copy()
        readings = self._advance(batch, times, schedule)
        broken = np.flatnonzero(~self._is_sound(batch, readings))
        for refine in _FINER:
            if not len(broken):
                break
            solver = self._solver.refined(refine)
            batch = solver.start(self.parameters[broken])
            if year > batch.time:
                solver.advance(batch, [year])
                batch = batch.restarted()
            finer = solver.advance(batch, times, schedule.only(broken))
            # A step that is only just too long can give wrong values that look sound.
            agrees = np.isclose(readings[..., broken], finer, _AGREEMENT, -MOST_NEGATIVE)
            readings[..., broken] = finer
            broken = broken[~(self._is_sound(batch, finer) & agrees.all(axis=(0, 1)))]
        return readings, broken

    def _advance(self, batch: Batch, times: Sequence[float], schedule: DrawSchedule) -> Floats:
        """A run that passes the year where others will branch leaves its state there for them."""
        year = self.will_branch
        if year in self._baseline or not batch.time < year <= min([times[-1], *schedule.dates]):
            return self._solver.advance(batch, times, schedule)
        split = bisect_left(times, year)
        before = self._solver.advance(batch, [*times[:split], year], schedule)[:-1]
        self._baseline[year] = batch.restarted()
        return np.concatenate([before, self._solver.advance(batch, times[split:], schedule)])

    def _is_sound(self, batch: Batch, readings: Floats) -> Mask:
        model = self.replayer.setting.served
        sound: Mask = np.asarray(np.isfinite(readings).all(axis=(0, 1)))
        # Difference equations are what they are; only a solver's steps can be too long.
        if not model.is_discrete:
            smallest = np.minimum(readings.min(axis=(0, 1)), batch.smallest(model.signed))
            sound &= smallest >= MOST_NEGATIVE
        return sound

    def run_again(self, changes: Sequence[Change], times: Sequence[float]) -> Run:
        """As `run`, remembering the last answer: a sweep's scenarios share their comparator."""
        if self._last is None or self._last[0] != (changes, times):
            self._last = (changes, times), self.run(changes, times)
        return self._last[1]

    @property
    def branching(self) -> Branching | None:
        """At the earliest year that any run has branched from."""
        year = min(list(self._baseline)[1:], default=None)
        return self._solver.branching(self._baseline[year]) if year else None

    def past_until(self, year: int) -> Branching | None:
        """None if there are no years before it."""
        is_later = year > self.replayer.setting.years[0]
        return self._solver.branching(self._baseline_at(year)) if is_later else None

    def resume(self, kept: Branching) -> bool:
        """Returns whether the states could be used."""
        fresh = self._baseline[self.replayer.setting.years[0]]
        if batch := self._solver.resumed(fresh, kept):
            self._baseline[kept.year] = batch
        return bool(batch)

    def keep_baseline(self, first: int, stop: int) -> None:
        """Reads it once, for all that will need it from the start of that year."""
        a_year = self._reference_dates_a_year(in_baseline=False)
        dates = (first + np.arange((stop - first) * a_year + 1) / a_year).tolist()
        self._kept = {date: i for i, date in enumerate(dates)}, self.read((), dates)

    def _reference_dates_a_year(self, in_baseline: bool) -> int:
        # A baseline may hold a short pause, which quarters would not follow.
        is_on_baseline = self.replayer.baseline and not in_baseline
        return 1 if self.replayer.setting.model.is_discrete else 12 if is_on_baseline else 4

    def _baseline_at(self, year: int) -> Batch:
        if year not in self._baseline:
            batch = self._baseline[max(known for known in self._baseline if known < year)].copy()
            self._solver.advance(batch, [year])
            self._baseline[year] = batch.restarted()
        return self._baseline[year]

    @cached_property
    def _p(self) -> Parameters:
        names = self.replayer.setting.model.parameter_names
        return Parameters(**dict(zip(names, self.parameters.T, strict=True)))

    def moments(self, times: Iterable[float]) -> Iterator[tuple[Moment, Flows]]:
        """The baseline's state and flows at each of the rising times, as arrays over the draws."""
        setting = self.replayer.setting
        batch = self._baseline_at(setting.years[0]).copy()
        for t in times:
            self._solver.advance(batch, [t])
            yield setting.model.probe(self._p, t, batch.compartments())

    def caps(
        self, changes: Sequence[Change], times: Sequence[float]
    ) -> tuple[list[Cap], list[Cap]]:
        """The caps that a scenario meets; and, if any binds, those that the baseline meets.

        Their arrays run over the draws at each of the rising times in turn, since evaluating the
        equations costs as much for few values as for many.
        """
        setting, schedule, states = self.replayer.setting, self._schedule(changes, times[-1]), []
        model = setting.served if schedule.wiring or setting.model.child_model else setting.model
        batch = self._baseline_at(math.floor(schedule.dates[0])).copy()
        for t in times:
            self._solver.advance(batch, [t], schedule)
            states.append(batch.copy().compartments())
        nobody = np.zeros(len(self.draws))
        state = {key: np.concatenate([x.get(key, nobody) for x in states]) for key in states[-1]}
        p = Parameters(**{name: np.tile(x, len(times)) for name, x in vars(self._p).items()})
        when = np.repeat(times, len(self.draws))
        caps = model.probe(p, when, state, schedule.at(when), schedule.wiring)[0].notes
        if not any(np.any(cap.excess) for cap in caps):
            return [], []
        usual = Schedule(self.replayer.baseline).at(when)
        return caps, model.probe(p, when, state, usual, schedule.wiring)[0].notes


def batches_of(replayer: Replayer, draws: Ints, parameters: Floats) -> list[Replay]:
    firsts = range(0, len(draws), _BATCH)
    return [Replay(replayer, draws[i : i + _BATCH], parameters[i : i + _BATCH]) for i in firsts]


def past_of(batches: Sequence[Replay], positions: Ints) -> Branching | None:
    """Of some of their draws, if they all have one in the same year."""
    pasts = [past for x in batches if (past := x.branching)]
    if len(pasts) < len(batches) or len({(x.year, x.rows.tobytes()) for x in pasts}) > 1:
        return None
    return replace(pasts[0], states=np.hstack([x.states for x in pasts])[:, positions])


def some_of(batches: Sequence[Replay], positions: Ints) -> Replay:
    """Some of their draws, with whatever past they have already replayed."""
    draws = np.concatenate([x.draws for x in batches])[positions]
    parameters = np.concatenate([x.parameters for x in batches])[positions]
    found = Replay(batches[0].replayer, draws, parameters)
    if past := past_of(batches, positions):
        found.resume(past)
    return found
