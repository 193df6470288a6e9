"""Who starts ART in a step, to meet the programme's numbers.

Arrays are one sex's (age group, stage).
"""

import numpy as np

from hivmod.arrays import Floats
from hivmod.models.shiny90.strata import STAGES, ratio

_UPPER_LIMITS = np.array([1000, *STAGES[:-1]])


def first_eligible_stage(threshold: float) -> int:
    stage = int((np.array([999, *STAGES[:-1]]) >= threshold).sum())
    # A threshold of 200 also lets in those at 200-249, for WHO stages 3 and 4.
    return max((4 if stage == 5 else stage) - 1, 0)


def by_need(
    wanted: float, eligible: Floats, mortality: Floats, weight: float, available: Floats
) -> Floats:
    """Between stages, partly by their size and partly by their expected deaths."""
    sizes, deaths = eligible.sum(axis=0), (mortality * eligible).sum(axis=0)
    shares = (1 - weight) * ratio(sizes, sizes.sum()) + weight * ratio(deaths, deaths.sum())
    starting = np.minimum(np.minimum(wanted * ratio(shares, sizes) * eligible, eligible), available)
    return np.where(sizes > 0, starting, 0)


def by_median(wanted: float, eligible: Floats, median: float, available: Floats) -> Floats:
    """Half of the starters from below the reported median CD4 count, and half from above."""
    stage = max(int((median <= _UPPER_LIMITS).sum()) - 1, 0)
    below = (np.arange(len(STAGES)) > stage).astype(float)
    below[stage] = (median - STAGES[stage]) / (_UPPER_LIMITS[stage] - STAGES[stage])
    sizes = eligible.sum(axis=0)
    low, high = (
        wanted / (2 * size) if size > wanted / 2 else 1
        for size in (sizes @ below, sizes @ (1 - below))
    )
    starting: Floats = np.minimum((below * low + (1 - below) * high) * eligible, available)
    return starting
