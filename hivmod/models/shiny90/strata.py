"""Sexes, age groups and CD4 stages, in the order of every array."""

import numpy as np

from hivmod.arrays import Floats

SEXES = ("men", "women")
WOMEN = 1
AGES = ((15, 16), (17, 19), (20, 24), (25, 29), (30, 34), (35, 39), (40, 44), (45, 49), (50, 99))
# The lowest CD4 count of each stage.
STAGES = (500, 350, 250, 200, 100, 50, 0)
STEPS = 10
STEP = 1 / STEPS

# Single ages run from 15 to 80, which is open.
FIRST_AGE = 15
STARTS = np.array([first for first, _ in AGES]) - FIRST_AGE
GROUP_OF_AGE = np.searchsorted(STARTS, np.arange(81 - FIRST_AGE), side="right") - 1
# Each age group's class of natural history.
CLASS_OF_GROUP = [0, 0, 0, 1, 1, 2, 2, 3, 3]


def by_group(single_ages: Floats) -> Floats:
    return np.add.reduceat(single_ages, STARTS, axis=-1)


def ratio(top: Floats, bottom: Floats, empty: float = 0.0) -> Floats:
    result = np.full(np.broadcast_shapes(top.shape, bottom.shape), empty, float)
    np.divide(top, bottom, out=result, where=bottom > 0)
    return result
