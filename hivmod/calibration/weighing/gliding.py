"""SMC's stages once straight moves have stalled: a few chains that glide on the exact gradient.

Each path gives several draws, so that a stage has many more particles to weigh than it has chains.
At the posterior the chains warm up, and then sample with a fixed move until they have enough.
"""

import math
from dataclasses import replace

import numpy as np

from hivmod.arrays import Floats
from hivmod.calibration.diagnostics import bulk_effective_size
from hivmod.calibration.moves.glides import TURNS, Glide, Points, Steerable
from hivmod.calibration.weighing.cloud import Cloud, Demand

CHAINS = 16
# Leapfrog steps in a path. With fewer, chains lag behind the tempering, and the evidence is low.
_STEPS = 56
# The step is tuned until a path's weight lies this far from its start, beside an exact path's.
_REACH = 0.78
_WARM_UP_STAGES, _PATHS_A_STAGE = 2, 2
_FIRST_POINTS, _REMEMBERED = 256, 2048
# Of the draws from a path, those that sampling keeps.
_KEPT_TURNS = [0, 1, len(TURNS) - 1]
# Sampling gives up at this many paths for each independent draw that is wanted.
_MOST_PATHS = 8


def begun(surface: Steerable, cloud: Cloud) -> Cloud:
    """With its particles as the points visited so far."""
    z = cloud.z[:: -(-len(cloud.z) // _FIRST_POINTS)]
    return replace(cloud, visited=z, gradients=_points(surface, z).gradient, final_stages=0)


def tempered(surface: Steerable, cloud: Cloud, rng: np.random.Generator, effort: float) -> Cloud:
    """From a particle for each chain."""
    paths = max(round(effort), 1)
    return _adapted(surface, cloud, cloud.z, paths, 4, rng)


def sampled(surface: Steerable, cloud: Cloud, rng: np.random.Generator, demand: Demand) -> Cloud:
    """One more stage at the posterior."""
    dimension = cloud.z.shape[1]
    z: Floats = cloud.z[: len(cloud.z) // CHAINS * CHAINS].reshape(CHAINS, -1, dimension)
    cloud = replace(cloud, final_stages=cloud.final_stages + 1)
    if cloud.final_stages <= _WARM_UP_STAGES:
        return _adapted(surface, cloud, z[:, -1], _PATHS_A_STAGE, 16, rng)
    glide, here = _glide(surface, cloud, 16), _points(surface, z[:, -1])
    draws = [z] * (cloud.final_stages > _WARM_UP_STAGES + 1)
    for _ in range(_PATHS_A_STAGE):
        drawn, _ = glide.move(here, cloud.leapfrog_step, _STEPS, rng)
        here = Points(*(part[:, -1] for part in drawn))
        draws.append(drawn.z[:, _KEPT_TURNS])
    z = np.concatenate(draws, axis=1).reshape(-1, dimension)
    done = max(
        bulk_effective_size(z[None]).min() / demand.effective_size,
        len(z) / len(_KEPT_TURNS) / (_MOST_PATHS * demand.effective_size),
    )
    done = min(done, len(z) / demand.draws)
    return replace(cloud, z=z, log_likelihood=np.empty(0), sampled=float(min(done, 1)))


def _glide(surface: Steerable, cloud: Cloud, probes: int) -> Glide:
    return Glide(surface, Points(cloud.visited, np.empty(0), cloud.gradients), cloud.power, probes)


def _points(surface: Steerable, z: Floats) -> Points:
    no_walls = np.array([np.inf])
    parts = [
        surface.pull(some, 1.0, no_walls) for some in np.split(z, range(0, len(z), CHAINS)[1:])
    ]
    log_likelihood, gradient, _ = map(np.concatenate, zip(*parts, strict=True))
    return Points(z, log_likelihood, gradient)


def _adapted(
    surface: Steerable,
    cloud: Cloud,
    z: Floats,
    paths: int,
    probes: int,
    rng: np.random.Generator,
) -> Cloud:
    """Moved on, with the step and the points visited brought up to date."""
    glide, here = _glide(surface, cloud, probes), _points(surface, z)
    # While the posterior narrows, only recent points show its shape.
    remembered = _REMEMBERED if cloud.final_stages else _REMEMBERED // 4
    for _ in range(paths):
        drawn, reach = glide.move(here, cloud.leapfrog_step, _STEPS, rng)
        here = Points(*(part[:, -1] for part in drawn))
        z, log_likelihood, gradient = (x.reshape(-1, *x.shape[2:]) for x in drawn)
        cloud = replace(
            cloud,
            z=z,
            log_likelihood=log_likelihood,
            visited=np.vstack([cloud.visited, z])[-remembered:],
            gradients=np.vstack([cloud.gradients, gradient])[-remembered:],
            leapfrog_step=min(cloud.leapfrog_step * math.exp(1.2 * (reach - _REACH)), 1.0),
        )
    return cloud
