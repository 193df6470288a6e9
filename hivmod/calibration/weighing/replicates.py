"""Independent SMC runs on a setting: starting them, and judging whether they agree."""

from dataclasses import replace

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
from hivmod.calibration.problem import Problem
from hivmod.calibration.streams import DRAWS_PER_ISLAND, Stream, generator
from hivmod.calibration.weighing import smc
from hivmod.calibration.weighing.laplace import Bridge
from hivmod.calibration.weighing.posterior import Estimate


def advance(
    problem: Problem,
    start: Floats | Gaussian,
    seed: int,
    index: int,
    particles: int,
    effort: float,
    cloud: smc.Cloud | None,
) -> smc.Cloud:
    """One more stage. `start` is the replicate's own screened draws, or a normal approximation."""
    view = Bridge(problem.log_posterior, start) if isinstance(start, Gaussian) else problem
    rng = generator(seed, Stream.SMC, index, cloud.stage if cloud else 0)
    if cloud is None:
        is_normal = isinstance(start, Gaussian)
        z = (
            rng.standard_normal((particles, problem.dimension))
            if isinstance(start, Gaussian)
            else problem.prior.to_normal(start, rng)
        )
        found = view.log_likelihood(z)
        # Screened draws passed with the fine step; the few that the search's step fails are
        # dropped.
        kept = np.isfinite(found) | is_normal
        cloud = smc.Cloud(z[kept], found[kept])
    cloud = smc.next_stage(view, cloud, rng, particles, effort)
    return (
        replace(cloud, z=view.points(cloud.z))
        if cloud.finished and isinstance(view, Bridge)
        else cloud
    )


def combine(problem: Problem, clouds: list[smc.Cloud], keep: int, log_share: float) -> Estimate:
    """Evenly spaced particles of each replicate. Diagnostics use them all."""
    parameters = np.array([problem.prior.from_normal(cloud.z) for cloud in clouds])
    values = np.array([problem.values(one).T for one in parameters])
    z = np.array([cloud.z for cloud in clouds])
    on_targets, on_parameters = r_hat(values), r_hat(z)
    size, tail = (
        float(min(of(values).min(), of(z).min()))
        for of in (bulk_effective_size, tail_effective_size)
    )
    evidence = np.array([cloud.log_evidence for cloud in clouds]) + log_share
    diagnostics = {
        "replicates": len(clouds),
        "stages": max(cloud.stage for cloud in clouds),
        "r_hat_targets": float(on_targets.max()),
        "r_hat_parameters": float(on_parameters.max()),
        "effective_sample_size": size,
        "tail_effective_sample_size": tail,
        "least_agreed": problem.prior.free[on_parameters.argmax()],
        "log_evidence": float(logsumexp(evidence) - np.log(len(clouds))),
        "log_evidence_sd": float(evidence.std(ddof=1)),
    }
    faults = []
    if min(cloud.power for cloud in clouds) < 1:
        faults.append("tempering stopped short of the posterior")
    if on_targets.max() >= LARGEST_R_HAT:
        faults.append(
            f"R-hat is {on_targets.max():.2f} on "
            f"{problem.targets[problem.owner[on_targets.argmax()]].label}"
        )
    if on_parameters.max() >= LARGEST_R_HAT:
        faults.append(
            f"R-hat is {on_parameters.max():.2f} on {problem.prior.free[on_parameters.argmax()]}"
        )
    warning = f"SMC has not converged: {'; '.join(faults)}. Intervals may be off; raise --effort."
    shares = [keep // len(clouds) + (i < keep % len(clouds)) for i in range(len(clouds))]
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
