"""Hamiltonian Monte Carlo, for a batch of chains that each have a lane of their own.

Chains start apart, by randomise-then-optimise, and warm up together. Each replicate then carries
on from its own share of them, with the metric and the step that they found.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hivmod.arrays import Floats, Mask
from hivmod.calibration.density import TargetDensity
from hivmod.calibration.moves.leapfrog import metric_of, move
from hivmod.calibration.moves.shear import Shear, Sheared, no_shear, shear_at
from hivmod.calibration.posterior.rto import randomise_then_optimise
from hivmod.calibration.tuning import tuned_step
from hivmod.errors import HivmodError

CHAINS = 16
# Higher than is usual, or chains stick where the ridge bends most.
ACCEPTANCE = 0.85
MOVES_A_STAGE = 8
# Of each stage of warming up: how long its paths are, beside those of sampling.
_WARM_UP = (0.1, 0.2, 0.5, 0.7)
WARM_UP_STAGES = len(_WARM_UP)
_MOST_LEAPFROGS = 80


@dataclass(frozen=True)
class Chains:
    # (chain, coordinate)
    z: Floats
    # (chain, move, coordinate), since the warm-up; or those of its latest stage.
    draws: Floats
    # (chain, move): each move's chance of being accepted, and whether it diverged.
    chances: Floats
    diverged: Mask
    # The points whose curvature makes the metric.
    visited: Floats
    # The shear and the metric.
    centre: Floats
    axes: Floats
    bend: Floats
    root: Floats
    width: float = 1.0
    step: float = 0.04
    stage: int = 0

    @property
    def shear(self) -> Shear:
        return Shear(self.centre, self.axes, self.bend)


def start(density: TargetDensity, parts: Sequence[Floats], rng: np.random.Generator) -> Chains:
    """Each part is one replicate's accepted draws. With none, chains start half-way to draws from
    the prior."""
    each = -(-CHAINS // len(parts))
    centres = rng.standard_normal((each * len(parts), density.dimension))
    z = np.vstack([rng.choice(x, each) for x in parts]) if len(parts[0]) else centres / 2
    noise = rng.standard_normal(density.residuals(z).shape)
    z, costs = randomise_then_optimise(density, z, centres, noise)
    if not np.isfinite(costs.min()):
        raise HivmodError("The model gives no possible value near the centre of the priors.")
    # Noise alone would not leave a search this far behind: it is stuck on a lesser peak.
    typical = np.quantile(costs, 0.25, method="lower")
    stuck = costs > typical + 20 + 8 * math.sqrt(typical)
    z[stuck] = rng.choice(z[~stuck], stuck.sum())
    return Chains(z, *_no_moves(z), z, *no_shear(z.shape[1]), np.eye(z.shape[1]))


def _no_moves(z: Floats) -> tuple[Floats, Floats, Mask]:
    return np.empty((len(z), 0, z.shape[1])), np.empty((len(z), 0)), np.empty((len(z), 0), bool)


def _shaped(density: TargetDensity, chains: Chains) -> Chains:
    """With a metric for the points visited, in sheared coordinates unless those are no help."""
    z, curvatures = chains.visited, density.curvatures(chains.visited)
    shear = shear_at(density, z.mean(axis=0)) if chains.stage % 2 else chains.shear
    # Far out, a parabola bends more than most ridges do.
    shears = no_shear(density.dimension), shear, shear._replace(bend=0.75 * shear.bend)
    shapes = [(shear, metric_of(shear.curvatures(z, curvatures))) for shear in shears]
    shear, metric = min(shapes, key=lambda shape: shape[1].width)
    return replace(chains, **shear._asdict(), **metric._asdict())


def share_of(warm: Chains, replicate: int, count: int) -> Chains:
    """A replicate's chains, from points along the last paths of its own warm-up chains.

    No two replicates share one, so R-hat between them still compares starts that were apart.
    """
    points = np.split(warm.draws, count)[replicate].reshape(-1, warm.z.shape[1])
    z = points[(np.arange(1, CHAINS + 1) * len(points) - 1) // CHAINS]
    draws, chances, diverged = _no_moves(z)
    return replace(warm, z=z, draws=draws, chances=chances, diverged=diverged, visited=z[:0])


def next_stage(
    density: TargetDensity, chains: Chains, rng: np.random.Generator, effort: float = 1.0
) -> Chains:
    is_warming, step = chains.stage < WARM_UP_STAGES, chains.step
    chains = _shaped(density, chains) if is_warming else chains
    sheared = Sheared(density, shear := chains.shear)
    here, moves = sheared.at(chains.z - shear.offset(chains.z)), []
    for _ in range(MOVES_A_STAGE):
        # About a quarter turn along the widest direction forgets where it began.
        count = min(1.5 * chains.width / step, _MOST_LEAPFROGS * effort**0.5)
        count *= rng.uniform(0.5, 1.5)
        count *= _WARM_UP[chains.stage] if is_warming else 1
        here, chance, diverged = move(sheared, here, chains.root, step, math.ceil(count), rng)
        moves.append((here.z + shear.offset(here.z), chance, diverged))
        if is_warming:
            step = tuned_step(step, 2 * (chance.mean() - ACCEPTANCE), 1 + chains.stage)
    made = [np.stack(x, axis=1) for x in zip(*moves, strict=True)]
    if chains.stage > WARM_UP_STAGES:
        earlier = chains.draws, chains.chances, chains.diverged
        made = [np.hstack(x) for x in zip(earlier, made, strict=True)]
    z = made[0][:, -1]
    return replace(
        chains,
        z=z,
        draws=made[0],
        chances=made[1],
        diverged=made[2],
        visited=np.vstack([z, chains.visited])[: 3 * CHAINS] if is_warming else chains.visited,
        step=step,
        stage=chains.stage + 1,
    )
