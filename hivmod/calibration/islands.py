"""An island of the adaptive search, from its first hypercube to its checked fits."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hivmod.arrays import Floats
from hivmod.calibration import adaptive
from hivmod.calibration.fits import Fits
from hivmod.calibration.problem import FARTHEST, Problem

# Draw numbers: island × this, plus the fit's position.
DRAWS_PER_ISLAND = 1_000_000
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Harvest(adaptive.Island):
    """An island, with the fits taken from it so far."""

    parameters: Floats = field(default_factory=lambda: np.empty(0))
    log_likelihood: Floats = field(default_factory=lambda: np.empty(0))
    refused: int = 0


def advance(
    problem: Problem, seed: int, index: int, wanted: int, island: Harvest | None
) -> Harvest | Fits:
    """One more level; or the fits, once there are enough or the search has given up."""
    if island is None:
        begun = adaptive.start(problem, seed, index)
        return Harvest(
            begun.z, begun.distance, begun.runs, parameters=np.empty((0, len(problem.prior.names)))
        )
    island = adaptive.next_level(problem, island, seed, index, problem.setting.sample.moves)
    if island.arrived:
        island = _harvest(problem, island, wanted)
    hopeless = island.stalled or island.refused > 3 * (wanted + len(island.z))
    if len(island.parameters) < wanted and not hopeless:
        return island
    summary = {
        "levels": len(island.limits),
        "runs": island.runs,
        "refused": island.refused,
        "log_share": float(island.log_share) if island.arrived else None,
        "conflicts": [] if island.arrived else _conflicts(problem, island),
    }
    draws = index * DRAWS_PER_ISLAND + np.arange(len(island.parameters))
    return Fits(draws, island.parameters, island.log_likelihood, summary)


def _harvest(problem: Problem, island: Harvest, wanted: int) -> Harvest:
    # Relatives lie side by side, so take them from all along the line.
    spread_out = np.argsort(np.arange(len(island.z)) * _GOLDEN_RATIO % 1)
    candidates = problem.prior.from_normal(island.z[spread_out])
    while len(candidates) and (short := wanted - len(island.parameters)):
        batch, candidates = np.split(candidates, [short])
        check = problem.check(batch)
        island = replace(
            island,
            parameters=np.concatenate([island.parameters, batch[check.passes]]),
            log_likelihood=np.concatenate(
                [island.log_likelihood, check.log_likelihood[check.passes]]
            ),
            refused=island.refused + int((~check.passes).sum()),
        )
    return island


def _conflicts(problem: Problem, island: Harvest) -> list[Any]:
    """What the nearest particles still miss: a reason, or [target, typical value, log ratio]."""
    parameters = problem.prior.from_normal(island.z[np.argsort(island.distance)[:128]])
    if island.distance.min() >= FARTHEST:
        return [reason for reason, hit in problem.discarded(parameters).items() if hit.any()]
    _, values = problem.run(parameters)
    misses = np.median(problem.misses(values), axis=1)
    worst: dict[int, list[Any]] = {}
    for measure in np.argsort(-misses, kind="stable")[: np.count_nonzero(misses)]:
        typical, target = float(np.median(values[measure])), int(problem.owner[measure])
        worst.setdefault(
            target, [target, typical if np.isfinite(typical) else None, float(misses[measure])]
        )
    return list(worst.values())
