"""Tempered sequential Monte Carlo, from draws that meet the intervals to the posterior.

The likelihood's power rises from 0 to 1 in stages. Each reweights the particles, resamples them
and moves them. Resampling keeps relatives side by side, which the diagnostics rely on.
"""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from hivmod.arrays import Floats, Ints
from hivmod.calibration.diagnostics import effective_size, normalised
from hivmod.calibration.moves.gaussian import CrossFitted, Gaussian, Kernel
from hivmod.calibration.moves.hamiltonian import (
    FIRST_LEAPFROG_STEP,
    SHORTEST_STRAIGHT_STEP,
    Hamiltonian,
    Measurable,
)

PARTICLES = 500
# Each stage keeps this share of the effective sample size.
KEPT = 0.5
ACCEPTANCE = 0.25
# A stage's moves end when no coordinate is more correlated than this with its start, or at a cap.
MEMORY = 0.3
STRAIGHT_MOVES, HAMILTONIAN_MOVES = 100, 14
_TRIAL_MOVES = 6
FINAL_STAGES = 6
MOST_STAGES = 300
_CURVATURE_POINTS = 8
_NUDGE = 0.01


class Posterior(Measurable, Protocol):
    """In coordinates where the prior is a standard normal."""

    def log_likelihood(self, z: Floats) -> Floats: ...


@dataclass(frozen=True)
class Cloud:
    z: Floats
    log_likelihood: Floats
    power: float = 0.0
    # The log of the mean likelihood over the starting distribution.
    log_evidence: float = 0.0
    step: float = 0.5
    leapfrog_step: float = FIRST_LEAPFROG_STEP
    stage: int = 0
    final_stages: int = 0
    # Their correlation with where they stood on reaching the posterior.
    memory: float = 1.0

    @property
    def finished(self) -> bool:
        return self.final_stages >= FINAL_STAGES or self.memory < 0.05 or self.stage >= MOST_STAGES

    @property
    def progress(self) -> float:
        tempered = max(1 + np.log10(max(self.power, 1e-9)) / 3, 0)
        return float(0.7 * tempered + 0.3 * self.final_stages / FINAL_STAGES)


def systematic(weights: Floats, size: int, rng: np.random.Generator) -> Ints:
    """Indices, in order, each about weight × size times."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges / edges[-1], (rng.random() + np.arange(size)) / size)


def next_stage(
    problem: Posterior,
    cloud: Cloud,
    rng: np.random.Generator,
    particles: int = PARTICLES,
    effort: float = 1.0,
) -> Cloud:
    """The first stage only spreads copies of the starting draws, which may be few."""
    power = _next_power(cloud) if cloud.stage else 0.0
    possible = np.isfinite(cloud.log_likelihood)
    log_weights = np.where(
        possible, (power - cloud.power) * np.where(possible, cloud.log_likelihood, 0), -np.inf
    )
    weights = normalised(log_weights)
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
    moved = _move(problem, cloud, effective_size(weights), rng, effort * (2 if power == 1 else 1))
    if power < 1:
        return moved
    memory = _memory(cloud.z, moved.z)
    return replace(moved, final_stages=cloud.final_stages + 1, memory=cloud.memory * memory)


def _next_power(cloud: Cloud) -> float:
    def size(power: float) -> float:
        return effective_size(normalised((power - cloud.power) * cloud.log_likelihood))

    wanted, low, high = KEPT * len(cloud.z), cloud.power, 1.0
    if size(high) >= wanted:
        return high
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if size(middle) >= wanted else (low, middle)
    return high


def _precision(problem: Posterior, cloud: Cloud, rng: np.random.Generator) -> Floats:
    """The tempered posterior's Gauss-Newton curvature, averaged over a few particles."""
    dimension = cloud.z.shape[1]
    points = cloud.z[rng.choice(len(cloud.z), _CURVATURE_POINTS)]
    nudged = points[:, None] + _NUDGE * np.eye(dimension + 1, dimension)
    residuals = problem.misfits(nudged.reshape(-1, dimension))[0].reshape(
        len(points), dimension + 1, -1
    )
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num((residuals[:, :-1] - residuals[:, -1:]) / _NUDGE, posinf=0, neginf=0)
    precision: Floats = np.eye(dimension) + cloud.power * (slopes @ slopes.transpose(0, 2, 1)).mean(
        axis=0
    )
    return precision


def _move(
    problem: Posterior, cloud: Cloud, size: float, rng: np.random.Generator, effort: float
) -> Cloud:
    z, log_likelihood = cloud.z.copy(), cloud.log_likelihood.copy()

    def metropolis(kernel: Kernel, step: float, moves: float) -> float:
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

    precision = _precision(problem, cloud, rng) if cloud.power else None

    def shape(particles: Floats) -> Gaussian:
        if precision is None:
            return Gaussian.narrowed(particles, size)
        return Gaussian.curved(particles, precision, size)

    straight = CrossFitted(shape, z)
    step, leapfrog_step = metropolis(straight, cloud.step, _TRIAL_MOVES), cloud.leapfrog_step
    if step < SHORTEST_STRAIGHT_STEP and cloud.power and problem.is_smooth:
        kernel = Hamiltonian(problem, z, cloud.power, shape(z), rng)
        leapfrog_step = metropolis(kernel, leapfrog_step, HAMILTONIAN_MOVES * effort)
    else:
        step = metropolis(straight, step, STRAIGHT_MOVES * effort)
    return replace(
        cloud, z=z, log_likelihood=log_likelihood, step=step, leapfrog_step=leapfrog_step
    )


def _memory(before: Floats, after: Floats) -> float:
    """The largest correlation, over the coordinates, between two states of the particles."""
    a, b = before - before.mean(axis=0), after - after.mean(axis=0)
    scale = np.sqrt((a**2).sum(axis=0) * (b**2).sum(axis=0))
    return float(
        np.max(np.divide((a * b).sum(axis=0), scale, out=np.ones(len(scale)), where=scale > 1e-12))
    )
