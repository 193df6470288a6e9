"""Tempered sequential Monte Carlo, from draws that meet the intervals to the posterior.

The likelihood's power rises from 0 to 1 in stages. Each reweights the particles, resamples them
and moves them: in straight lines for as long as those go far enough, and from then on by gliding.
"""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from hivmod.arrays import Floats
from hivmod.calibration.diagnostics import effective_size, normalised
from hivmod.calibration.moves import gliders
from hivmod.calibration.moves.gaussian import SHORTEST_STRAIGHT_STEP, CrossFitted, Gaussian
from hivmod.calibration.moves.glides import Steerable
from hivmod.calibration.surface import differences
from hivmod.calibration.tempering import next_power, systematic
from hivmod.calibration.weighing import gliding
from hivmod.calibration.weighing.cloud import Cloud, Demand

ACCEPTANCE = 0.25
# A stage's moves end when no coordinate is more correlated than this with its start, or at a cap.
MEMORY = 0.3
STRAIGHT_MOVES, _TRIAL_MOVES = 100, 6
_CURVATURE_POINTS = 8
_NUDGE = 0.01


class Posterior(Protocol):
    """In coordinates where the prior is a standard normal."""

    def log_likelihood(self, z: Floats) -> Floats: ...

    def misfits(self, z: Floats) -> tuple[Floats, Floats]:
        """By point: the likelihood's residuals, and each wall's margin."""


def next_stage(
    problem: Posterior,
    cloud: Cloud,
    rng: np.random.Generator,
    demand: Demand,
    surface: Steerable | None = None,
) -> Cloud:
    """The first stage only spreads copies of the starting draws, which may be few.

    It can glide only if it is given the posterior's surface.
    """
    if surface and cloud.is_gliding and cloud.power == 1:
        return gliding.sampled(surface, replace(cloud, stage=cloud.stage + 1), rng, demand)
    power = next_power(cloud.log_likelihood, cloud.power) if cloud.stage else 0.0
    possible = np.isfinite(cloud.log_likelihood)
    log_weights = np.where(
        possible, (power - cloud.power) * np.where(possible, cloud.log_likelihood, 0), -np.inf
    )
    weights = normalised(log_weights)
    particles = gliders.CHAINS if cloud.is_gliding else max(demand.draws, demand.particles)
    chosen = systematic(weights, particles, rng)
    gain = float(logsumexp(log_weights) - np.log(len(weights)))
    cloud = replace(
        cloud,
        z=cloud.z[chosen],
        log_likelihood=cloud.log_likelihood[chosen],
        power=power,
        log_evidence=cloud.log_evidence + gain,
        stage=cloud.stage + 1,
    )
    if surface and cloud.is_gliding:
        return gliding.tempered(surface, cloud, rng, demand.effort)
    effort = demand.effort * (2 if power == 1 else 1)
    moved = _move(problem, cloud, effective_size(weights), rng, effort, surface)
    if power < 1 or moved.is_gliding:
        return moved
    memory = _memory(cloud.z, moved.z)
    return replace(moved, final_stages=cloud.final_stages + 1, memory=cloud.memory * memory)


def _precision(problem: Posterior, cloud: Cloud, rng: np.random.Generator) -> Floats:
    """The tempered posterior's Gauss-Newton curvature, averaged over a few particles."""
    points = cloud.z[rng.choice(len(cloud.z), _CURVATURE_POINTS)]
    _, slopes = differences(lambda z: problem.misfits(z)[0], points, _NUDGE)
    curvature = (slopes @ slopes.transpose(0, 2, 1)).mean(axis=0)
    return np.asarray(np.eye(len(curvature)) + cloud.power * curvature)


def _move(
    problem: Posterior,
    cloud: Cloud,
    size: float,
    rng: np.random.Generator,
    effort: float,
    surface: Steerable | None,
) -> Cloud:
    z, log_likelihood = cloud.z.copy(), cloud.log_likelihood.copy()
    precision = _precision(problem, cloud, rng) if cloud.power else None

    def shape(particles: Floats) -> Gaussian:
        if precision is None:
            return Gaussian.narrowed(particles, size)
        return Gaussian.curved(particles, precision, size)

    def metropolis(step: float, moves: float) -> float:
        """Returns the step, tuned as it goes."""
        for _ in range(math.ceil(moves)):
            proposed, log_ratio = kernel.propose(z, step, rng)
            found = problem.log_likelihood(proposed)
            with np.errstate(invalid="ignore"):
                accepted = np.log(rng.random(len(z))) < log_ratio + cloud.power * (
                    found - log_likelihood
                )
            z[accepted], log_likelihood[accepted] = proposed[accepted], found[accepted]
            step = min(1.0, step * np.exp(accepted.mean() - ACCEPTANCE))
            if _memory(cloud.z, z) < MEMORY:
                break
        return step

    kernel = CrossFitted(shape, z)
    step = metropolis(cloud.step, _TRIAL_MOVES)
    if surface and step < SHORTEST_STRAIGHT_STEP:
        return gliders.begun(
            surface, replace(cloud, z=z, log_likelihood=log_likelihood, final_stages=0), z
        )
    step = metropolis(step, STRAIGHT_MOVES * effort)
    return replace(cloud, z=z, log_likelihood=log_likelihood, step=step)


def _memory(before: Floats, after: Floats) -> float:
    """The largest correlation, over the coordinates, between two states of the particles."""
    a, b = before - before.mean(axis=0), after - after.mean(axis=0)
    scale = np.sqrt((a**2).sum(axis=0) * (b**2).sum(axis=0))
    return float(
        np.max(np.divide((a * b).sum(axis=0), scale, out=np.ones(len(scale)), where=scale > 1e-12))
    )
