"""Running a sampler's independent replicates on the workers, a resumable stage at a time."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hivmod.batch.workers import Paused
from hivmod.calibration.problem import Problem
from hivmod.calibration.weighing import posterior, replicates
from hivmod.calibration.weighing.cloud import ENOUGH, PARTICLES, Demand
from hivmod.calibration.weighing.posterior import Estimate, Screened
from hivmod.calibration.weighing.updating import Earlier, Update, updated
from hivmod.errors import HivmodError
from hivmod.stages.common.context import Context
from hivmod.store.checkpoints import Checkpoints

log = logging.getLogger(__name__)


def replicated(
    problem: Problem,
    screened: Screened,
    options: dict[str, Any],
    checkpoints: Checkpoints,
    context: Context,
    earlier: Earlier | None = None,
) -> Estimate:
    """With the posterior of other targets, it starts there if that is near enough."""
    count, seed, keep, effort = (options[x] for x in ("replicates", "seed", "keep", "effort"))
    update = updated(problem, earlier, count, seed) if earlier else None
    if earlier and not update:
        log.info("The new targets move the posterior too far to start from the old one.")
    if not update and 0 < len(screened.draws) < 2 * count:
        raise HivmodError(
            f"{options['method'].upper()} needs at least {2 * count} fits to start from, and the "
            f"run has {len(screened.draws)}. Sample more."
        )

    def finished(
        label: str, advance: Callable[..., Any], starts: list[Any], *rest: Any
    ) -> list[Any]:
        def arguments(index: int) -> tuple[Any, ...]:
            return options["survey_error"], advance, starts[index], seed, index, *rest

        states = {}
        for index, state in context.work(
            label, _stage, problem.setting, range(count), arguments, checkpoints
        ):
            checkpoints.save_now(index, state)
            states[index] = state
        return [states[index] for index in range(count)]

    demand = Demand(-(-keep // count), effort * ENOUGH / count, effort)
    # In order of draw, so that replicates start from different islands.
    parts, most = np.array_split(screened.parameters, count), 4 * max(demand.draws, PARTICLES)
    starts: list[Any] = [part[:: -(-len(part) // most) or 1] for part in parts]
    if options["method"] == "hmc":
        starts = [problem.prior.from_normal(x.z) for x in update.clouds] if update else starts
        chains = finished("Sampling", replicates.advance_hmc, starts, demand)
        return _from(update, replicates.combine_hmc(problem, chains, keep))
    if not len(screened.draws):
        update, starts = None, [posterior.mode_of(problem, screened, seed).shape] * count
    starts = update.clouds if update else starts
    clouds = finished("Sampling" if update else "Tempering", replicates.advance_smc, starts, demand)
    return _from(update, replicates.combine_smc(problem, clouds, keep, screened.log_share))


def _from(update: Update | None, estimate: Estimate) -> Estimate:
    if not update:
        return estimate
    evidence = update.evidence if "log_evidence" in estimate.diagnostics else {}
    return replace(estimate, diagnostics=estimate.diagnostics | evidence | {"updated": True})


def _stage(
    problem: Problem, survey_error: bool, advance: Callable[..., Any], *arguments: Any
) -> Any:
    if (saved := arguments[-1]) and saved.finished:
        return saved
    state = advance(problem.scoring(survey_error), *arguments)
    return state if state.finished else Paused(state, state.progress)
