"""Randomise-then-optimise: independent points that are nearly draws from the posterior.

Each is the best fit once unit noise is added to every residual, the prior's included. That is
exact for a linear model, and otherwise a good place to start a chain.
"""

from typing import Protocol

import numpy as np

from hivmod.arrays import Floats, Ints

MOST_ITERATIONS = 40
# Tried together at each iteration, as lanes make that cheap.
_DAMPINGS = np.array([0, 1, 3, 10, 30, 1e2, 3e2, 1e3, 1e4, 1e5, 1e6, 1e8])
_LONGEST_STEP = 1.5
# A search ends on gaining less log density than this.
_LEAST_GAIN = 0.3
_MARGIN = 3.0
# With the mode's slopes: the most rounds, the share of each step that is taken, and the step
# below which a point has settled.
_ROUNDS, _RELAXATION, _SETTLED = 30, 0.6, 0.05


class Linearisable(Protocol):
    def residuals(self, z: Floats, margin: float) -> Floats: ...

    def linearised(self, z: Floats, margin: float) -> tuple[Floats, Floats]: ...


def randomise_then_optimise(
    density: Linearisable, z: Floats, centres: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    """From z, the least of |z − centre|² + |residuals − noise|², by Levenberg-Marquardt.

    Returns the points, and half of that sum at each.
    """

    def cost(points: Floats, residuals: Floats, which: Ints) -> Floats:
        misses = np.concatenate([points - centres[which], residuals - noise[which]], axis=-1)
        return np.asarray(np.fmin((misses**2).sum(axis=-1) / 2, np.inf))

    z, going = z.copy(), np.arange(len(z))
    costs = cost(z, density.residuals(z, _MARGIN), going)
    for _ in range(MOST_ITERATIONS):
        if not len(going := going[np.isfinite(costs[going])]):
            break
        residuals, slopes = density.linearised(z[going], _MARGIN)
        uphill = np.einsum("pcr,pr->pc", slopes, residuals - noise[going]) + (z - centres)[going]
        strength, axes = np.linalg.eigh(slopes @ slopes.transpose(0, 2, 1))
        along = np.einsum("pc,pck->pk", uphill, axes) / (1 + strength + _DAMPINGS[:, None, None])
        steps = np.einsum("dpk,pck->dpc", along, axes)
        steps /= np.maximum(np.abs(steps).max(axis=-1, keepdims=True) / _LONGEST_STEP, 1)
        trials = z[going] - steps
        found = density.residuals(trials.reshape(-1, z.shape[1]), _MARGIN)
        tried = cost(trials, found.reshape(*trials.shape[:2], -1), going)
        best = tried.argmin(axis=0), np.arange(len(going))
        gain = costs[going] - tried[best]
        z[going[gain > 0]], costs[going[gain > 0]] = trials[best][gain > 0], tried[best][gain > 0]
        going = going[gain > _LEAST_GAIN]
    return z, costs


def first_look(density: Linearisable, size: int, count: int, rng: np.random.Generator) -> Floats:
    """Those of `count` points that settle. All use the mode's slopes, so a round takes one run."""
    origin = np.zeros((1, size))
    no_noise = np.zeros_like(density.residuals(origin, _MARGIN))
    mode, _ = randomise_then_optimise(density, origin, origin, no_noise)
    _, (slopes,) = density.linearised(mode, _MARGIN)
    inverse = np.linalg.inv(np.eye(size) + slopes @ slopes.T)
    centres, noise = (rng.standard_normal((count, x)) for x in slopes.shape)
    z, going, lost = mode.repeat(count, axis=0), np.arange(count), []
    for _ in range(_ROUNDS):
        with np.errstate(invalid="ignore"):
            uphill = (density.residuals(z[going], _MARGIN) - noise[going]) @ slopes.T
        steps = ((z - centres)[going] + uphill) @ inverse
        longest = np.abs(steps).max(axis=1)
        z[going] -= _RELAXATION * steps / np.maximum(longest, 1)[:, None]
        lost += going[~np.isfinite(longest)].tolist()
        if not len(going := going[np.isfinite(longest) & (longest >= _SETTLED)]):
            break
    return np.delete(z, [*lost, *going], axis=0)
