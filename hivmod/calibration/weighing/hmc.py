"""Hamiltonian Monte Carlo. A replicate is a batch of chains, each in a lane of its own.

Chains start apart, by randomise-then-optimise. They then tune their step together, and sample
until they are worth enough independent draws.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from hivmod.arrays import Floats
from hivmod.calibration.diagnostics import bulk_effective_size, tail_effective_size
from hivmod.calibration.moves.leapfrog import metric_of, move
from hivmod.calibration.moves.straightening import Shear, Straightened, no_shear, shear_at
from hivmod.calibration.surface import Surface
from hivmod.calibration.weighing.cloud import Demand
from hivmod.calibration.weighing.optimised import optimised
from hivmod.errors import HivmodError

CHAINS = 16
# Higher than is usual, or chains stick where the ridge bends most.
ACCEPTANCE = 0.82
MOVES_A_STAGE = 8
# Of each stage of warming up: how long its paths are, beside those of sampling.
_WARM_UP = (0.1, 0.2, 0.5, 0.7)
# Sampling makes at least and at most this many draws for each independent one that is wanted.
_FEWEST_DRAWS, _MOST_DRAWS = 4, 16
# R-hat of 1.01 between a few replicates takes more effective draws than the intervals do.
_FOR_AGREEMENT = 1.4
_MOST_LEAPFROGS = 80


@dataclass(frozen=True)
class Chains:
    # (chain, coordinate)
    z: Floats
    # (chain, move, coordinate), since the warm-up.
    draws: Floats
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
    acceptance: float = 0.0
    finished: bool = False

    @property
    def shear(self) -> Shear:
        return Shear(self.centre, self.axes, self.bend)

    @property
    def progress(self) -> float:
        return 1 - 0.8**self.stage


def start(surface: Surface, fits: Floats, rng: np.random.Generator) -> Chains:
    """From screened fits if there are any, or else from half-way to draws from the prior."""
    centres = rng.standard_normal((CHAINS, surface.dimension))
    z = fits[rng.integers(len(fits), size=CHAINS)] if len(fits) else centres / 2
    noise = rng.standard_normal(surface.residuals(z).shape)
    z, costs = optimised(surface, z, centres, noise)
    if not np.isfinite(costs.min()):
        raise HivmodError("The model gives no possible value near the centre of the priors.")
    # Noise alone would not leave a search this far behind: it is stuck on a lesser peak.
    typical = np.quantile(costs, 0.25, method="lower")
    stuck = costs > typical + 20 + 8 * math.sqrt(typical)
    z[stuck] = rng.choice(z[~stuck], stuck.sum())
    return Chains(
        z, np.empty((CHAINS, 0, z.shape[1])), z, *no_shear(z.shape[1]), np.eye(z.shape[1])
    )


def _shaped(surface: Surface, chains: Chains) -> Chains:
    """With a metric for the points visited, in straight coordinates unless those are no help."""
    z, curvatures = chains.visited, surface.curvatures(chains.visited)
    shear = shear_at(surface, z.mean(axis=0)) if chains.stage % 2 else chains.shear
    shears = no_shear(surface.dimension), shear
    shapes = [(shear, metric_of(shear.curvatures(z, curvatures))) for shear in shears]
    shear, metric = min(shapes, key=lambda shape: shape[1].width)
    return replace(chains, **shear._asdict(), **metric._asdict())


def next_stage(
    surface: Surface, chains: Chains, rng: np.random.Generator, demand: Demand
) -> Chains:
    enough, effort = demand.effective_size, demand.effort
    is_warming, step = chains.stage < len(_WARM_UP), chains.step
    chains = _shaped(surface, chains) if is_warming else chains
    straight = Straightened(surface, shear := chains.shear)
    here, path, chances = straight.at(chains.z - shear.offset(chains.z)), [], []
    for _ in range(MOVES_A_STAGE):
        # Just over a quarter turn along the widest direction forgets where it began.
        count = min(1.8 * chains.width / step, _MOST_LEAPFROGS * effort**0.5)
        count *= rng.uniform(0.5, 1.5)
        count *= _WARM_UP[chains.stage] if is_warming else 1
        here, chance = move(straight, here, chains.root, step, math.ceil(count), rng)
        path.append(here.z + shear.offset(here.z))
        chances.append(chance.mean())
        if is_warming:
            step = min(step * math.exp((chance.mean() - ACCEPTANCE) * 2 / (1 + chains.stage)), 1.0)
    chains = replace(chains, z=path[-1], step=step, stage=chains.stage + 1)
    if is_warming:
        return replace(chains, visited=np.vstack([path[-1], chains.visited])[: 3 * CHAINS])
    draws = np.concatenate([chains.draws, np.stack(path, axis=1)], axis=1)
    stages = chains.stage - len(_WARM_UP)
    made = CHAINS * draws.shape[1] / enough
    worth = min(bulk_effective_size(draws).min() / _FOR_AGREEMENT, tail_effective_size(draws).min())
    is_enough = made >= _MOST_DRAWS or bool(worth >= enough)
    return replace(
        chains,
        draws=draws,
        acceptance=chains.acceptance + (float(np.mean(chances)) - chains.acceptance) / stages,
        finished=is_enough and made >= _FEWEST_DRAWS and CHAINS * draws.shape[1] >= demand.draws,
    )
