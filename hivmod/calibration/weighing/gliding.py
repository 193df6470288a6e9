"""SMC's stages once straight moves have stalled: a few chains that glide on the exact gradient.

Each path gives several draws, so that a stage has many more particles to weigh than it has chains.
At the posterior the chains warm up, and then sample until they have enough.
"""

import math
from dataclasses import replace

import numpy as np

from hivmod.arrays import Floats, Ints
from hivmod.calibration.diagnostics import bulk_effective_size, tail_effective_size
from hivmod.calibration.moves.glides import TURNS, Glide, Steerable
from hivmod.calibration.weighing.cloud import Cloud, Demand

CHAINS = 16
# Leapfrog steps in a path. Bounces have scrambled its direction by then.
_STEPS = 30
# The step is tuned until a path's weight lies this far from its start, beside an exact path's.
_REACH = 0.83
# In a stage. With fewer while tempering, chains lag behind, and the evidence comes out low.
_TEMPERING_PATHS, _SAMPLING_PATHS = 2, 3
_WARM_UP_STAGES = 2
_FIRST_POINTS, _REMEMBERED = 256, 1024
# Of the draws from a path, those that sampling keeps.
_KEPT_TURNS = [0, len(TURNS) - 1]
# Sampling gives up at this many paths for each independent draw that is wanted.
_MOST_PATHS = 12


def begun(surface: Steerable, cloud: Cloud) -> Cloud:
    """With its particles as the points visited so far."""
    z = cloud.z[:: -(-len(cloud.z) // _FIRST_POINTS)]
    batches = np.split(z, range(CHAINS, len(z), CHAINS))
    gradients = [surface.pull(some, 1.0, np.zeros_like).gradient for some in batches]
    return replace(cloud, visited=z, gradients=np.vstack(gradients), final_stages=0)


def tempered(surface: Steerable, cloud: Cloud, rng: np.random.Generator, effort: float) -> Cloud:
    """From a particle for each chain."""
    cloud, _ = _moved(surface, cloud, cloud.z, math.ceil(_TEMPERING_PATHS * effort), rng)
    return cloud


def sampled(surface: Steerable, cloud: Cloud, rng: np.random.Generator, demand: Demand) -> Cloud:
    """One more stage at the posterior."""
    dimension, stage = cloud.z.shape[1], cloud.final_stages + 1
    z: Floats = cloud.z[: len(cloud.z) // CHAINS * CHAINS].reshape(CHAINS, -1, dimension)
    cloud = replace(cloud, final_stages=stage)
    cloud, draws = _moved(surface, cloud, z[:, -1], _SAMPLING_PATHS, rng)
    if stage <= _WARM_UP_STAGES:
        return cloud
    z = np.hstack([z] * (stage > _WARM_UP_STAGES + 1) + [draws]).reshape(-1, dimension)
    size = min(bulk_effective_size(z[None]).min(), tail_effective_size(z[None]).min())
    done = max(size, len(z) / len(_KEPT_TURNS) / _MOST_PATHS) / demand.effective_size
    done = min(done, len(z) / demand.draws, 1)
    return replace(cloud, z=z, log_likelihood=np.empty(0), sampled=float(done))


def _moved(
    surface: Steerable, cloud: Cloud, heads: Floats, paths: int, rng: np.random.Generator
) -> tuple[Cloud, Floats]:
    """The cloud, with what it has learnt; and the draws to keep, (chain, draw, coordinate)."""
    probes = 8 if cloud.final_stages else 4
    glide, draws = Glide(surface, cloud.visited, cloud.gradients, cloud.power, probes), []
    step, visited, gradients = cloud.leapfrog_step, [cloud.visited], [cloud.gradients]
    for _ in range(paths):
        drawn, reach = glide.move(heads, step, _STEPS, rng)
        heads = drawn.z[:, -1]
        draws.append(drawn.z[:, _KEPT_TURNS])
        z, log_likelihood, gradient = (x.reshape(-1, *x.shape[2:]) for x in drawn)
        visited.append(z)
        gradients.append(gradient)
        step = min(step * math.exp((reach - _REACH) / max(cloud.final_stages, 1) ** 0.7), 1.0)
    kept = _remembered(cloud, sum(map(len, visited)), rng)
    cloud = replace(cloud, z=z, log_likelihood=log_likelihood, leapfrog_step=step)
    cloud = replace(cloud, visited=np.vstack(visited)[kept], gradients=np.vstack(gradients)[kept])
    return cloud, np.hstack(draws)


def _remembered(cloud: Cloud, count: int, rng: np.random.Generator) -> Ints:
    """While the posterior narrows, the latest points; then a sample of all, so that the move
    changes less and less."""
    if cloud.final_stages <= _WARM_UP_STAGES:
        return np.arange(count)[-_REMEMBERED:]
    old = len(cloud.visited)
    fresh = min(math.ceil(_REMEMBERED / (cloud.final_stages + 1)), count - old)
    stay = rng.choice(old, min(old, _REMEMBERED - fresh), replace=False)
    return np.append(stay, old + rng.choice(count - old, fresh, replace=False))
