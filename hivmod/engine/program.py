"""The kernels of one era, ready to run. Recording takes seconds, so its outcome is cached."""

import pickle
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from hivmod.arrays import Ints
from hivmod.engine import jit
from hivmod.engine import stepping as loop
from hivmod.engine.cache import read_cached, write_cached
from hivmod.engine.recording import Build, Era, Recording
from hivmod.garbage import without_garbage_collection

T = TypeVar("T")


class Program:
    def __init__(self, build: Build, era: Era, occupied: set[Hashable]) -> None:
        self._build, self._era, self.occupied = build, era, occupied
        self._rows_of: dict[Program, Ints] = {}

        def layout(x: Recording) -> tuple[dict[int, str], Any]:
            return x.kernels, (x.keys, x.compartment_count, x.held_count, x.dials, x.by_draw)

        self.kernels, found = self.linked("forward", layout)
        # The rows of the state array: occupied compartments, then running totals.
        self.keys: list[Hashable] = found[0]
        self.compartment_count: int = found[1]
        self.held_count: int = found[2]
        self.dials: list[tuple[Hashable, float | None]] = found[3]
        self.by_draw: list[Hashable] = found[4]

    def rows_of(self, earlier: "Program") -> Ints:
        """Where each row of an earlier era's state lies in this one's."""
        if earlier not in self._rows_of:
            rows = {key: row for row, key in enumerate(self.keys)}
            self._rows_of[earlier] = np.array([rows[key] for key in earlier.keys], np.int64)
        return self._rows_of[earlier]

    @cached_property
    def _recording(self) -> Recording:
        return Recording(self._build, self._era, self.occupied)

    def linked(
        self, purpose: str, make: Callable[[Recording], tuple[dict[int, str], T]]
    ) -> tuple[Ints, T]:
        """The addresses of the kernels whose keys `make` gives, and whatever else it gives."""
        name = self._build.identity and jit.key_of(f"{purpose} {self._description}") + ".layout"
        stored = read_cached(name) if name else None
        entry: Any = pickle.loads(stored) if stored else ({}, None)
        keys, rest = entry
        if not stored or not all(map(jit.address_of, keys.values())):
            # Looking for garbage would double the time of recording.
            with without_garbage_collection():
                keys, rest = make(self._recording)
            if name:
                write_cached(name, pickle.dumps((keys, rest)))
        addresses = [jit.address_of(keys[x]) if x in keys else 0 for x in range(loop.KERNEL_COUNT)]
        return np.array(addresses, np.int64), rest

    @cached_property
    def _description(self) -> str:
        build = self._build
        series = [(quantity, sorted(cells)) for quantity, cells in build.series]
        occupied = [i for i, key in enumerate(build.system.compartments) if key in self.occupied]
        parts = build.identity, list(build.parameter_names), build.precision, build.with_dials
        return repr((*parts, series, sorted(self._era.started), self._era.wiring, occupied))
