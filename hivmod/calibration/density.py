"""The target density of the Hamiltonian samplers, with its exact gradient and its curvature.

Coordinates are those in which the prior is a standard normal. A target's bounds become a penalty
that rises beyond them, so that within the bounds the density is the posterior's own.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivmod.arrays import Floats, Mask
from hivmod.calibration.problem import Problem

# The penalty is one standard deviation at this log ratio beyond its bound.
_PENALTY_SCALE = 0.02
_NUDGE = 0.003

# Given margins (constraint, point), the force that widens each.
Barrier = Callable[[Floats], Floats]


def _quadratic_penalty(margins: Floats) -> Floats:
    return -np.minimum(margins, 0) / _PENALTY_SCALE**2


class Evaluation(NamedTuple):
    """Each has a row per chain."""

    z: Floats
    log_density: Floats
    gradient: Floats
    # Whether it meets every bound.
    inside: Mask


class TemperedGradient(NamedTuple):
    """Each has a row per point."""

    log_likelihood: Floats
    # Of the tempered log likelihood and the barrier, without the prior's part.
    gradient: Floats
    inside: Mask


class TargetDensity:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.dimension = problem.dimension

    @property
    def offsets(self) -> Floats:
        """Added to its quantile, each makes a uniform parameter's value up to a factor.

        One that can be 0 seldom acts as a factor, and gets 1. Other priors get infinity.
        """
        priors = [self._problem.setting.priors[name] for name in self._problem.prior.free]
        offsets = np.where([x.low > 0 for x in priors], self._problem.offsets, 1)
        return np.where([x.kind == "uniform" for x in priors], offsets, np.inf)

    def misfits(self, z: Floats) -> tuple[Floats, Floats]:
        return self._problem.misfits(z)

    def at(self, z: Floats) -> Evaluation:
        with np.errstate(all="ignore"):
            gradient, margins, *found = self._differentiated(z, 1.0, _quadratic_penalty)
            log_likelihood, inside = self._judged(*found)
            penalty = (z**2).sum(axis=1) + ((np.minimum(margins, 0) / _PENALTY_SCALE) ** 2).sum(
                axis=0
            )
        return Evaluation(z, log_likelihood - penalty / 2, gradient - z, inside)

    def gradient(self, z: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._differentiated(z, 1.0, _quadratic_penalty)[0] - z

    def tempered_gradient(self, z: Floats, power: float, barrier: Barrier) -> TemperedGradient:
        """With the likelihood raised to a power, and the given barrier."""
        with np.errstate(all="ignore"):
            gradient, _, *found = self._differentiated(z, power, barrier)
            log_likelihood, inside = self._judged(*found)
        return TemperedGradient(log_likelihood, gradient, inside)

    def _judged(self, parameters: Floats, values: Floats) -> tuple[Floats, Mask]:
        problem = self._problem
        inside = problem.meets(values) & problem.admissible(parameters)
        return problem.scored(values), inside

    def _differentiated(
        self, z: Floats, power: float, barrier: Barrier
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The gradient; and the margins, parameters and measures' values, found on the way."""
        problem = self._problem
        parameters, slopes = problem.prior.with_slopes(z)
        values, back = problem.readout.differentiable(problem.adjoint.run(parameters))
        margins = problem.margins(parameters, values)
        by_constraints, by_own = np.split(barrier(margins), [len(problem.constraints)])
        by_values = problem.constraints.pulled_back(values, by_constraints)
        if power:
            by_values += power * problem.slopes(values)
        gradient = problem.adjoint.gradient(back(by_values))[:, problem.prior.columns] * slopes
        if len(beyond := np.flatnonzero(by_own.any(axis=0))):
            own = differences(
                lambda points: problem.own_margins(problem.prior.from_normal(points)).T, z[beyond]
            )[1]
            gradient[beyond] += np.einsum("pcm,mp->pc", own, by_own[:, beyond])
        return gradient, margins, parameters, values

    def residuals(self, z: Floats, margin: float = 0.0) -> Floats:
        """(point, residual). Half their sum of squares is the penalty less the log likelihood.

        A margin moves the bounds inwards, by so many of the penalty's standard deviations.
        """
        problem = self._problem
        with np.errstate(all="ignore"):
            _, values = problem.run(problem.prior.from_normal(z))
            constraints = self._beyond(values[problem.is_bounded], margin)
            return np.vstack([problem.residuals(values), constraints]).T

    def linearised(self, z: Floats, margin: float = 0.0) -> tuple[Floats, Floats]:
        """The residuals, and their slopes (point, coordinate, residual) by differences."""
        return differences(lambda points: self.residuals(points, margin), z)

    def curvatures(self, z: Floats) -> Floats:
        """Gauss-Newton's, at each point."""
        _, slopes = self.linearised(z)
        return np.asarray(np.eye(self.dimension) + slopes @ slopes.transpose(0, 2, 1))

    def _beyond(self, values: Floats, margin: float = 0.0) -> Floats:
        """Of the measures that have bounds."""
        lower, upper = (
            x[self._problem.is_bounded] for x in (self._problem.lower, self._problem.upper)
        )
        if margin:
            room = np.log(upper / np.maximum(lower, 0)) / 3
            inwards = np.exp(np.fmin(margin * _PENALTY_SCALE, room))
            lower, upper = lower * inwards, upper / inwards
        nearest = np.clip(values, lower, upper)
        return np.asarray(np.where(values == nearest, 0, np.log(values / nearest)) / _PENALTY_SCALE)


def differences(
    function: Callable[[Floats], Floats], points: Floats, nudge: Floats | float = _NUDGE
) -> tuple[Floats, Floats]:
    """Its outputs (point, output), and their slopes (point, coordinate, output)."""
    count, size = points.shape
    nudges = np.broadcast_to(nudge, points.shape)
    nudged = points[:, None] + nudges[:, None] * np.eye(size + 1, size)
    found = function(nudged.reshape(-1, size)).reshape(count, size + 1, -1)
    with np.errstate(invalid="ignore"):
        slopes = (found[:, :-1] - found[:, -1:]) / nudges[..., None]
    return found[:, -1], np.nan_to_num(slopes, posinf=0, neginf=0)
