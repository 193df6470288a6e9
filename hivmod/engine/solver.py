"""Running batches of parameter sets through time."""

from __future__ import annotations

import copy
import math
from bisect import bisect_left
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hivmod.arrays import Floats, Ints, Mask
from hivmod.engine import stepping as loop
from hivmod.engine.program import Program
from hivmod.engine.recording import SEEDED, Build, Era
from hivmod.engine.schemes import Scheme, Stepping
from hivmod.engine.system import WIRED, Dials
from hivmod.engine.threads import in_parts

# Dates are compared after rounding to this many decimals of a year.
_DECIMALS = 8
# Fewer people than this are an unstable step's doing, not rounding's.
MOST_NEGATIVE = -1e-6
_PARTS_OF_A_STEP = (np.arange(64) + 0.5) / 64


@dataclass
class Batch:
    """Some draws, all at the same date."""

    size: int
    time: float
    onsets: Mapping[str, float]
    seeding_ends: float
    parameters: Any
    # None until the first advance.
    program: Program | None = None
    states: Any = None

    def copy(self) -> Batch:
        if self.states is None:
            return replace(self)
        states = loop.aligned(self.states.shape, self.states.dtype.name)
        states[...] = self.states
        return replace(self, states=states)

    def keep(self, chosen: Mask) -> None:
        """Drop the other draws and close the gaps in the lanes."""
        draws = np.flatnonzero(chosen)
        self.size = len(draws)
        self.parameters = loop.repack(self.parameters, draws)
        if self.states is not None:
            self.states = loop.repack(self.states, draws)

    @property
    def sizes(self) -> Floats:
        """Of the occupied compartments: (block, compartment, lane)."""
        assert self.program
        sizes: Floats = self.states[:, : self.program.compartment_count]
        return sizes

    def restarted(self) -> Batch:
        """A copy whose running totals are 0."""
        batch = self.copy()
        batch.states[:, batch.sizes.shape[1] :] = 0
        return batch

    def compartments(self) -> dict[Hashable, Floats]:
        """The size of each occupied compartment, by draw."""
        if self.program is None:
            return {}
        sizes = self.states.transpose(1, 0, 2).reshape(self.states.shape[1], -1)[:, : self.size]
        return dict(zip(self.program.keys[: self.program.compartment_count], sizes, strict=False))

    def smallest(self, signed: Collection[Hashable] = ()) -> Floats:
        """Each draw's smallest compartment, but for the signed ones."""
        assert self.program
        rows = np.arange(self.program.compartment_count)
        if signed:
            rows = rows[[self.program.keys[row] not in signed for row in rows]]
        sizes: Floats = loop.smallest(self.states, rows)[: self.size]
        return sizes


@dataclass(frozen=True)
class Branching:
    """A batch's compartments in a year, so that a later run need not replay the past."""

    year: int
    # (occupied compartment, draw)
    states: Floats
    # Positions among the system's compartments: of those, and of those that their era began with.
    rows: Ints
    entered: Ints


class Stretch(NamedTuple):
    """One march within an era, with the state before each of its actions and stages."""

    program: Program
    scheme: Scheme
    actions: Ints
    table: Any
    states: Any


class Tape:
    """What a reverse pass needs of a run. Its memory is used again, as it is slow to come by."""

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self._memory: dict[tuple[int, ...], Any] = {}

    def add(self, batch: Batch, program: Program, scheme: Scheme, actions: Ints, table: Any) -> Any:
        shape = (len(batch.states), len(actions), len(scheme.fractions), *batch.states.shape[1:])
        if (key := (len(self.stretches), *shape)) not in self._memory:
            self._memory[key] = loop.aligned(shape, batch.states.dtype.name)
        self.stretches.append(Stretch(program, scheme, actions, table, self._memory[key]))
        return self._memory[key]


class Solver:
    """Steps one system, with the kernels and the step that suit each era."""

    def __init__(
        self,
        build: Build,
        first_year: float,
        onsets: Mapping[str, str | float],
        ranges: Mapping[str, tuple[float, float]],
        stepping: Callable[[frozenset[str]], Stepping],
    ) -> None:
        """`onsets` dates each mechanism, or names the parameter that does.

        `ranges` are the parameters' usual limits. Eras follow from them, not from the draws at
        hand, so that no draw's arithmetic depends on its neighbours.
        """
        self._build = build
        self._first_year = first_year
        self._onsets = dict(onsets)
        self._seeding_row = 0
        if build.system.seeding_date is not None:
            self._seeding_row = list(build.parameter_names).index(build.system.seeding_date)
            self._onsets[SEEDED] = build.system.seeding_date
        self._ranges = ranges
        self._stepping = stepping
        self._programs: dict[Era, Program] = {}
        self._plain_table = lru_cache(maxsize=64)(self._table)

    def refined(self, factor: int) -> Solver:
        """With that many times the steps, on the same kernels. Difference equations keep theirs."""
        if factor == 1 or self._build.system.is_discrete:
            return self

        def stepping(started: frozenset[str]) -> Stepping:
            usual = self._stepping(started)
            return replace(usual, steps_per_year=factor * usual.steps_per_year)

        finer = copy.copy(self)
        finer._stepping = stepping
        return finer

    def start(self, parameters: Floats) -> Batch:
        """A batch at the first year, from a row of parameter values per draw."""
        build = self._build

        def span(date: str | float) -> tuple[float, float]:
            if not isinstance(date, str):
                return date, date
            values = parameters[:, build.parameter_names.index(date)]
            low, high = self._ranges[date]
            usual = [limit for limit in (low, high) if math.isfinite(limit)]
            return min([*usual, values.min()]), max([*usual, values.max()])

        onsets = {name: _half_year_before(span(date)[0]) for name, date in self._onsets.items()}
        seeding_ends = span(self._onsets.get(SEEDED, -math.inf))[1]
        size, count = parameters.shape
        spare = -size % build.width
        padded = np.concatenate([parameters, parameters[[-1] * spare]]) if spare else parameters
        blocks = loop.aligned((len(padded) // build.width, count, build.width), self._dtype)
        blocks[...] = padded.reshape(-1, build.width, count).transpose(0, 2, 1)
        return Batch(size, self._first_year, onsets, seeding_ends, blocks)

    def branching(self, batch: Batch) -> Branching:
        """The batch must be at the start of a year, after its first."""
        assert batch.program
        sizes = batch.compartments()
        rows, entered = self._positions(sizes), self._positions(batch.program.occupied)
        return Branching(int(batch.time), np.array(list(sizes.values())), rows, np.sort(entered))

    def _positions(self, keys: Collection[Hashable]) -> Ints:
        positions = {key: i for i, key in enumerate(self._build.system.compartments)}
        return np.array([positions[key] for key in keys], np.int64)

    def resumed(self, fresh: Batch, kept: Branching) -> Batch | None:
        """A batch that has not yet moved, at the compartments that it once had. Its running totals
        are 0. No earlier era is compiled for it. None if the states are laid out otherwise."""
        system, width = self._build.system, self._build.width
        started = frozenset(name for name, date in fresh.onsets.items() if date < kept.year)
        era = Era(started - system.stepping_onsets, None)
        if era not in self._programs:
            occupied = {system.compartments[i] for i in kept.entered.tolist()}
            self._programs[era] = Program(self._build, era, occupied)
        program, blocks = self._programs[era], len(fresh.parameters)
        rows = self._positions(program.keys[: program.compartment_count])
        if kept.states.shape[1] != fresh.size or not np.array_equal(rows, kept.rows):
            return None
        states = loop.aligned((blocks, len(program.keys), width), self._dtype)
        states.fill(0)
        lanes = np.minimum(np.arange(blocks * width), fresh.size - 1)
        states[:, : len(rows)] = kept.states[:, lanes].reshape(-1, blocks, width).transpose(1, 0, 2)
        return replace(fresh, time=kept.year, program=program, states=states)

    def advance(
        self,
        batch: Batch,
        times: Sequence[float],
        dials: Dials | None = None,
        tape: Tape | None = None,
    ) -> Floats:
        """Move the batch on, and read every series at the rising times: (time, series, draw).

        A time between steps is reached on a copy, so readings never change the trajectory.
        """
        onsets = {**batch.onsets, **(dials.onsets if dials else {})}
        if WIRED in onsets and self._build.system.is_discrete:
            onsets[WIRED] = math.floor(onsets[WIRED])
        pending = [round(float(time), _DECIMALS) for time in times]
        if pending and pending[0] < batch.time:
            raise ValueError(f"Cannot read {pending[0]}: the batch is already at {batch.time}.")
        shape = (len(pending), len(self._build.series), len(batch.parameters) * self._build.width)
        readings = np.empty(shape, self._dtype)
        while pending:
            started = frozenset(name for name, date in onsets.items() if date <= batch.time)
            era_ends = min((date for date in onsets.values() if date > batch.time), default=np.inf)
            grid = self._grid(batch.time, min(era_ends, pending[-1]), started, dials)
            between = next((t for t in pending if t < era_ends and t not in grid), np.inf)
            route = list(grid)
            del route[bisect_left(route, between) :]
            reached = [time for time in pending if time <= route[-1]]
            self._march(batch, started, route, reached, dials, readings[-len(pending) :], tape)
            del pending[: len(reached)]
            if between < np.inf:
                if tape:
                    raise ValueError(f"Cannot tape {between}: it lies between two steps.")
                aside = [batch.time, between]
                self._march(
                    batch.copy(), started, aside, aside[1:], dials, readings[-len(pending) :]
                )
                del pending[0]
        return readings[:, :, : batch.size]

    @property
    def _dtype(self) -> str:
        return self._build.precision.dtype

    def _grid(
        self, start: float, end: float, started: frozenset[str], dials: Dials | None
    ) -> Collection[float]:
        per_year = self._stepping(started).steps_per_year
        breaks = dials.dates if dials and not self._build.system.is_discrete else ()
        return _dates(start, end, per_year, tuple(breaks))

    def _enter(self, batch: Batch, era: Era) -> Program:
        """Lay the batch's state out for an era."""
        if era not in self._programs:
            earlier = batch.program
            occupied = set(earlier.keys[: earlier.compartment_count]) if earlier else set()
            self._programs[era] = Program(self._build, era, occupied)
        program = self._programs[era]
        if program is not batch.program:
            shape = (len(batch.parameters), len(program.keys), self._build.width)
            states = loop.aligned(shape, self._dtype)
            if batch.program is not None:
                states.fill(0)
                states[:, program.rows_of(batch.program)] = batch.states
            batch.program, batch.states = program, states
        return program

    def _march(
        self,
        batch: Batch,
        started: frozenset[str],
        route: list[float],
        read_at: list[float],
        dials: Dials | None,
        readings: Any,
        tape: Tape | None = None,
    ) -> None:
        """Step along the dates of the route, within one era."""
        fresh = batch.program is None
        wiring = dials.wiring if dials and WIRED in started else None
        program = self._enter(batch, Era(started - self._build.system.stepping_onsets, wiring))
        seeding_ends = batch.seeding_ends if SEEDED in started else -math.inf
        stretch = tuple(route), frozenset(read_at), fresh, seeding_ends
        actions, table = (
            self._table(program, dials, *stretch)
            if dials
            else self._plain_table(program, None, *stretch)
        )
        if not len(actions):
            return
        scheme, width = self._stepping(started).scheme, self._build.width
        fractions = np.array(scheme.fractions, self._dtype)
        by_draw = self._by_draw(batch, program, dials, _when(actions, table))

        no_tape = np.empty((0,) * 5, self._dtype)
        taped = tape.add(batch, program, scheme, actions, table) if tape else no_tape

        def march(first: int, end: int) -> None:
            loop.march(
                *(program.kernels, actions, table.copy(), by_draw, fractions, scheme.classical),
                *(batch.parameters, self._seeding_row, batch.states, first, end),
                loop.aligned((program.held_count, width), self._dtype),
                loop.aligned((3, len(program.keys), width), self._dtype),
                loop.aligned((len(self._build.series), width), self._dtype),
                readings,
                taped,
            )

        in_parts(march, len(batch.states))
        batch.time = route[-1]

    def _table(self, program: Program, dials: Dials | None, *stretch: Any) -> tuple[Ints, Any]:
        """What to do in turn, and a row of clock and dials for each action."""
        plan = _plan(bool(program.kernels[loop.ADJUST]), *stretch)
        actions, clock = plan[:, 0].astype(np.int64), plan[:, 1:]
        table = np.empty((loop.CLOCK_SIZE + len(program.dials), len(plan)), self._dtype)
        table[: loop.CLOCK_SIZE] = clock.T
        ends, lengths, system = clock[:, loop.END], clock[:, loop.LENGTH], self._build.system
        when = _when(actions, clock)
        for row, (key, default) in enumerate(program.dials, loop.CLOCK_SIZE):
            if default is None:
                table[row] = system.given(key, when)
            elif dials and system.is_discrete:  # A change that covers part of a step acts in part.
                within = ends - lengths * _PARTS_OF_A_STEP[:, None]
                table[row] = np.broadcast_to(dials.values(key, default, within), within.shape).mean(
                    axis=0
                )
            else:
                table[row] = dials.values(key, default, when) if dials else default
        return actions, table.T.copy()

    def _by_draw(self, batch: Batch, program: Program, dials: Dials | None, when: Floats) -> Any:
        """(block, action, dial, lane)"""
        blocks, width = len(batch.parameters), self._build.width
        values = np.zeros((len(when), len(program.by_draw), blocks * width), self._dtype)
        for row, key in enumerate(program.by_draw):
            values[:, row, : batch.size] = dials.by_draw(key, when) if dials else 0.0
        return values.reshape(*values.shape[:2], blocks, width).transpose(2, 0, 1, 3).copy()


@lru_cache(maxsize=256)
def _dates(start: float, end: float, per_year: int, breaks: tuple[float, ...]) -> Collection[float]:
    """In order, and quick to search."""
    ticks = np.arange(math.floor(start * per_year), math.ceil(end * per_year) + 1) / per_year
    dates = (round(date, _DECIMALS) for date in (*ticks.tolist(), *breaks))
    return dict.fromkeys([start, *sorted(date for date in dates if start < date <= end)])


def _when(actions: Ints, clock: Floats) -> Floats:
    """The time whose inputs each action takes."""
    return clock[:, loop.END] - np.where(actions == loop.DO_STEP, clock[:, loop.LENGTH] / 2, 0)


def _half_year_before(date: float) -> float:
    """The last date on or before this one on which every stepping has a step."""
    return math.floor(2 * date) / 2


def _plan(
    adjusts: bool,
    route: Sequence[float],
    read_at: frozenset[float],
    fresh: bool,
    seeding_ends: float,
) -> Floats:
    """A row per action: what to do, then the clock that its kernels see."""
    rows: list[tuple[float, ...]] = []

    def add(action: int, start: float, end: float, skip: tuple[int, int] = (0, 0)) -> None:
        rows.append((action, start, end, end - start, 0, *skip))

    if fresh:
        add(loop.DO_INITIAL, route[0], route[0])
    if route[0] in read_at:
        add(loop.DO_OBSERVE, route[0], route[0])
    for start, end in pairwise(route):
        if start <= seeding_ends:
            add(loop.DO_STEP, start, end, skip=(0, 1))
            add(loop.DO_SEED, start, end)
            add(loop.DO_STEP, start, end, skip=(1, 0))
        else:
            add(loop.DO_STEP, start, end)
        if adjusts:
            add(loop.DO_ADJUST, start, end)
        if end in read_at:
            add(loop.DO_OBSERVE, start, end)
    return np.array(rows).reshape(-1, 1 + loop.CLOCK_SIZE)
