"""Running a sampler's independent replicates on the workers, a resumable stage at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hivmod.batch.workers import Paused
from hivmod.calibration.problem import Problem
from hivmod.calibration.weighing import posterior, replicates
from hivmod.calibration.weighing.cloud import ENOUGH, PARTICLES, Demand
from hivmod.calibration.weighing.posterior import Estimate, Screened
from hivmod.errors import HivmodError
from hivmod.stages.common.context import Context
from hivmod.store.checkpoints import Checkpoints


def replicated(
    problem: Problem,
    screened: Screened,
    options: dict[str, Any],
    checkpoints: Checkpoints,
    context: Context,
) -> Estimate:
    count, seed, keep, effort = (options[x] for x in ("replicates", "seed", "keep", "effort"))
    if 0 < len(screened.draws) < 2 * count:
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
        chains = finished("Sampling", replicates.advance_hmc, starts, demand)
        return replicates.combine_hmc(problem, chains, keep)
    if not len(screened.draws):
        starts = [posterior.mode_of(problem, screened, seed).shape] * count
    clouds = finished("Tempering", replicates.advance_smc, starts, demand)
    return replicates.combine_smc(problem, clouds, keep, screened.log_share)


def _stage(
    problem: Problem, survey_error: bool, advance: Callable[..., Any], *arguments: Any
) -> Any:
    if (saved := arguments[-1]) and saved.finished:
        return saved
    state = advance(problem.scoring(survey_error), *arguments)
    return state if state.finished else Paused(state, state.progress)
