"""Inputs that change over time. Dates and values may both differ between draws."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from hivmod.engine.lanes import Number
from hivmod.engine.maths import clip, if_below, maximum, minimum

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


def cubic(t: Number, knots: Knots) -> Number:
    """The shape-preserving cubic (PCHIP) through the knots; flat beyond the first and the last."""
    if len(knots) < 3:
        return linear(t, knots)
    widths = [maximum(b[0] - a[0], _SHORTEST_GAP) for a, b in pairwise(knots)]
    rises = [b[1] - a[1] for a, b in pairwise(knots)]
    chords = [(width, rise / width) for width, rise in zip(widths, rises, strict=True)]
    slopes = [
        _end_slope(*chords[0], *chords[1]),
        *(_inner_slope(*before, *after) for before, after in pairwise(chords)),
        _end_slope(*chords[-1], *chords[-2]),
    ]
    value = knots[0][1]
    for i, (width, rise) in enumerate(zip(widths, rises, strict=True)):
        s = progress(t, knots[i][0], knots[i + 1][0])
        first, last = width * slopes[i], width * slopes[i + 1]
        value = value + s * (
            first + s * (3 * rise - 2 * first - last + s * (first + last - 2 * rise))
        )
    return value


def _inner_slope(width: Number, chord: Number, next_width: Number, next_chord: Number) -> Number:
    """Fritsch and Butland's weighted harmonic mean; 0 at a turning point."""
    weight, next_weight = 2 * next_width + width, next_width + 2 * width
    product = chord * next_chord
    divisor = if_below(0.0, product, weight * next_chord + next_weight * chord, 1.0)
    return (weight + next_weight) * maximum(product, 0.0) / divisor


def _end_slope(width: Number, chord: Number, next_width: Number, next_chord: Number) -> Number:
    """The three-point estimate, kept between 0 and three times the end chord."""
    slope = ((2 * width + next_width) * chord - width * next_chord) / (width + next_width)
    return clip(slope, minimum(3 * chord, 0.0), maximum(3 * chord, 0.0))
