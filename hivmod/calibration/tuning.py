"""What the samplers share: tuning a step, warming up, and deciding when to stop."""

import math
from typing import NamedTuple

import numpy as np

from hivmod.arrays import Floats
from hivmod.calibration.diagnostics import bulk_effective_size, tail_effective_size

PARTICLES = 500
# The effective size at which all the replicates together stop, at an effort of 1.
ENOUGH = 500


class Demand(NamedTuple):
    """What is asked of one replicate."""

    draws: int = PARTICLES
    effective_size: float = ENOUGH
    effort: float = 1.0
    # Unless more draws than this are asked for.
    particles: int = PARTICLES
    # How many times it has been asked for more, because the replicates together had too few.
    extensions: int = 0


def tuned_step(step: float, excess: float, damping: float = 1.0) -> float:
    """Robbins-Monro: longer if moves succeed more often than is aimed at, and shorter if less."""
    return min(step * math.exp(excess / damping), 1.0)


class ChainPlan(NamedTuple):
    """When Hamiltonian chains have warmed up, and when they have enough draws."""

    warm_up_stages: int
    # The bulk effective size must be this many times what is asked for.
    bulk_margin: float
    # Draws made for each effective one that is asked for.
    fewest_draws: float
    most_draws: float

    def kept(self, earlier: Floats, new: Floats, stage: int) -> Floats:
        """(chain, draw, coordinate). Stages count from 1, and those of the warm-up are dropped."""
        return np.hstack([earlier, new]) if stage > self.warm_up_stages + 1 else new

    def share_done(self, draws: Floats, stage: int, demand: Demand) -> float:
        """1 once sampling can stop."""
        if stage <= self.warm_up_stages:
            return 0.0
        count = draws.shape[0] * draws.shape[1]
        bulk = bulk_effective_size(draws).min() / self.bulk_margin
        size = max(min(bulk, tail_effective_size(draws).min()), count / self.most_draws)
        size = min(size, count / self.fewest_draws)
        return float(min(size / demand.effective_size, count / max(demand.draws, 1), 1))
