"""Latin hypercube screening: plain rejection, a block of draws at a time."""

from dataclasses import replace
from typing import Any

import numpy as np

from hivmod.arrays import Floats, Ints, Mask
from hivmod.calibration.diagnostics import LARGE_ERROR
from hivmod.calibration.problem import Problem
from hivmod.calibration.screener import Screening
from hivmod.calibration.search.accepted import Accepted
from hivmod.calibration.search.prefilter import AUDIT, TRAINING_DRAWS, Prefilter, learnt
from hivmod.calibration.streams import Stream, generator
from hivmod.inputs.solvers import Purpose

NOT_FINITE, SKIPPED = "no finite result", "skipped by the prefilter"
# Few enough to stay in the processor's cache.
_POINTS_AT_ONCE = 256


def hypercube(dimension: int, size: int, rng: np.random.Generator) -> Floats:
    """Points in the unit cube, one in each of `size` slices of every axis.

    They are SciPy's LatinHypercube's, whose import would cost each worker a second.
    """
    [own] = rng.spawn(1)
    # Axis by axis, which is also how the priors and the solver read them.
    axes = np.empty((dimension, size))
    for first in range(0, size, _POINTS_AT_ONCE):
        count = min(_POINTS_AT_ONCE, size - first)
        axes[:, first : first + count] = own.random((count, dimension)).T
    for axis in axes:
        np.subtract(1 + own.permutation(size), axis, out=axis)
    axes /= size
    return axes.T


def prefilter_for(problem: Problem, seed: int) -> Prefilter:
    """From draws of its own, so that it is the same for every chunk."""
    unit = hypercube(problem.dimension, TRAINING_DRAWS, generator(seed, Stream.PREFILTER))
    _, missed_at = screen(problem, problem.prior.from_unit(unit), Purpose.SEARCH)
    return learnt(unit, missed_at, problem.exits, problem.offsets)


def screen_block(
    problem: Problem,
    seed: int,
    index: int,
    block: int,
    draws: int,
    prefilter: Prefilter | None = None,
) -> Accepted:
    """Screen the first `draws` of a hypercube of `block` points."""
    unit = hypercube(problem.dimension, block, generator(seed, Stream.HYPERCUBE, index))[:draws]
    is_kept = prefilter.keeps(unit) if prefilter else np.ones(draws, bool)
    run = np.flatnonzero(is_kept | (np.arange(draws) % AUDIT == 0))
    parameters = problem.prior.from_unit(unit.T.take(run, axis=1).T if prefilter else unit)
    fits, missed_at = screen(problem, parameters, Purpose.SEARCH)
    # A step that is far off on some draws gives others values that look sound, and loses them.
    if fits.summary["error"] > LARGE_ERROR:
        error, by_search = fits.summary["error"], len(fits.draws) - fits.summary["recovered"]
        fits, missed_at = screen(problem, parameters, Purpose.CHECK)
        fits.summary.update(error=error, rerun=len(run), recovered=len(fits.draws) - by_search)
    if prefilter:
        is_audited = ~is_kept[run]
        fits.summary["rejections"][SKIPPED] = draws - len(run)
        fits.summary["prefilter"] = {
            "date": prefilter.date,
            "skipped": draws - len(run),
            "audited": int(is_audited.sum()),
            "survived": int((missed_at[is_audited] > prefilter.date).sum()),
            "accepted": int(is_audited[fits.draws].sum()),
        }
    return replace(fits, draws=index * block + run[fits.draws])


def screen(problem: Problem, parameters: Floats, step: Purpose) -> tuple[Accepted, Floats]:
    """The draws that pass, and the date of each draw's first miss.

    The fine step has the last word on those that pass, and on those that nearly do.
    """
    problem = problem.tallying()
    draws, rejections = _admitted(problem, parameters)
    admitted = parameters.T.take(draws, axis=1).T
    if step is Purpose.SEARCH:
        found, was_broken = _with_shorter_steps(problem, admitted)
    else:
        found, was_broken = problem.screen(admitted, step), np.zeros(len(draws), bool)
    candidates = np.flatnonzero((found.missed < 0) | found.near)
    candidates = candidates[np.argsort(draws[candidates])]
    rough, again = found.values[:, candidates], was_broken[candidates]
    rough[:, again] = problem.run(admitted[candidates[again]])[1]
    check = problem.check(admitted[candidates], rough)
    kept = candidates[check.passes]
    fitting = check.passes | (found.missed[candidates] < 0)
    found.missed[kept] = -1
    summary = {
        "rejections": rejections | _first_misses(problem, found),
        "rerun": int(was_broken.sum()),
        "recovered": int(was_broken[kept].sum()),
        "lost": problem.tally["lost"],
        "refused": len(found.passed) - len(kept),
        "error": float(np.fmin(check.error[fitting], 1).max(initial=0)),
    }
    missed_at = np.zeros(len(parameters))
    missed_at[draws] = np.where(found.missed < 0, np.inf, problem.readout.known_by[found.missed])
    log_likelihood = check.log_likelihood[check.passes]
    return Accepted(draws[kept], admitted[kept], log_likelihood, summary), missed_at


def _admitted(problem: Problem, parameters: Floats) -> tuple[Ints, dict[str, int]]:
    """The draws that the model does not discard, and how many it does for each reason."""
    discarded, admitted = {}, np.ones(len(parameters), bool)
    for reason, hit in problem.discarded(parameters).items():
        if count := int((hit & admitted).sum()):
            discarded[reason] = count
        admitted &= ~hit
    draws = np.flatnonzero(admitted)
    if date := problem.setting.model.seeding_date:
        # The solver splits a step for all the draws that run side by side, if any is seeded in it.
        draws = draws[np.argsort(parameters[draws, problem.prior.names.index(date)], kind="stable")]
    return draws, discarded


def _with_shorter_steps(problem: Problem, parameters: Floats) -> tuple[Screening, Mask]:
    """Also gives the draws that broke the search's own step.

    Those are run again with half that step, then a quarter, and only then with the fine step,
    which costs over ten times as much.
    """
    found = problem.first_misses(parameters, Purpose.SEARCH, margin=LARGE_ERROR)
    was_broken = found.broken.copy()
    for refine in (2, 4):
        again = np.flatnonzero(found.broken)
        margin = LARGE_ERROR / refine
        found.update(again, problem.first_misses(parameters[again], Purpose.SEARCH, refine, margin))
    again = np.flatnonzero(found.broken)
    found.update(again, problem.screen(parameters[again], Purpose.CHECK))
    return found, was_broken


def _first_misses(problem: Problem, found: Screening) -> dict[str, Any]:
    """Under each target's position: [how many were too low, too high, the nearest value]."""
    measure, value = found.missed[found.missed >= 0], found.value[found.missed >= 0]
    finite = np.isfinite(value)
    misses: dict[str, Any] = {} if finite.all() else {NOT_FINITE: int((~finite).sum())}
    measure, value = measure[finite], value[finite]
    gap = value - np.clip(value, problem.lower[measure, 0], problem.upper[measure, 0])
    for target in np.unique(owners := problem.owner[measure]):
        own = owners == target
        nearest = float(value[own][np.abs(gap[own]).argmin()])
        misses[str(target)] = [int((gap[own] < 0).sum()), int((gap[own] > 0).sum()), nearest]
    return misses
