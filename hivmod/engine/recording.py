"""A system's equations, recorded once and compiled into the kernels of one era.

An era is a stretch of time in which the same mechanisms have started. Compartments that nothing
can reach in it cost nothing. Work moves to the slowest loop that it can: what depends only on
parameters is done once a draw, and what depends on time once a step.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from hivmod.engine import stepping as loop
from hivmod.engine.codegen import Store, function_text, walk
from hivmod.engine.flows import Flows
from hivmod.engine.instructions import Precision
from hivmod.engine.jit import kernel_key
from hivmod.engine.lanes import Graph, Lanes, Number, Varies, is_constant
from hivmod.engine.maths import clip, if_below, total
from hivmod.engine.system import ByDraw, Moment, Parameters, Series, System
from hivmod.engine.target import processor

# The mechanism that `System.seed` starts.
SEEDED = "seeded"


@dataclass(frozen=True)
class Build:
    """What to compile."""

    system: System
    parameter_names: Sequence[str]
    series: Sequence[Series]
    precision: Precision
    with_dials: bool
    # Stands for all that the system's equations depend on; without it, they are always recorded.
    identity: str | None = None

    @property
    def width(self) -> int:
        return processor().vector_bytes * 8 // self.precision.bits


class Era(NamedTuple):
    started: frozenset[str]
    wiring: Hashable = None


class Recording:
    """The expressions of one era, their kernels, and the layout of their arrays."""

    def __init__(self, build: Build, era: Era, occupied: set[Hashable]) -> None:
        self._build = build
        self.graph = Graph()
        self._dial_positions: dict[tuple[Hashable, float | None], int] = {}
        # Dials that differ between draws are held too, after the parameters.
        self.by_draw: list[Hashable] = []
        # Where each slowly changing expression is kept, and what each other kernel computes.
        self.held: dict[Lanes, int] = {}
        self.outputs: dict[int, list[Number]] = {}
        system = build.system
        parameters = {
            name: self.graph.load("held", i, Varies.BY_DRAW)
            for i, name in enumerate(build.parameter_names)
        }
        p = Parameters(**parameters)
        initial = system.initial(p)
        middle, length = self.step = self._step(p)
        dial, read = self._dial if build.with_dials else None, {x for x, _ in build.series}
        unread = set(system.counters) - read
        blank = Moment(p, middle, {}, era.started, self._dial, dial, [], unread, era.wiring)
        now, flows = self._occupy(blank, occupied | _filled(initial))
        compartments = [key for key in system.compartments if isinstance(now.state[key], Lanes)]
        at_end = replace(now, t=self._clock(loop.END))
        stocks = system.observe(at_end)
        tallies = _tallies(build.series, [x for x in system.counters if x not in stocks])

        # The rows of the state array: occupied compartments, then running totals.
        self.keys: list[Hashable] = [*compartments, *tallies]
        self.compartment_count = len(compartments)
        self._rows = {key: row for row, key in enumerate(self.keys)}

        changes = [flows.change(key) for key in compartments] + [
            total(flows.counted(tally.quantity, cell) for cell in sorted(tally.cells))
            for tally in tallies
        ]
        stride = length * self.graph.load("dials", loop.FRACTION, Varies.BY_STAGE)
        stage = [
            self.graph.load("base", row, Varies.BY_STAGE) + stride * change
            for row, change in enumerate(changes)
        ]
        self.kernels: dict[int, str] = {}
        self._compile_stage(stage)
        self._compile(loop.INITIAL, [initial.get(key, 0.0) for key in self.keys])
        self._compile(loop.OBSERVE, self._observations(stocks, tallies))
        self._compile_update(loop.ADJUST, system.adjust(at_end))
        self._compile_update(loop.SEED, self._seeded(now))
        self.held_count = self._next_held
        self.dials = list(self._dial_positions)

    @property
    def _next_held(self) -> int:
        return len(self._build.parameter_names) + len(self.by_draw) + len(self.held)

    def _clock(self, position: int) -> Lanes:
        return self.graph.load("dials", position, Varies.BY_STEP)

    def _dial(self, key: Hashable, default: float | None = None) -> Lanes:
        """With no default, one of the system's own time series."""
        if isinstance(key, ByDraw):
            if key.key not in self.by_draw:
                self.by_draw.append(key.key)
            row = len(self._build.parameter_names) + self.by_draw.index(key.key)
            return self.graph.load("held", row, Varies.BY_STEP)
        position = self._dial_positions.setdefault((key, default), len(self._dial_positions))
        return self._clock(loop.CLOCK_SIZE + position)

    def _step(self, p: Parameters) -> tuple[Number, Number]:
        """The step's middle and length. Near seeding, each draw splits it at its own date."""
        start, end, length = map(self._clock, (loop.START, loop.END, loop.LENGTH))
        if (date := self._build.system.seeding_date) is None:
            return start + length / 2, length
        wait = getattr(p, date) - start
        before = if_below(getattr(p, date), end, clip(wait, 0.0, length), length)
        skipped = before * self._clock(loop.SKIP_BEFORE_SEEDING)
        length = length - skipped - (length - before) * self._clock(loop.SKIP_AFTER_SEEDING)
        return start + skipped + length / 2, length

    def _occupy(self, blank: Moment, occupied: set[Hashable]) -> tuple[Moment, Flows]:
        """Record the flows, again and again until they reach no new compartment."""
        system = self._build.system
        while True:
            state: dict[Hashable, Number] = dict.fromkeys(system.compartments, 0.0)
            for row, key in enumerate(key for key in system.compartments if key in occupied):
                state[key] = self.graph.load("state", row, Varies.BY_STAGE)
            now = replace(blank, state=state)
            system.flows(now, flows := Flows(state))
            reached = flows.reachable(
                occupied | _filled(self._seeded(now)) | _filled(system.adjust(now))
            )
            if reached == occupied:
                return now, flows
            occupied = reached

    def _seeded(self, now: Moment) -> dict[Hashable, Number]:
        """The seeding, for just the draws whose date lies in this step."""
        system = self._build.system
        if system.seeding_date is None or SEEDED not in now.started:
            return {}
        date = getattr(now.p, system.seeding_date)
        start, end = self._clock(loop.START), self._clock(loop.END)
        return {
            key: if_below(date, start, now.state[key], if_below(date, end, size, now.state[key]))
            for key, size in system.seed(now).items()
        }

    def _observations(
        self, stocks: Mapping[str, Mapping[Any, Number]], tallies: list[Series]
    ) -> list[Number]:
        return [
            total(
                self.graph.load("state", self._rows[tally], Varies.BY_STAGE)
                for tally in tallies
                if tally.quantity == quantity and tally.cells <= cells
            )
            if quantity not in stocks
            else total(stocks[quantity].get(cell, 0.0) for cell in sorted(cells))
            for quantity, cells in self._build.series
        ]

    def _compile_stage(self, stage: list[Number]) -> None:
        """Split the stage into what is done once a draw, once a step and every time."""
        by_step = self._slower(stage, Varies.BY_STEP)
        by_draw = self._slower([*stage, *by_step], Varies.BY_DRAW)
        for kernel, nodes in ((loop.PREPARE, by_draw), (loop.HOLD, by_step)):
            fresh = [node for node in nodes if node not in self.held]
            first = self._next_held
            self._link(kernel, [Store("held", first + i, x) for i, x in enumerate(fresh)], True)
            self.held.update({node: first + i for i, node in enumerate(fresh)})
        self.outputs[loop.STAGE] = stage
        self._link(loop.STAGE, [Store("out", row, x) for row, x in enumerate(stage)], True)

    @staticmethod
    def _slower(values: list[Number], pace: Varies) -> list[Lanes]:
        """The outermost computed parts of the values that change no faster than `pace`."""
        return [node for node in walk(values, pace) if node.varies <= pace and node.op != "load"]

    def _compile(self, kernel: int, outputs: list[Number]) -> None:
        self.outputs[kernel] = outputs
        self._link(kernel, [Store("out", row, value) for row, value in enumerate(outputs)])

    def _compile_update(self, kernel: int, sizes: Mapping[Any, Number]) -> None:
        """Update the state in place, by way of `out` so that every size is from the old state."""
        rows = [(self._rows[key], size) for key, size in sizes.items() if key in self._rows]
        if rows:
            unchanged = (self.graph.load("state", i, Varies.BY_STAGE) for i in self._rows.values())
            self.outputs[kernel] = list((dict(enumerate(unchanged)) | dict(rows)).values())
            stores = [Store("out", row, size) for row, size in rows] + [
                Store("state", row, self.graph.load("out", row, Varies.BY_STAGE)) for row, _ in rows
            ]
            self._link(kernel, stores)

    def _link(self, kernel: int, stores: list[Store], use_held: bool = False) -> None:
        self.kernels[kernel] = self.compiled(stores, use_held)

    def compiled(self, stores: list[Store], use_held: bool) -> str:
        """The key of a kernel that makes these stores."""
        build = self._build
        text = function_text(stores, self.held if use_held else {}, build.precision, build.width)
        return kernel_key(text)


def _filled(sizes: Mapping[Any, Number]) -> set[Hashable]:
    return {key for key, size in sizes.items() if not is_constant(size, 0)}


def _tallies(series: Sequence[Series], counters: Sequence[str]) -> list[Series]:
    """The fewest running totals that add up to every series of a counter."""
    tallies: list[Series] = []
    for counter in counters:
        wanted = [cells for quantity, cells in series if quantity == counter]
        alike: dict[tuple[bool, ...], set[Hashable]] = {}
        for cell in sorted(frozenset().union(*wanted)):
            alike.setdefault(tuple(cell in cells for cells in wanted), set()).add(cell)
        tallies += [Series(counter, frozenset(cells)) for cells in alike.values()]
    return tallies
