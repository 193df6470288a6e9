"""Inputs that change over time. Dates and values may both differ between draws."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from hivmod.engine.lanes import Number
from hivmod.engine.maths import clip, if_below, maximum

Knots: TypeAlias = Sequence[tuple[Number, Number]]

# Knots that share a date make a jump, spread over this many years.
_SHORTEST_GAP = 1e-3


def progress(t: Number, start: Number, end: Number) -> Number:
    """0 until `start`, rising linearly to 1 at `end`."""
    return clip((t - start) / maximum(end - start, _SHORTEST_GAP), 0.0, 1.0)


def linear(t: Number, knots: Knots) -> Number:
    """Straight lines between (date, value) knots; flat before the first and after the last."""
    value = knots[0][1]
    for (start, before), (end, after) in pairwise(knots):
        value = value + (after - before) * progress(t, start, end)
    return value


def steps(t: Number, first: Number, knots: Knots) -> Number:
    """`first`, then each knot's value from its date on."""
    value = first
    for date, level in knots:
        value = if_below(t, date, value, level)
    return value
