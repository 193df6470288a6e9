"""The samplers that run as independent replicates, behind one interface.

A replicate's state is saved between steps, so it can be stopped, resumed, or run elsewhere.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.special import logsumexp

from hivmod.arrays import Floats
from hivmod.calibration.density import TargetDensity
from hivmod.calibration.moves.metropolis import Gaussian
from hivmod.calibration.moves.reflective_chains import by_chain
from hivmod.calibration.posterior import hmc, smc
from hivmod.calibration.posterior.estimates import Estimate, Screened, mode_of
from hivmod.calibration.posterior.laplace import Bridge
from hivmod.calibration.posterior.particles import Particles
from hivmod.calibration.posterior.replicates import alike, combined, drifting, is_precise
from hivmod.calibration.posterior.updating import Update
from hivmod.calibration.problem import Problem
from hivmod.calibration.streams import Stream, generator
from hivmod.calibration.tuning import PARTICLES, Demand
from hivmod.findings import phrase

# HMC's draws for each effective one that is asked for.
_FEWEST_DRAWS, _MOST_DRAWS = 6, 32


class Replicate(NamedTuple):
    # As the sampler's `starts` gave it; or the warm-up's last state, if it has one.
    start: Any
    seed: int
    number: int
    demand: Demand
    of: int = 1


class Process(Protocol):
    def init(self, problem: Problem, replicate: Replicate) -> Any: ...

    def step(self, problem: Problem, replicate: Replicate, state: Any) -> Any: ...

    def progress(self, state: Any, demand: Demand) -> float:
        """1 once it has done what is demanded."""


class Sampler(Process, Protocol):
    # A dataclass of arrays and numbers.
    state: type
    # Whether it can start from an earlier posterior where there are no accepted draws.
    updates_without_draws: bool
    # What is done once for all the replicates, from all their starts.
    warm_up: Process | None

    def starts(
        self, problem: Problem, accepted: list[Floats], update: Update | None, seed: int
    ) -> list[Any]:
        """Where each replicate starts, given its own part of the accepted draws."""

    def combine(
        self, problem: Problem, states: list[Any], screened: Screened, keep: int, demand: Demand
    ) -> Estimate: ...

    def wants_more(self, problem: Problem, estimate: Estimate, demand: Demand) -> bool:
        """Whether the replicates should go on, now that they have been compared."""


class Smc:
    """Starts from accepted draws, an earlier posterior, or else a normal approximation."""

    state: type = Particles
    updates_without_draws = False
    warm_up: Process | None = None

    def starts(
        self, problem: Problem, accepted: list[Floats], update: Update | None, seed: int
    ) -> list[Any]:
        if update:
            return update.populations
        if len(accepted[0]):
            return accepted
        return [mode_of(problem, None, seed).shape] * len(accepted)

    def init(self, problem: Problem, replicate: Replicate) -> Particles:
        start, rng = replicate.start, generator(replicate.seed, Stream.SMC, replicate.number, 0)
        if isinstance(start, Particles):
            state = start
        elif isinstance(start, Gaussian):
            z = rng.standard_normal((max(replicate.demand.draws, PARTICLES), problem.dimension))
            state = Particles(z, Bridge(problem.log_posterior, start).log_likelihood(z))
        else:
            z = problem.prior.to_normal(start, rng)
            found = problem.log_likelihood(z)
            # They passed with the fine step; the few that the search's step fails are dropped.
            state = Particles(z[np.isfinite(found)], found[np.isfinite(found)])
        return self._stage(problem, replicate, state, rng)

    def step(self, problem: Problem, replicate: Replicate, state: Particles) -> Particles:
        rng = generator(replicate.seed, Stream.SMC, replicate.number, state.stage)
        return self._stage(problem, replicate, state, rng)

    def _stage(
        self, problem: Problem, replicate: Replicate, state: Particles, rng: np.random.Generator
    ) -> Particles:
        if not isinstance(replicate.start, Gaussian):
            density = TargetDensity(problem) if problem.is_smooth else None
            return smc.next_stage(problem, state, rng, replicate.demand, density)
        # The approximation has taken the curvature out, so Metropolis moves are enough.
        bridge = Bridge(problem.log_posterior, replicate.start)
        state = smc.next_stage(bridge, state, rng, replicate.demand)
        return replace(state, z=bridge.points(state.z)) if state.finished else state

    def progress(self, state: Particles, demand: Demand) -> float:
        return 1.0 if state.finished else min(state.progress, 0.99)

    def wants_more(self, problem: Problem, estimate: Estimate, demand: Demand) -> bool:
        return False

    def combine(
        self,
        problem: Problem,
        states: list[Particles],
        screened: Screened,
        keep: int,
        demand: Demand,
    ) -> Estimate:
        evidence = np.array([x.log_evidence for x in states]) + screened.log_share
        own = {
            "stages": max(x.stage for x in states),
            "log_evidence": float(logsumexp(evidence) - np.log(len(states))),
            "log_evidence_sd": float(evidence.std(ddof=1)),
        }
        faults = []
        if min(x.power for x in states) < 1:
            faults.append(phrase("tempering-short"))
        if all(x.is_hamiltonian for x in states):
            z = alike([by_chain(x.z) for x in states])
            faults += drifting(problem, z)
        else:
            z = alike([x.z[None] for x in states])
        return combined(problem, z, keep, "SMC", own, faults)


class HmcWarmUp:
    def init(self, problem: Problem, replicate: Replicate) -> hmc.Chains:
        rng = generator(replicate.seed, Stream.HMC, replicate.number)
        parts = [problem.prior.to_normal(x, rng) for x in replicate.start]
        return hmc.start(TargetDensity(problem), parts, rng)

    def step(self, problem: Problem, replicate: Replicate, state: hmc.Chains) -> hmc.Chains:
        rng = generator(replicate.seed, Stream.HMC, replicate.number, state.stage)
        return hmc.next_stage(TargetDensity(problem), state, rng, replicate.demand.effort)

    def progress(self, state: hmc.Chains, demand: Demand) -> float:
        return (1 + state.stage) / (1 + hmc.WARM_UP_STAGES)


class Hmc:
    """Starts from accepted draws, an earlier posterior, or else the prior."""

    state: type = hmc.Chains
    updates_without_draws = True
    warm_up: Process | None = HmcWarmUp()

    def starts(
        self, problem: Problem, accepted: list[Floats], update: Update | None, seed: int
    ) -> list[Any]:
        return [problem.prior.from_normal(x.z) for x in update.populations] if update else accepted

    def init(self, problem: Problem, replicate: Replicate) -> hmc.Chains:
        return hmc.share_of(replicate.start, replicate.number, replicate.of)

    def step(self, problem: Problem, replicate: Replicate, state: hmc.Chains) -> hmc.Chains:
        return HmcWarmUp().step(problem, replicate, state)

    def progress(self, state: hmc.Chains, demand: Demand) -> float:
        return min(state.draws.shape[1] / _moves(demand), 1.0)

    def combine(
        self,
        problem: Problem,
        states: list[hmc.Chains],
        screened: Screened,
        keep: int,
        demand: Demand,
    ) -> Estimate:
        # A resumed replicate may be ahead of the rest, which must not change the result.
        moves = _moves(demand)
        z = np.array([x.draws[:, :moves] for x in states])
        own = {
            "chains": len(z) * hmc.CHAINS,
            "stages": hmc.WARM_UP_STAGES + moves // hmc.MOVES_A_STAGE,
            "acceptance": float(np.mean([x.chances[:, :moves] for x in states])),
            "moves": len(z) * hmc.CHAINS * moves,
            "divergences": int(np.sum([x.diverged[:, :moves] for x in states])),
        }
        return combined(problem, z, keep, "HMC", own, drifting(problem, z))

    def wants_more(self, problem: Problem, estimate: Estimate, demand: Demand) -> bool:
        is_capped = _moves(demand) * hmc.CHAINS >= _MOST_DRAWS * demand.effective_size
        return not (is_capped or is_precise(problem, estimate, demand.effort))


def _moves(demand: Demand) -> int:
    """Of each chain, in whole stages."""
    first = max(_FEWEST_DRAWS * demand.effective_size, demand.draws)
    stages = math.ceil(first / (hmc.CHAINS * hmc.MOVES_A_STAGE))
    # Each comparison goes over all the draws, so they must become rarer as those grow.
    for _ in range(demand.extensions):
        stages += max(stages // 4, 1)
    return hmc.MOVES_A_STAGE * stages


SAMPLERS: dict[str, Sampler] = {"smc": Smc(), "hmc": Hmc()}
