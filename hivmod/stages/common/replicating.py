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
from hivmod.inputs.options import REPLICATED
from hivmod.stages.common.context import Context
from hivmod.store.checkpoints import Checkpoints, any_saved
from hivmod.store.folder import RunFolder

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
    count, keep = options["replicates"], options["keep"]
    update = updated(problem, earlier, count, options["seed"]) if earlier else None
    if earlier and not update:
        log.info("The new targets move the posterior too far to start from the old one.")
    if options["method"] == "smc" and not len(screened.draws):
        update = None
    states = finished(problem, screened, options, checkpoints, context, range(count), update)
    if options["method"] == "hmc":
        return _from(update, replicates.combine_hmc(problem, states, keep))
    return _from(update, replicates.combine_smc(problem, states, keep, screened.log_share))


def finished(
    problem: Problem,
    screened: Screened,
    options: dict[str, Any],
    checkpoints: Checkpoints,
    context: Context,
    indices: range,
    update: Update | None = None,
) -> list[Any]:
    """The last states of some of the replicates, which are saved as checkpoints too."""
    count, seed, keep, effort = (options[x] for x in ("replicates", "seed", "keep", "effort"))
    if not update and 0 < len(screened.draws) < 2 * count:
        raise HivmodError(
            f"{options['method'].upper()} needs at least {2 * count} fits to start from, and the "
            f"run has {len(screened.draws)}. Sample more."
        )
    demand, is_hmc = (
        Demand(-(-keep // count), effort * ENOUGH / count, effort),
        options["method"] == "hmc",
    )
    # In order of draw, so that replicates start from different islands.
    parts, most = np.array_split(screened.parameters, count), 4 * max(demand.draws, PARTICLES)
    starts: list[Any] = [part[:: -(-len(part) // most) or 1] for part in parts]
    if update:
        starts = [problem.prior.from_normal(x.z) if is_hmc else x for x in update.clouds]
    elif not (is_hmc or len(screened.draws)):
        starts = [posterior.mode_of(problem, screened, seed).shape] * count
    advance = replicates.advance_hmc if is_hmc else replicates.advance_smc

    def arguments(index: int) -> tuple[Any, ...]:
        return options["survey_error"], advance, starts[index], seed, index, demand

    label, states = "Sampling" if is_hmc or update else "Tempering", {}
    for index, state in context.work(
        label, _stage, problem.setting, indices, arguments, checkpoints
    ):
        checkpoints.save_now(index, state)
        states[index] = state
    return [states[index] for index in indices]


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


def warn_of_waiting(folder: RunFolder, method: str) -> None:
    for other in REPLICATED:
        if other != method and any_saved(folder.checkpoints, other):
            log.warning(
                "Replicates of %s wait to be joined; to use them, repeat their options.", other
            )
