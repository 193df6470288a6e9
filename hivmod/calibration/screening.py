"""Latin hypercube screening: plain rejection, a block of draws at a time."""

from typing import Any

import numpy as np

from hivmod.arrays import Floats, Ints, Mask
from hivmod.calibration.fits import Fits
from hivmod.calibration.problem import Problem
from hivmod.calibration.streams import Stream, generator

NOT_FINITE = "no finite result"


def hypercube(dimension: int, size: int, rng: np.random.Generator) -> Floats:
    """Points in the unit cube, one in each of `size` slices of every axis."""
    from scipy.stats import qmc  # Slow to import.

    if not dimension:
        return np.empty((size, 0))
    points: Floats = qmc.LatinHypercube(dimension, rng=rng).random(size)
    return points


def screen_block(problem: Problem, seed: int, index: int, block: int, draws: int) -> Fits:
    """Screen the first `draws` of a hypercube of `block` points."""
    unit = hypercube(problem.dimension, block, generator(seed, Stream.HYPERCUBE, index))
    parameters = problem.prior.from_unit(unit[:draws])
    passed, rejections = screen(problem, parameters)
    return Fits.checked(
        problem, index * block + passed, parameters[passed], {"rejections": rejections}
    )


def screen(problem: Problem, parameters: Floats) -> tuple[Ints, dict[str, Any]]:
    """The draws that pass, and how many stopped at each first missed target.

    A target's entry, under its position, is [too low, too high, the nearest of those values].
    """
    rejections: dict[str, Any] = {}
    admitted = np.ones(len(parameters), bool)
    for reason, hit in problem.discarded(parameters).items():
        if count := int((hit & admitted).sum()):
            rejections[reason] = count
        admitted &= ~hit
    stops: list[tuple[Ints, Floats]] = [(np.empty(0, np.int64), np.empty(0))]

    def judge(running: Ints, due: slice, values: Floats) -> Mask:
        inside = problem.inside(values, due)
        go_on = np.asarray(inside.all(axis=0))
        first = inside[:, ~go_on].argmin(axis=0)
        stops.append((due.start + first, values[first, ~go_on]))
        return go_on

    passed, _ = problem.run(parameters[admitted], judge)
    measure, value = (np.concatenate(part) for part in zip(*stops, strict=True))
    finite = np.isfinite(value)
    if not finite.all():
        rejections[NOT_FINITE] = int((~finite).sum())
    measure, value = measure[finite], value[finite]
    gap = value - np.clip(value, problem.lower[measure, 0], problem.upper[measure, 0])
    for target in np.unique(problem.owner[measure]):
        own = problem.owner[measure] == target
        nearest = float(value[own][np.abs(gap[own]).argmin()])
        rejections[str(target)] = [int((gap[own] < 0).sum()), int((gap[own] > 0).sum()), nearest]
    return np.flatnonzero(admitted)[passed], rejections
