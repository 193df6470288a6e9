"""Random numbers that depend on the seed and a position alone, never on who does the work."""

from enum import IntEnum

import numpy as np

# Draw numbers: the island or replicate × this, plus the draw's position in it.
DRAWS_PER_ISLAND = 1_000_000


class Stream(IntEnum):
    HYPERCUBE = 0
    ISLAND = 1
    RESAMPLE = 2
    SMC = 3
    IMIS = 4
    LAPLACE = 5
    TRIAL = 6
    PAIRING = 7
    HMC = 8
    UPDATE = 9
    RTO = 10
    PREFILTER = 11
    UNFITTED = 12


def generator(seed: int, stream: Stream, *position: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *position)))
