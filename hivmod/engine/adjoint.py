"""Exact gradients of a run: the solver's own steps, taken again backwards.

A reverse pass costs a few runs, however many parameters there are. Each kernel has a twin that
takes the derivatives by its outputs, in `base`, and gives those by its state, in `out`. Those by
the parameters and other held values add up in the second half of `held`.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from hivmod.arrays import Floats
from hivmod.engine import stepping as loop
from hivmod.engine.codegen import Store
from hivmod.engine.derivatives import pulled_back
from hivmod.engine.lanes import Lanes, Number, Varies
from hivmod.engine.program import Program
from hivmod.engine.recording import Recording
from hivmod.engine.solver import Solver, Stretch, Tape


class Adjoint:
    """For one thread at a time, as it keeps its last run."""

    def __init__(self, solver: Solver, times: Sequence[float]) -> None:
        """The times must be ends of steps."""
        self._solver, self._times = solver, times
        self._tape = Tape()
        self._twins: dict[tuple[Program, bool], Any] = {}

    def run(self, parameters: Floats) -> Floats:
        """Readings (time, series, draw), as the solver gives them."""
        self._tape.stretches.clear()
        self._batch = self._solver.start(parameters)
        return self._solver.advance(self._batch, self._times, tape=self._tape)

    def gradient(self, slopes: Floats) -> Floats:
        """(draw, parameter), of a function with these derivatives by the last run's readings."""
        parameters = self._batch.parameters
        blocks, count, width = parameters.shape
        dtype = parameters.dtype.name
        seeds = np.zeros((*slopes.shape[:2], blocks * width), dtype)
        seeds[..., : self._batch.size] = slopes
        gradient = np.zeros((blocks * width, count))
        later: Stretch | None = None
        for stretch in reversed(self._tape.stretches):
            program, rows = stretch.program, len(stretch.program.keys)
            if later is None:
                adjoints = loop.aligned((blocks, rows, width), dtype)
                adjoints.fill(0)
            elif later.program is not program:
                earlier = loop.aligned((blocks, rows, width), dtype)
                earlier[...] = adjoints[:, later.program.rows_of(program)]
                adjoints = earlier
            if (key := (program, loop.DO_SEED in stretch.actions)) not in self._twins:
                self._twins[key], _ = program.linked(f"twins {key[1]}", partial(_twins, key[1]))
            read = int((stretch.actions == loop.DO_OBSERVE).sum())
            seeds, own = seeds[: len(seeds) - read], seeds[len(seeds) - read :]
            loop.march_back(
                *(program.kernels, self._twins[key], stretch.actions, stretch.table.copy()),
                *(np.array(stretch.scheme.fractions, dtype), stretch.scheme.classical),
                *(parameters, stretch.states, own, adjoints),
                loop.aligned((2 * program.held_count, width), dtype),
                loop.aligned((3, rows, width), dtype),
                loop.aligned((slopes.shape[1], width), dtype),
                gradient,
            )
            later = stretch
        return gradient[: self._batch.size]


def _twins(is_seeding: bool, recording: Recording) -> tuple[dict[int, str], None]:
    """The reverse kernels, each in the place of its forward one."""
    graph, held, count = recording.graph, recording.held, recording.held_count
    # Only near seeding does a step's length depend on a draw. Its derivative costs a whole stage.
    depends = _dependence(() if is_seeding else recording.step)

    def place(node: Lanes) -> int:
        return int(held[node] if node in held else node.operands[1])

    def own_adjoint(node: Lanes) -> Lanes:
        return graph.load("held", count + place(node), Varies.BY_STAGE)

    def stores(seeds: Iterable[tuple[Number, Number]], stop: Varies) -> tuple[list[Store], Any]:
        """Additions to the adjoints of held values no faster than `stop`; and the state's."""

        def is_leaf(node: Lanes) -> bool:
            return node.op == "load" or (node in held and node.varies <= stop)

        found = pulled_back(seeds, is_leaf, depends)
        by_state = {x.operands[1]: found.pop(x) for x in list(found) if x.operands[0] == "state"}
        added = [Store("held", count + place(x), own_adjoint(x) + found[x]) for x in found]
        return added, by_state

    kernels = {}
    for kernel, outputs in recording.outputs.items():
        seeds = ((x, graph.load("base", row, Varies.BY_STAGE)) for row, x in enumerate(outputs))
        # Only a stage runs while the held values are current.
        added, by_state = stores(seeds, Varies.BY_STEP if kernel == loop.STAGE else Varies.NEVER)
        out = [Store("out", row, by_state.get(row, 0.0)) for row in range(len(recording.keys))]
        kernels[kernel] = recording.compiled([*out, *added], use_held=kernel == loop.STAGE)
    for kernel, pace in ((loop.HOLD, Varies.BY_STEP), (loop.PREPARE, Varies.BY_DRAW)):
        own = [node for node in held if node.varies == pace and depends(node)]
        added, _ = stores(((x, own_adjoint(x)) for x in own), Varies(pace - 1))
        cleared = [Store("held", count + held[node], 0.0) for node in own]
        kernels[kernel] = recording.compiled([*added, *cleared], use_held=True)
    return kernels, None


def _dependence(fixed: Iterable[Lanes]) -> Callable[[Lanes], bool]:
    """Whether an expression depends on a parameter or the state, and not on the clock alone."""
    known = dict.fromkeys(fixed, False)

    def depends(node: Lanes) -> bool:
        if node not in known:
            parts = (x for x in node.operands if isinstance(x, Lanes))
            is_load = node.op == "load"
            known[node] = (
                node.operands[0] in ("held", "state") if is_load else any(map(depends, parts))
            )
        return known[node]

    return depends
