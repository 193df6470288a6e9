"""The adaptive search: subset simulation (Au and Beck 2001).

Particles start as a hypercube. Each level keeps those nearest to meeting every interval, copies
them, and moves the copies without letting them get farther than that. When the allowed distance
reaches 0 they are a uniform sample of the passing draws, and the product of the shares kept
estimates the passing share of the prior.
"""

from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np
from scipy.special import ndtri

from hivmod.arrays import Floats
from hivmod.calibration.finding.screening import hypercube
from hivmod.calibration.moves.billiards import Billiard
from hivmod.calibration.moves.emulator import training_size
from hivmod.calibration.moves.gaussian import SHORTEST_STRAIGHT_STEP, CrossFitted, Gaussian, Kernel
from hivmod.calibration.moves.hamiltonian import (
    FIRST_LEAPFROG_STEP,
    Hamiltonian,
    Measurable,
)
from hivmod.calibration.streams import Stream, generator

PARTICLES, _FEWEST = 768, 256
KEPT = 0.3
# On arriving, particles move until they are nearly independent, by one kind of move or the other.
FINAL_EFFORT, FINAL_HAMILTONIAN_EFFORT = 4, 2
ACCEPTANCE = 0.25
# The search gives up after this many levels, a passing share of about 1e-42, or once the
# distance has stopped falling.
MOST_LEVELS = 80
_STALLED_LEVELS, _STALLED_FALL = 6, 0.02


class Constraint(Measurable, Protocol):
    @property
    def dimension(self) -> int: ...

    def distance(self, z: Floats, limit: float = ...) -> Floats:
        """0 for a point that passes. Beyond the limit, any larger number will do."""


@dataclass(frozen=True)
class Island:
    """One independent search, between levels."""

    z: Floats
    distance: Floats
    runs: int
    # The allowed distance at each level so far.
    limits: Floats = field(default_factory=lambda: np.empty(0))
    log_share: float = 0.0
    step: float = 0.5
    billiard_step: float = 0.5

    @property
    def arrived(self) -> bool:
        return len(self.limits) > 0 and self.limits[-1] == 0

    @property
    def stalled(self) -> bool:
        recent = self.limits[-_STALLED_LEVELS - 1 :]
        flat = len(recent) > _STALLED_LEVELS and recent[-1] > (1 - _STALLED_FALL) * recent[0]
        return not self.arrived and (flat or len(self.limits) >= MOST_LEVELS)

    @property
    def progress(self) -> float:
        """A rough share of the work done: the distance falls about tenfold in each third."""
        sane = self.limits[self.limits < 100]
        if not len(sane) or self.arrived:
            return 0.9 * self.arrived
        return float(0.9 * min(np.log10(sane[0] / sane[-1]) / 2.5, 1))


AnyIsland = TypeVar("AnyIsland", bound=Island)


def start(problem: Constraint, seed: int, index: int, particles: int = PARTICLES) -> Island:
    rng = generator(seed, Stream.ISLAND, index, 0)
    z = ndtri(hypercube(problem.dimension, particles, rng))
    return Island(z, problem.distance(z), particles)


def next_level(
    problem: Constraint,
    island: AnyIsland,
    seed: int,
    index: int,
    moves: int,
    wanted: int = PARTICLES,
) -> AnyIsland:
    """After arriving, further levels only move the particles on, to give the fits `wanted`."""
    rng = generator(seed, Stream.ISLAND, index, len(island.limits) + 1)
    size = len(island.z)
    limit = _next_limit(island.distance)
    survivors = np.flatnonzero(island.distance <= limit)
    copies = np.sort(np.resize(rng.permutation(survivors), size))
    z, distance = island.z[copies], island.distance[copies]
    step, billiard_step, runs = island.step, island.billiard_step, island.runs

    def metropolis(kernel: Kernel, step: float, count: int) -> float:
        """Returns the step, tuned as it goes."""
        nonlocal runs
        for _ in range(count):
            proposed, log_ratio = kernel.propose(z, step, rng)
            # The prior's part of the test costs no run, so it comes first.
            tried = np.flatnonzero(np.log(rng.random(len(z))) < log_ratio)
            found = problem.distance(proposed[tried], limit)
            moved = tried[found <= limit]
            z[moved], distance[moved] = proposed[moved], found[found <= limit]
            step = min(1.0, step * np.exp(len(moved) / len(z) - ACCEPTANCE))
            runs += len(tried)
        return step

    if problem.dimension:
        straight = CrossFitted(lambda others: Gaussian.narrowed(others, len(survivors)), z)
        billiard = CrossFitted(lambda others: Billiard(others, problem.offsets, len(survivors)), z)
        emulated = not limit and step < SHORTEST_STRAIGHT_STEP and problem.is_smooth
        # Crank-Nicolson moves follow the narrowing cloud; billiard moves spread along its ridges.
        for _ in range(moves if limit or emulated else FINAL_EFFORT * moves):
            step = metropolis(straight, step, 1)
            billiard_step = metropolis(billiard, billiard_step, 1)
        if emulated:
            kernel = Hamiltonian(problem, z, Gaussian.narrowed(z, len(survivors)), rng)
            # Only as many as will be taken need these moves, and a few for those that are refused.
            some = np.unique(np.linspace(0, size - 1, max(wanted * 9 // 8, _FEWEST)).astype(int))
            z, distance = z[some], distance[some]
            metropolis(kernel, FIRST_LEAPFROG_STEP, FINAL_HAMILTONIAN_EFFORT * moves)
            runs += training_size(problem.dimension)
    log_share = island.log_share + np.log(len(survivors) / size)
    limits = np.append(island.limits, limit)
    return replace(
        island,
        z=z,
        distance=distance,
        runs=runs,
        limits=limits,
        log_share=log_share,
        step=step,
        billiard_step=billiard_step,
    )


def _next_limit(distance: Floats) -> float:
    limit = float(np.quantile(distance, KEPT, method="lower"))
    nearer = distance[distance < limit]
    # On a plateau, such as that of the discarded draws, only those below it make progress.
    if len(nearer) and np.mean(distance == limit) > KEPT:
        return float(nearer.max())
    return limit
