"""Raising a likelihood's power in stages, and resampling at each."""

import math

import numpy as np

from hivmod.arrays import Floats, Ints
from hivmod.calibration.diagnostics import effective_size, normalised

# Each stage keeps this share of the effective sample size.
KEPT = 0.5


def next_power(log_likelihood: Floats, start: float, most: float = 1.0) -> float:
    def is_bearable(rise: float) -> bool:
        return effective_size(normalised(rise * log_likelihood)) >= KEPT * len(log_likelihood)

    low, high = 1e-15, most - start
    if not high or is_bearable(high):
        return most
    for _ in range(40):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if is_bearable(middle) else (low, middle)
    return start + high


def systematic(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Indices, in order, each about weight × size times."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges / edges[-1], (rng.random() + np.arange(size)) / size)
