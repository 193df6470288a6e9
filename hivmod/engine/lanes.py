"""The lanes number type: one value per parameter set, a SIMD register of them per instruction.

Equations are ordinary Python arithmetic. Given floats or arrays, they compute. Given `Lanes`,
they record a graph, which `codegen` turns into vector instructions. Recording folds constants,
drops terms that are structurally zero and shares repeated expressions.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NoReturn, TypeAlias

# A float, an array with one value per draw, or Lanes. Their arithmetic has no common static type.
Number: TypeAlias = Any
PLAIN = (float, int)


class Varies(IntEnum):
    """How often a value changes, and so how often it must be computed."""

    NEVER = 0
    BY_DRAW = 1
    BY_STEP = 2
    BY_STAGE = 3


def varies(value: Number) -> Varies:
    return value.varies if isinstance(value, Lanes) else Varies.NEVER


def is_constant(value: Number, constant: float) -> bool:
    """Whether a value is that constant for every draw at every time."""
    return isinstance(value, PLAIN) and value == constant


class Graph:
    """The expressions recorded so far, each stored once."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[Any, ...], Lanes] = {}

    def load(self, array: str, position: int, changes: Varies) -> Lanes:
        """An input: one element of a kernel's argument."""
        return self._intern("load", (array, position), changes)

    def record(self, op: str, *operands: Number) -> Lanes:
        known = self._nodes.get((op, *operands))
        return self._intern(op, operands, max(map(varies, operands))) if known is None else known

    def _intern(self, op: str, operands: tuple[Any, ...], changes: Varies) -> Lanes:
        key = (op, *operands)
        node = self._nodes.get(key)
        if node is None:
            node = self._nodes[key] = Lanes(self, op, operands, changes, len(self._nodes))
        return node


class Lanes:
    """A recorded expression."""

    __slots__ = ("graph", "op", "operands", "serial", "varies")
    __array_ufunc__ = None  # NumPy scalars then defer to the operators below.

    def __init__(
        self, graph: Graph, op: str, operands: tuple[Any, ...], changes: Varies, serial: int
    ) -> None:
        self.graph = graph
        self.op = op
        self.operands = operands
        self.varies = changes
        self.serial = serial

    def _commute(self, op: str, other: Number) -> Lanes:
        if isinstance(other, Lanes) and other.serial < self.serial:
            return self.graph.record(op, other, self)
        return self.graph.record(op, self, other)

    def __add__(self, other: Number) -> Number:
        return self if is_constant(other, 0) else self._commute("add", other)

    def __mul__(self, other: Number) -> Number:
        if is_constant(other, 0):
            return 0.0
        return self if is_constant(other, 1) else self._commute("mul", other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Number) -> Number:
        if other is self:
            return 0.0
        return self if is_constant(other, 0) else self.graph.record("sub", self, other)

    def __rsub__(self, other: Number) -> Number:
        return self.graph.record("sub", other, self)

    def __neg__(self) -> Number:
        return self * -1.0

    # Division is slow, and one reciprocal often serves many quotients.
    def __truediv__(self, other: Number) -> Number:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Number) -> Number:
        return other * self.graph.record("div", 1.0, self)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "Draws share their instructions, so equations cannot branch on a parameter, the time "
            "or a state. Use minimum, maximum or if_below from hivmod.engine.maths."
        )
