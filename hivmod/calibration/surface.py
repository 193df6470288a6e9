"""The log posterior as a smooth surface, with its exact gradient and its curvature.

Coordinates are those in which the prior is a standard normal. A target's limits become walls that
rise beyond them, so that inside the limits the surface is the posterior's own.
"""

from typing import NamedTuple

import numpy as np

from hivmod.arrays import Floats, Mask
from hivmod.calibration.problem import Problem

# A wall is one standard deviation high at this log ratio beyond its limit.
_WALL = 0.02
_NUDGE = 0.003


class Place(NamedTuple):
    """Each has a row per chain."""

    z: Floats
    height: Floats
    gradient: Floats
    # Whether it meets every limit.
    inside: Mask


class Surface:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._shared_out = problem, problem.sums.T
        self.dimension = problem.dimension

    def at(self, z: Floats) -> Place:
        problem = self._problem
        with np.errstate(all="ignore"):
            gradient, parameters, values = self._differentiated(z)
            penalty = (z**2).sum(axis=1) + (self._beyond(values) ** 2).sum(axis=0)
            height = problem.likelihood.terms(problem.modelled(values)).sum(axis=0) - penalty / 2
        return Place(z, height, gradient, problem.meets(values) & problem.admissible(parameters))

    def gradient(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._differentiated(z)[0]

    def _differentiated(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """The gradient; and the parameters and the measures' values, found on the way."""
        problem = self._problem
        parameters, slopes = problem.prior.with_slopes(z)
        values, back = problem.readout.differentiable(problem.adjoint.run(parameters))
        by_terms = problem.likelihood.slopes(problem.modelled(values))
        by_values = self._shared_out @ (by_terms / problem.spans)
        if problem.is_limited.any():
            beyond = self._beyond(values)
            by_values -= np.where(beyond == 0, 0, beyond / (_WALL * values))
        gradient = problem.adjoint.gradient(back(by_values))[:, problem.prior.columns]
        return gradient * slopes - z, parameters, values

    def residuals(self, z: Floats, margin: float = 0.0) -> Floats:
        """(point, residual). Half their sum of squares is minus the log likelihood, walls included.

        A margin moves the walls inwards, by so many of their standard deviations.
        """
        problem = self._problem
        with np.errstate(all="ignore"):
            _, values = problem.run(problem.prior.from_normal(z))
            walls = self._beyond(values, margin)[problem.is_limited]
            return np.vstack([problem.likelihood.residuals(problem.modelled(values)), walls]).T

    def linearised(self, z: Floats, margin: float = 0.0) -> tuple[Floats, Floats]:
        """The residuals, and their slopes (point, coordinate, residual) by differences."""
        size = self.dimension
        nudged = (z[:, None] + _NUDGE * np.eye(size + 1, size)).reshape(-1, size)
        found = self.residuals(nudged, margin).reshape(len(z), size + 1, -1)
        with np.errstate(invalid="ignore"):
            slopes = (found[:, :-1] - found[:, -1:]) / _NUDGE
        return found[:, -1], np.nan_to_num(slopes, posinf=0, neginf=0)

    def curvatures(self, z: Floats) -> Floats:
        """Gauss-Newton's, at each point."""
        _, slopes = self.linearised(z)
        return np.asarray(np.eye(self.dimension) + slopes @ slopes.transpose(0, 2, 1))

    def _beyond(self, values: Floats, margin: float = 0.0) -> Floats:
        lower, upper = self._problem.lower, self._problem.upper
        if margin:
            room = np.log(upper / np.maximum(lower, 0)) / 3
            inwards = np.exp(np.fmin(margin * _WALL, room))
            lower, upper = lower * inwards, upper / inwards
        nearest = np.clip(values, lower, upper)
        return np.asarray(np.where(values == nearest, 0, np.log(values / nearest)) / _WALL)
