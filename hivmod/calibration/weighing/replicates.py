"""Independent runs of SMC or HMC on a setting: starting them, and judging whether they agree."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from hivmod.arrays import Floats
from hivmod.calibration.diagnostics import (
    LARGEST_R_HAT,
    bulk_effective_size,
    r_hat,
    tail_effective_size,
)
from hivmod.calibration.moves.gaussian import Gaussian
from hivmod.calibration.moves.gliders import by_chain
from hivmod.calibration.problem import Problem
from hivmod.calibration.streams import DRAWS_PER_ISLAND, Stream, generator
from hivmod.calibration.surface import Surface
from hivmod.calibration.weighing import hmc, smc
from hivmod.calibration.weighing.cloud import PARTICLES, Cloud, Demand
from hivmod.calibration.weighing.laplace import Bridge
from hivmod.calibration.weighing.posterior import Estimate


def advance_smc(
    problem: Problem,
    start: Floats | Gaussian | Cloud,
    seed: int,
    index: int,
    demand: Demand,
    cloud: Cloud | None,
) -> Cloud:
    """One more stage. `start` is the replicate's own screened draws, a normal approximation,
    or a cloud to carry on from."""
    view = Bridge(problem.log_posterior, start) if isinstance(start, Gaussian) else problem
    rng = generator(seed, Stream.SMC, index, cloud.stage if cloud else 0)
    if isinstance(start, Cloud):
        cloud = cloud or start
    elif cloud is None:
        is_normal = isinstance(start, Gaussian)
        z = (
            rng.standard_normal((max(demand.draws, PARTICLES), problem.dimension))
            if isinstance(start, Gaussian)
            else problem.prior.to_normal(start, rng)
        )
        found = view.log_likelihood(z)
        # Screened draws passed with the fine step; the few that the search's step fails are
        # dropped.
        kept = np.isfinite(found) | is_normal
        cloud = Cloud(z[kept], found[kept])
    # A normal approximation has already taken the curvature out.
    surface = Surface(problem) if view is problem and problem.is_smooth else None
    cloud = smc.next_stage(view, cloud, rng, demand, surface)
    return (
        replace(cloud, z=view.points(cloud.z))
        if cloud.finished and isinstance(view, Bridge)
        else cloud
    )


def advance_hmc(
    problem: Problem,
    fits: Floats,
    seed: int,
    index: int,
    demand: Demand,
    chains: hmc.Chains | None,
) -> hmc.Chains:
    """One more stage. `fits` are the replicate's own screened draws, if there are any."""
    surface = Surface(problem)
    if chains is None:
        rng = generator(seed, Stream.HMC, index)
        return hmc.start(surface, problem.prior.to_normal(fits, rng), rng)
    rng = generator(seed, Stream.HMC, index, chains.stage)
    return hmc.next_stage(surface, chains, rng, demand)


def combine_smc(problem: Problem, clouds: list[Cloud], keep: int, log_share: float) -> Estimate:
    evidence = np.array([cloud.log_evidence for cloud in clouds]) + log_share
    own = {
        "stages": max(cloud.stage for cloud in clouds),
        "log_evidence": float(logsumexp(evidence) - np.log(len(clouds))),
        "log_evidence_sd": float(evidence.std(ddof=1)),
    }
    is_short = min(cloud.power for cloud in clouds) < 1
    faults = ["tempering stopped short of the posterior"] * is_short
    if all(cloud.is_gliding for cloud in clouds):
        z = _alike([by_chain(x.z) for x in clouds])
        faults += _drifting(problem, z)
    else:
        z = _alike([cloud.z[None] for cloud in clouds])
    return _combined(problem, z, keep, "SMC", own, faults)


def combine_hmc(problem: Problem, replicates: list[hmc.Chains], keep: int) -> Estimate:
    z = _alike([x.draws for x in replicates])
    own = {
        "chains": len(z) * hmc.CHAINS,
        "stages": max(x.stage for x in replicates),
        "acceptance": float(np.mean([x.acceptance for x in replicates])),
    }
    return _combined(problem, z, keep, "HMC", own, _drifting(problem, z))


def _alike(replicates: list[Floats]) -> Floats:
    """(replicate, chain, draw, coordinate), thinned to the shortest replicate's length."""
    size = min(x.shape[1] for x in replicates)
    return np.array([x[:, np.arange(size) * x.shape[1] // size] for x in replicates])


def _drifting(problem: Problem, z: Floats) -> list[str]:
    """Chains that start alike agree with each other while they drift, so early meets late too."""
    drift = r_hat(np.moveaxis(z, 2, 0).reshape(1, -1, z.shape[-1]))
    is_drifting = bool(drift.max() >= LARGEST_R_HAT)
    return [f"{problem.prior.free[drift.argmax()]} is still drifting"] * is_drifting


def _combined(
    problem: Problem, z: Floats, keep: int, name: str, own: dict[str, Any], faults: list[str]
) -> Estimate:
    """Evenly spaced draws of each replicate, its chains end to end. Diagnostics use them all."""
    z = z.reshape(len(z), -1, z.shape[-1])
    parameters = np.array([problem.prior.from_normal(one) for one in z])
    values = np.array([problem.values(one).T for one in parameters])
    on_targets, on_parameters = r_hat(values), r_hat(z)
    size, tail = (
        float(min(of(values).min(), of(z).min()))
        for of in (bulk_effective_size, tail_effective_size)
    )
    diagnostics = own | {
        "replicates": len(z),
        "r_hat_targets": float(on_targets.max()),
        "r_hat_parameters": float(on_parameters.max()),
        "effective_sample_size": size,
        "tail_effective_sample_size": tail,
        "least_agreed": problem.prior.free[on_parameters.argmax()],
    }
    worst = problem.targets[problem.owner[on_targets.argmax()]].label, diagnostics["least_agreed"]
    faults = faults + [
        f"R-hat is {found.max():.2f} on {which}"
        for found, which in zip((on_targets, on_parameters), worst, strict=True)
        if found.max() >= LARGEST_R_HAT
    ]
    warning = (
        f"{name} has not converged: {'; '.join(faults)}. Intervals may be off; raise --effort."
    )
    shares = [keep // len(z) + (i < keep % len(z)) for i in range(len(z))]
    picks = [np.arange(share) * z.shape[1] // max(share, 1) for share in shares]
    return Estimate(
        np.concatenate(
            [i * DRAWS_PER_ISLAND + np.arange(len(pick)) for i, pick in enumerate(picks)]
        ),
        np.concatenate([one[pick] for one, pick in zip(parameters, picks, strict=True)]),
        np.ones(keep),
        converged=not faults,
        diagnostics=diagnostics,
        warnings=(warning,) if faults else (),
    )
