"""Running given parameter sets, with and without scenarios, in double precision."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from hivmod.arrays import Floats, Ints
from hivmod.engine.flows import Flows
from hivmod.engine.solver import Batch
from hivmod.engine.system import Moment, Parameters
from hivmod.errors import HivmodError
from hivmod.inputs.schedule import Change, Schedule
from hivmod.inputs.settings import Setting
from hivmod.inputs.solvers import Purpose, solver_for
from hivmod.models.indicators import Measure
from hivmod.models.levers import Cap
from hivmod.models.readout import Readout, series_of

# An indicator, a population and an age band.
Kind = tuple[str, str, str]

# Fewer people than this are an unstable step's doing, not rounding's.
_MOST_NEGATIVE = -1e-6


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

    def __init__(self, setting: Setting, kinds: Iterable[Kind], with_levers: bool = True) -> None:
        self.setting = setting
        self.series = list(
            dict.fromkeys(x for kind in kinds for x in series_of(setting.model, *kind))
        )
        self.solver = solver_for(
            setting, self.series, Purpose.REPLAY if with_levers else Purpose.CHECK
        )

    def yearly(self, kinds: Sequence[Kind], years: range) -> Yearly:
        measures = [Measure(*kind, year) for kind in kinds for year in years]
        return Yearly(Readout(self.setting.model, measures, self.series))


class Replay:
    """Some draws. A scenario branches from their baseline, so is identical to it until it acts."""

    def __init__(self, replayer: Replayer, draws: Ints, parameters: Floats) -> None:
        self.replayer, self.draws, self._parameters = replayer, draws, parameters
        self._solver = replayer.solver
        self._last: tuple[object, Floats] | None = None
        self._baseline: dict[int, Batch] = {
            replayer.setting.years[0]: self._solver.start(parameters)
        }

    def read(self, changes: Sequence[Change], times: Sequence[float]) -> Floats:
        """(time, series, draw)"""
        schedule = Schedule(changes)
        batch = self._baseline_at(math.floor(min([times[0], *schedule.dates]))).copy()
        readings = self._solver.advance(batch, times, schedule)
        sound = np.isfinite(readings).all(axis=(0, 1))
        # Difference equations are what they are; only a solver's steps can be too long.
        if not self.replayer.setting.model.is_discrete:
            sound &= np.minimum(readings.min(axis=(0, 1)), batch.smallest()) >= _MOST_NEGATIVE
        if not sound.all():
            failed = ", ".join(map(str, self.draws[~sound][:10]))
            raise HivmodError(
                f"Draw {failed}: some compartments became negative or infinite. Either a rate "
                "is too "
                "fast for the time step (raise `refine` in the setting), or the values are "
                "impossible."
            )
        return readings

    def read_again(self, changes: Sequence[Change], times: Sequence[float]) -> Floats:
        """As `read`, remembering the last answer: a sweep's scenarios share their comparator."""
        if self._last is None or self._last[0] != (changes, times):
            self._last = (changes, times), self.read(changes, times)
        return self._last[1]

    def _baseline_at(self, year: int) -> Batch:
        if year not in self._baseline:
            batch = self._baseline[max(known for known in self._baseline if known < year)].copy()
            self._solver.advance(batch, [year])
            self._baseline[year] = batch
        return self._baseline[year]

    @cached_property
    def _p(self) -> Parameters:
        names = self.replayer.setting.model.parameter_names
        return Parameters(**dict(zip(names, self._parameters.T, strict=True)))

    def moments(self, times: Iterable[float]) -> Iterator[tuple[Moment, Flows]]:
        """The baseline's state and flows at each of the rising times, as arrays over the draws."""
        setting = self.replayer.setting
        batch = self._baseline_at(setting.years[0]).copy()
        for t in times:
            self._solver.advance(batch, [t])
            yield setting.model.probe(self._p, t, batch.compartments())

    def caps(self, schedule: Schedule, times: Sequence[float]) -> tuple[list[Cap], list[Cap]]:
        """The caps that a scenario meets; and, if any binds, the same with every lever left alone.

        Their arrays run over the draws at each of the rising times in turn, since evaluating the
        equations costs as much for few values as for many.
        """
        model, states = self.replayer.setting.model, []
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
        return caps, model.probe(p, when, state, Schedule(()).at(when), schedule.wiring)[0].notes
