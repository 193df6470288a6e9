"""Running parameter sets against the bounds of a setting's targets."""

import copy
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hivmod.arrays import Floats, Ints, Mask
from hivmod.calibration.constraints import Constraints
from hivmod.calibration.implied_prior import windows_of
from hivmod.calibration.priors import JointPrior
from hivmod.engine.adjoint import Adjoint
from hivmod.engine.solver import MOST_NEGATIVE, Solver
from hivmod.engine.system import Parameters
from hivmod.inputs.settings import Setting
from hivmod.inputs.solvers import FINEST, Purpose, solver_for
from hivmod.models.abilities import HasMargins
from hivmod.models.readout import Readout

# Draws run together: enough to hide Python's overhead, few enough to keep memory flat. More can
# start if they come from the prior, as most then drop out early.
_BATCH, _PRIOR_BATCH = 2048, 5120
# Repacking lanes has a cost, so draws are dropped no more often than this.
_YEARS_BETWEEN_EXITS = 2.5
# The distance of a discarded draw, and the most that one measure can add to any other's.
FARTHEST, _LARGEST_MISS = 1e6, 1e3

# Draws that met the bounds until the search's step broke down are rerun with the fine one. Some
# are then accepted. Those that might be, but break that step too are lost.
TALLIED = ("rerun", "recovered", "lost")
# Given the draws still running, some measures and their values, says which draws go on.
Judge = Callable[[Ints, slice, Floats], Mask]


@dataclass(frozen=True)
class Screening:
    """Where each draw stopped. Arrays have the draws on their last axis."""

    # The first measure that it missed, or -1 if it passed; and its value there.
    missed: Ints
    value: Floats
    # Whether it stopped with a value that only too long a time step can give.
    broken: Mask
    # Whether it missed, but never by more than the margin that was allowed.
    near: Mask
    # Of every measure, for the draws that passed.
    values: Floats

    @property
    def passed(self) -> Ints:
        return np.flatnonzero(self.missed < 0)

    def update(self, draws: Ints, rerun: "Screening") -> None:
        for name, part in vars(rerun).items():
            getattr(self, name)[..., draws] = part


class Screener:
    """Parameter arrays have a row per draw. Value arrays have a row per measure, in date order."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        self.prior = JointPrior(setting.fitted_priors)
        self.targets = [target for target in setting.targets if target.fitted]
        wanted = [*self.targets, *windows_of(setting.model)]
        pairs = [(i, measure) for i, t in enumerate(wanted) for measure in t.measures]
        dates = Readout(setting.model, [measure for _, measure in pairs]).known_by
        pairs = [pairs[i] for i in np.argsort(dates, kind="stable")]
        self.readout = Readout(setting.model, [measure for _, measure in pairs])
        # Each measure's target, and its bounds. Those of solved multipliers follow the setting's.
        self.owner: Ints = np.array([i for i, _ in pairs])
        self.owners = owners = [wanted[i] for i in self.owner]
        self.lower = np.array([[-np.inf if t.lower is None else t.lower] for t in owners])
        self.upper = np.array([[np.inf if t.upper is None else t.upper] for t in owners])
        self.constraints = Constraints(self.lower[:, 0], self.upper[:, 0])
        self.is_bounded: Mask = np.isfinite(self.upper[:, 0]) | (self.lower[:, 0] > 0)
        is_share = [[setting.model.indicators[t.indicator].is_share] for t in owners]
        self._ceiling = np.where(is_share, 1.001, np.inf)
        self._solvers: dict[Purpose, Solver] = {}
        self.tally = Counter[str]()

    @property
    def dimension(self) -> int:
        return self.prior.dimension

    def tallying(self) -> Self:
        """The same problem with a tally of its own, from 0."""
        twin = copy.copy(self)
        twin.tally = Counter()
        return twin

    def _solver(self, purpose: Purpose) -> Solver:
        if purpose not in self._solvers:
            self._solvers[purpose] = solver_for(self.setting, self.readout.series, purpose)
        return self._solvers[purpose]

    @cached_property
    def adjoint(self) -> Adjoint:
        return Adjoint(self._solver(Purpose.SEARCH), self.readout.times.tolist())

    def _named(self, parameters: Floats) -> Parameters:
        return Parameters(**dict(zip(self.prior.names, parameters.T, strict=True)))

    def discarded(self, parameters: Floats) -> dict[str, Mask]:
        with np.errstate(all="ignore"):
            return dict(self.setting.model.discarded(self._named(parameters)))

    def own_margins(self, parameters: Floats) -> Floats:
        """(reason, draw): how far each draw is from being discarded, if the model says."""
        model = self.setting.model
        with np.errstate(all="ignore"):
            found = model.margins(self._named(parameters)) if isinstance(model, HasMargins) else []
        return np.reshape(found, (-1, len(parameters)))

    def admissible(self, parameters: Floats) -> Mask:
        hits = [np.zeros(len(parameters), bool), *self.discarded(parameters).values()]
        admitted: Mask = ~np.any(hits, axis=0)
        return admitted

    def inside(self, values: Floats, which: slice = slice(None)) -> Mask:
        """Which values meet their bounds. NaN does not."""
        return np.isfinite(values) & (values >= self.lower[which]) & (values <= self.upper[which])

    def meets(self, values: Floats, which: slice = slice(None)) -> Mask:
        """Which draws meet all of them."""
        return np.asarray(self.inside(values, which).all(axis=0))

    def broken(self, values: Floats, which: slice = slice(None)) -> Mask:
        """Which draws have an impossible value."""
        possible = np.isfinite(values) & (values > -1e-6) & (values <= self._ceiling[which])
        return np.asarray(~possible.all(axis=0))

    def run(
        self,
        parameters: Floats,
        judge: Judge | None = None,
        step: Purpose = Purpose.SEARCH,
        refine: int = 1,
        from_prior: bool = False,
    ) -> tuple[Ints, Floats]:
        """The draws that reach the end, and their values.

        Draws `from_prior` can be far too fast for the step, so their values are set to NaN on any
        date when a compartment is negative.
        """
        solver, readout = self._solver(step).refined(refine), self.readout
        at_once = _PRIOR_BATCH if from_prior else _BATCH
        exits = self.exits if judge else self.exits[-1:]
        finished, found = [np.empty(0, np.int64)], [np.empty((len(self.owner), 0))]
        for first in range(0, len(parameters), at_once):
            batch = solver.start(parameters[first : first + at_once])
            running = np.arange(first, first + batch.size)
            values = np.empty((0, batch.size))
            readings, read = None, 0
            for date in exits:
                until = int(np.searchsorted(readout.times, date, side="right"))
                fresh = solver.advance(batch, readout.times[read:until].tolist())
                offset = read - (0 if readings is None else len(readings))
                readings = fresh if readings is None else np.concatenate([readings, fresh])
                due = slice(len(values), int(np.searchsorted(readout.known_by, date, side="right")))
                values = np.concatenate([values, readout.values(readings, due, offset)])
                if from_prior:
                    values[due, batch.smallest(self.setting.model.signed) < MOST_NEGATIVE] = np.nan
                # A count needs the readings of the year before.
                readings = readings[readout.times[offset:until] > date - 1]
                read = until
                go_on = judge(running, due, values[due]) if judge else np.ones(1, bool)
                if not go_on.all():
                    running, values, readings = (
                        running[go_on],
                        values[:, go_on],
                        readings[..., go_on],
                    )
                    if not len(running) or date == exits[-1]:
                        break
                    batch.keep(go_on)
            if len(running):
                finished.append(running)
                found.append(values)
        return np.concatenate(finished), np.concatenate(found, axis=1)

    @cached_property
    def exits(self) -> list[float]:
        """The dates on which draws may be dropped."""
        last, exits = float(self.readout.known_by[-1]), list[float]()
        for date in np.unique(self.readout.known_by[self.is_bounded]):
            if date <= last - 1 and (not exits or date >= exits[-1] + _YEARS_BETWEEN_EXITS):
                exits.append(float(date))
        return [*exits, last]

    def values(self, parameters: Floats) -> Floats:
        """Of every draw, with the fine step where the search's breaks down."""
        _, values = self.run(parameters)
        if (broken := self.broken(values)).any():
            values[:, broken] = self.fine_values(parameters[broken])
        return values

    def fine_values(self, parameters: Floats) -> Floats:
        return self.run(parameters, step=Purpose.CHECK)[1]

    def screen(self, parameters: Floats, step: Purpose = Purpose.SEARCH) -> Screening:
        """Stop each draw at its first miss. One on which the step breaks down gets a finer one."""
        found = self.first_misses(parameters, step)
        again = np.flatnonzero(found.broken)
        if step is Purpose.SEARCH and len(again):
            found.update(again, finer := self.screen(parameters[again], Purpose.CHECK))
            self.tally.update(rerun=len(again), recovered=len(finer.passed))
        elif len(again):
            finest = self.first_misses(parameters[again], Purpose.CHECK, FINEST)
            self.tally.update(lost=len(finest.passed) + int(finest.broken.sum()))
        return found

    def first_misses(
        self, parameters: Floats, step: Purpose, refine: int = 1, margin: float = 0.0
    ) -> Screening:
        """A draw runs on until it misses a bound by more than `margin`, a share of that bound."""
        size = len(parameters)
        found = Screening(
            missed=np.full(size, -1),
            value=np.zeros(size),
            broken=np.zeros(size, bool),
            near=np.zeros(size, bool),
            values=np.empty((len(self.owner), size)),
        )
        lower = self.lower * (1 - margin * np.sign(self.lower))
        upper = self.upper * (1 + margin * np.sign(self.upper))

        def judge(running: Ints, due: slice, values: Floats) -> Mask:
            inside = self.inside(values, due)
            misses = ~inside.all(axis=0) & (found.missed[running] < 0)
            first, draws = inside[:, misses].argmin(axis=0), running[misses]
            found.missed[draws], found.value[draws] = due.start + first, values[first, misses]
            within = np.isfinite(values) & (values >= lower[due]) & (values <= upper[due])
            go_on = np.asarray(within.all(axis=0))
            found.broken[running[~go_on]] = self.broken(values[:, ~go_on], due)
            return go_on

        finished, values = self.run(parameters, judge, step, refine, from_prior=margin > 0)
        found.values[:, finished] = values
        found.near[finished] = found.missed[finished] >= 0
        return found

    def passing(self, parameters: Floats) -> tuple[Ints, Floats]:
        """The draws that meet every bound, and their values."""
        admitted = np.flatnonzero(self.admissible(parameters))
        found = self.screen(parameters[admitted])
        return admitted[found.passed], found.values[:, found.passed]

    def misses(self, values: Floats, which: slice = slice(None)) -> Floats:
        """How far each value is outside its bounds, as a log ratio; 0 inside."""
        lower, upper = np.maximum(self.lower[which], 0), self.upper[which]
        # A floor gives bounds and values of 0 a finite distance.
        floor = 1e-6 * np.where(np.isfinite(upper) & (upper > 0), upper, np.maximum(lower, 1e-6))
        with np.errstate(all="ignore"):
            miss = np.abs(np.log((values + floor) / (np.clip(values, lower, upper) + floor)))
        return np.where(
            self.inside(values, which), 0, np.fmin(np.maximum(miss, 1e-12), _LARGEST_MISS)
        )

    def margins(self, parameters: Floats, values: Floats) -> Floats:
        """(constraint, draw): those of the targets' bounds, then the model's own."""
        return np.vstack([self.constraints.margins(values), self.own_margins(parameters)])

    def distance(self, z: Floats, limit: float = np.inf) -> Floats:
        """The root sum of squared misses, from normal coordinates; abandoned past the limit."""
        parameters = self.prior.from_normal(z)
        admitted = np.flatnonzero(self.admissible(parameters))
        squares = np.full(len(z), FARTHEST**2)
        squares[admitted] = 0
        broken = np.zeros(len(z), bool)

        def judge(running: Ints, due: slice, values: Floats) -> Mask:
            draws = admitted[running]
            broken[draws] |= (squares[draws] == 0) & self.broken(values, due)
            squares[draws] += sum(self.misses(values, due) ** 2)
            return np.asarray(np.sqrt(squares[draws]) <= limit)

        self.run(parameters[admitted], judge)
        if len(again := np.flatnonzero(broken & (squares > 0))):
            recovered = again[self.screen(parameters[again], Purpose.CHECK).passed]
            self.tally.update(rerun=len(again), recovered=len(recovered))
            squares[recovered] = 0
        return np.asarray(np.sqrt(squares))

    @property
    def is_smooth(self) -> bool:
        return all(self.setting.priors[name].kind != "discrete" for name in self.prior.free)

    @cached_property
    def offsets(self) -> Floats:
        """Added to its quantile, each makes a uniform parameter's value up to a factor."""
        priors = [self.setting.priors[name] for name in self.prior.free]
        return np.array([min(max(0.05, x.low / (x.high - x.low)), 10) for x in priors])
