"""Running a sampler's independent replicates on the workers, a resumable step at a time."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hivmod.batch.workers import Paused
from hivmod.calibration.posterior.estimates import Estimate, Screened
from hivmod.calibration.posterior.samplers import SAMPLERS, Process, Replicate
from hivmod.calibration.posterior.updating import Earlier, Update, updated
from hivmod.calibration.problem import Problem
from hivmod.calibration.tuning import ENOUGH, PARTICLES, Demand
from hivmod.errors import HivmodError
from hivmod.findings import warn, warning
from hivmod.stages.context import Context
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
    sampler, count = SAMPLERS[options["method"]], options["replicates"]
    update = updated(problem, earlier, count, options["seed"]) if earlier else None
    if earlier and not update:
        log.info("The new targets move the posterior too far to start from the old one.")
    if not (len(screened.draws) or sampler.updates_without_draws):
        update = None
    demand = _demand(options)
    while True:
        states = finished(
            problem, screened, options, checkpoints, context, range(count), update, demand
        )
        estimate = sampler.combine(problem, states, screened, options["keep"], demand)
        if not sampler.wants_more(problem, estimate, demand):
            break
        demand = demand._replace(extensions=demand.extensions + 1)
    if not update:
        return estimate
    evidence = update.evidence if "log_evidence" in estimate.diagnostics else {}
    return replace(estimate, diagnostics=estimate.diagnostics | evidence | {"updated": True})


def finished(
    problem: Problem,
    screened: Screened,
    options: dict[str, Any],
    checkpoints: Checkpoints,
    context: Context,
    indices: range,
    update: Update | None = None,
    demand: Demand | None = None,
) -> list[Any]:
    """The last states of some of the replicates, which are saved as checkpoints too."""
    count, seed, demand = options["replicates"], options["seed"], demand or _demand(options)
    if not update and 0 < len(screened.draws) < 2 * count:
        raise HivmodError(
            f"{options['method'].upper()} needs at least {2 * count} accepted draws to start from, "
            f"and the run has {len(screened.draws)}. Sample more."
        )
    sampler = SAMPLERS[options["method"]]
    # In order of draw, so that replicates start from different islands.
    parts, most = np.array_split(screened.parameters, count), 4 * max(demand.draws, PARTICLES)
    thinned = [part[:: -(-len(part) // most) or 1] for part in parts]
    starts = sampler.starts(problem, thinned, update, seed)

    def run(label: str, process: Process, numbers: range, start: Callable[[int], Any]) -> list[Any]:
        def arguments(index: int) -> tuple[Any, ...]:
            replicate = Replicate(start(index), seed, index, demand, count)
            return options["survey_error"], process, replicate

        states = {}
        for index, state in context.work(
            label, _step, problem.setting, numbers, arguments, checkpoints
        ):
            checkpoints.save_now(index, state)
            states[index] = state
        return [states[index] for index in numbers]

    label = f"Sampling, round {1 + demand.extensions}" if demand.extensions else "Sampling"
    if not (sampler.warm_up and indices):
        return run(label, sampler, indices, starts.__getitem__)
    # Its checkpoint comes after the replicates'. Array tasks that find none all make the same one.
    warm = checkpoints.load(count)
    if not warm or sampler.warm_up.progress(warm, demand) < 1:
        [warm] = run("Warming up", sampler.warm_up, range(count, count + 1), lambda _: starts)
    return run(label, sampler, indices, lambda _: warm)


def _demand(options: dict[str, Any]) -> Demand:
    count, effort = options["replicates"], options["effort"]
    return Demand(-(-options["keep"] // count), effort * ENOUGH / count, effort)


def _step(
    problem: Problem, survey_error: bool, process: Process, replicate: Replicate, state: Any
) -> Any:
    problem = problem.scoring(survey_error)
    if state is None:
        state = process.init(problem, replicate)
    elif process.progress(state, replicate.demand) < 1:
        state = process.step(problem, replicate, state)
    done = process.progress(state, replicate.demand)
    return state if done >= 1 else Paused(state, done)


def warn_of_waiting(folder: RunFolder, method: str) -> None:
    for other in SAMPLERS:
        if other != method and any_saved(folder.checkpoints, other):
            warn([warning("replicates-waiting", method=other)])
