"""SMC's stages once Metropolis steps have become too small: a few chains of reflective HMC.

Each path gives several draws, so that a stage has many more particles to weigh than it has chains.
At the posterior the chains warm up, and then sample until they have enough.
"""

import math
from dataclasses import replace

import numpy as np

from hivmod.calibration.moves.reflective_chains import KEPT_TURNS, WARM_UP_STAGES, by_chain, moved
from hivmod.calibration.moves.reflective_hmc import ConstrainedDensity
from hivmod.calibration.posterior.particles import Particles
from hivmod.calibration.tuning import ChainPlan, Demand

# In a stage. With fewer while tempering, chains lag behind, and the evidence comes out low.
_TEMPERING_PATHS = 2
# Each stage finds its metric anew, which is worth less and less as the chains go on.
_FEWEST_PATHS, _MOST_PATHS = 3, 8
# The margin is for thinning: the draws that are kept are worth less than all those made.
_PLAN = ChainPlan(WARM_UP_STAGES, bulk_margin=1.15, fewest_draws=1, most_draws=12 * len(KEPT_TURNS))


def tempered(
    density: ConstrainedDensity, state: Particles, rng: np.random.Generator, effort: float
) -> Particles:
    """From a particle for each chain."""
    paths = math.ceil(_TEMPERING_PATHS * effort)
    state, found = moved(density, state, state.z, state.power, paths, 0, rng)
    return replace(state, z=found.z, log_likelihood=found.log_likelihood)


def sampled(
    density: ConstrainedDensity, state: Particles, rng: np.random.Generator, demand: Demand
) -> Particles:
    """One more stage at the posterior."""
    stage, earlier = state.final_stages + 1, by_chain(state.z)
    paths = min(max(stage, _FEWEST_PATHS), _MOST_PATHS)
    state, found = moved(density, state, earlier[:, -1], 1.0, paths, stage, rng)
    z = _PLAN.kept(earlier, found.draws, stage).reshape(-1, earlier.shape[2])
    done = _PLAN.share_done(z[None], stage, demand)
    return replace(state, z=z, log_likelihood=np.empty(0), final_stages=stage, sampled=done)
