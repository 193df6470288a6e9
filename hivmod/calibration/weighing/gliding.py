"""SMC's stages once straight moves have stalled: a few chains that glide on the exact gradient.

Each path gives several draws, so that a stage has many more particles to weigh than it has chains.
At the posterior the chains warm up, and then sample until they have enough.
"""

import math
from dataclasses import replace

import numpy as np

from hivmod.calibration.diagnostics import bulk_effective_size, tail_effective_size
from hivmod.calibration.moves.gliders import KEPT_TURNS, WARM_UP_STAGES, by_chain, moved
from hivmod.calibration.moves.glides import Steerable
from hivmod.calibration.weighing.cloud import Cloud, Demand

# In a stage. With fewer while tempering, chains lag behind, and the evidence comes out low.
_TEMPERING_PATHS, _SAMPLING_PATHS = 2, 3
# Sampling gives up at this many paths for each independent draw that is wanted.
_MOST_PATHS = 12
# The draws that are kept are worth less than all those made.
_FOR_THINNING = 1.15


def tempered(surface: Steerable, cloud: Cloud, rng: np.random.Generator, effort: float) -> Cloud:
    """From a particle for each chain."""
    paths = math.ceil(_TEMPERING_PATHS * effort)
    cloud, found = moved(surface, cloud, cloud.z, cloud.power, paths, 0, rng)
    return replace(cloud, z=found.z, log_likelihood=found.log_likelihood)


def sampled(surface: Steerable, cloud: Cloud, rng: np.random.Generator, demand: Demand) -> Cloud:
    """One more stage at the posterior."""
    stage, earlier = cloud.final_stages + 1, by_chain(cloud.z)
    cloud, found = moved(surface, cloud, earlier[:, -1], 1.0, _SAMPLING_PATHS, stage, rng)
    draws = np.hstack([earlier, found.draws]) if stage > WARM_UP_STAGES + 1 else found.draws
    z = draws.reshape(-1, draws.shape[2])
    bulk = bulk_effective_size(z[None]).min() / _FOR_THINNING
    size = min(bulk, tail_effective_size(z[None]).min())
    done = max(size, len(z) / len(KEPT_TURNS) / _MOST_PATHS) / demand.effective_size
    done = min(done, len(z) / demand.draws, 1) * (stage > WARM_UP_STAGES)
    return replace(cloud, z=z, log_likelihood=np.empty(0), final_stages=stage, sampled=float(done))
