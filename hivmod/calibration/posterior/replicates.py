"""Joining a sampler's independent replicates, and judging whether they agree."""

from typing import Any

import numpy as np

from hivmod.arrays import Floats, Ints
from hivmod.calibration.diagnostics import (
    GOOD_EFFECTIVE_SIZE,
    GOOD_R_HAT,
    LARGEST_R_HAT,
    SMALL_EFFECTIVE_SIZE,
    bulk_effective_size,
    r_hat,
    tail_effective_size,
)
from hivmod.calibration.posterior.estimates import Estimate
from hivmod.calibration.problem import Problem
from hivmod.calibration.streams import DRAWS_PER_ISLAND
from hivmod.findings import Phrase, phrase, warning

_MOST_SUBSETS = 6


def alike(replicates: list[Floats]) -> Floats:
    """(replicate, chain, draw, coordinate), thinned to the shortest replicate's length."""
    size = min(x.shape[1] for x in replicates)
    return np.array([x[:, np.arange(size) * x.shape[1] // size] for x in replicates])


def drifting(problem: Problem, z: Floats) -> list[Phrase]:
    """Chains that start alike agree with each other while they drift, so early meets late too."""
    drift = r_hat(np.moveaxis(z, 2, 0).reshape(1, -1, z.shape[-1]))
    if not drift.max() >= LARGEST_R_HAT:
        return []
    return [phrase("drifting", name=problem.prior.free[drift.argmax()])]


def combined(
    problem: Problem, z: Floats, keep: int, name: str, own: dict[str, Any], faults: list[Phrase]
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
    worst = problem.owners[on_targets.argmax()].label, diagnostics["least_agreed"]
    faults = faults + [
        phrase("r-hat-on", r_hat=found.max(), name=which)
        for found, which in zip((on_targets, on_parameters), worst, strict=True)
        if found.max() >= LARGEST_R_HAT
    ]
    shares = [keep // len(z) + (i < keep % len(z)) for i in range(len(z))]
    picks = _thinned(z, shares)
    return Estimate(
        np.concatenate(
            [i * DRAWS_PER_ISLAND + np.arange(len(pick)) for i, pick in enumerate(picks)]
        ),
        np.concatenate([one[pick] for one, pick in zip(parameters, picks, strict=True)]),
        np.ones(keep),
        converged=not faults,
        diagnostics=diagnostics,
        warnings=(warning("replicates-disagree", sampler=name, faults=faults),) if faults else (),
    )


def _thinned(z: Floats, shares: list[int]) -> list[Ints]:
    """Evenly spaced positions in each replicate.

    Thinning adds noise of its own: 1,000 independent draws of 100 parameters have an R-hat of
    about 1.009. So of a few such subsets, that with the least is taken.
    """
    length, fewest = z.shape[1], min(shares)
    spacing = min(length // max(*shares, 1), _MOST_SUBSETS)
    subsets = [
        [np.arange(share) * length // max(share, 1) + offset for share in shares]
        for offset in range(max(spacing, 1) if fewest >= SMALL_EFFECTIVE_SIZE else 1)
    ]

    def disagreement(picks: list[Ints]) -> float:
        return float(r_hat(np.array([x[i[:fewest]] for x, i in zip(z, picks, strict=True)])).max())

    return min(subsets, key=disagreement) if len(subsets) > 1 else subsets[0]


def is_precise(problem: Problem, estimate: Estimate, effort: float) -> bool:
    """By Vehtari et al.'s rule, in proportion to the effort: for all the draws that were made, and
    for those that are kept, if they are enough to pass."""
    made, least = estimate.diagnostics, GOOD_EFFECTIVE_SIZE * effort
    count, r_hats = made["replicates"], [made["r_hat_targets"], made["r_hat_parameters"]]
    sizes = [made["effective_sample_size"], made["tail_effective_sample_size"]]
    if len(estimate.draws) >= 2 * GOOD_EFFECTIVE_SIZE and effort >= 1:
        free, owner = (
            estimate.parameters[:, problem.prior.columns],
            estimate.draws // DRAWS_PER_ISLAND,
        )
        kept = np.array([free[owner == x][: len(free) // count] for x in range(count)])
        size = min(bulk_effective_size(kept).min(), tail_effective_size(kept).min())
        if size < GOOD_EFFECTIVE_SIZE or r_hat(kept).max() > GOOD_R_HAT:
            return False
    return bool(min(sizes) >= least and max(r_hats) <= 1 + (GOOD_R_HAT - 1) / min(effort, 1))
