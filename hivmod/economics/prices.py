"""Unit costs, drawn within their ranges."""

import zlib

import numpy as np
from scipy.special import betaincinv

from hivmod.arrays import Floats
from hivmod.inputs.costs import UnitCost

# The sum of the beta distribution's parameters, as in PERT.
_CONCENTRATION = 6


def prices(row: UnitCost, size: int, seed: int) -> Floats:
    """One for each draw, evenly spread over a beta distribution whose mean is the row's cost.

    Their order follows from the row's names, so other rows do not change it.
    """
    if row.low == row.high:
        return np.full(size, row.cost)
    mean = (row.cost - row.low) / (row.high - row.low)
    if mean in (0, 1):
        mean = (1 + 4 * mean) / 6
    name = zlib.crc32(f"{row.item} {row.population} {row.scenario}".encode())
    levels = (np.random.default_rng([seed, name]).permutation(size) + 0.5) / size
    shares = betaincinv(_CONCENTRATION * mean, _CONCENTRATION * (1 - mean), levels)
    return np.asarray(row.low + (row.high - row.low) * shares)
