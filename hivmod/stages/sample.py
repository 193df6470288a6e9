"""The `sample` stage."""

import logging
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from hivmod.batch.chunks import BLOCK, Plan, Shard
from hivmod.batch.workers import Paused
from hivmod.calibration.problem import Problem, problem_for
from hivmod.calibration.search import blocking_priors, collecting, missed_targets
from hivmod.calibration.search.accepted import Accepted
from hivmod.calibration.search.prefilter import Prefilter
from hivmod.calibration.search.screening import hypercube, prefilter_for, screen_block
from hivmod.calibration.streams import Stream, generator
from hivmod.digests import digest
from hivmod.errors import NoFitError
from hivmod.findings import Finding, warn, warning
from hivmod.inputs.settings import Setting
from hivmod.stages.context import Context
from hivmod.stages.opening import require_same_code, same_code, warn_of_other_versions
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.folder import RunFolder
from hivmod.store.provenance import made_by
from hivmod.store.record import Record
from hivmod.store.samples import Stock, chunk_path, read_summaries, take_stock, write_chunk
from hivmod.verdict.plausibility import implausible, slips_of_unit

log = logging.getLogger(__name__)


def sample(
    folder: RunFolder,
    record: Record,
    setting: Setting,
    context: Context,
    shard: Shard | None = None,
) -> Stock:
    """Build the chunks that are missing or damaged; all of them, or one shard's."""
    plan = Plan.of(record.sample)
    own = range(plan.count) if shard is None else shard.of(plan.count)
    stock = take_stock(folder, record, own)
    if stock.to_do:
        require_same_code(folder, record, setting)
        warn_of_other_versions(folder, record)
        _build(folder, record, setting, stock, context)
    elif not same_code(record, setting):
        log.info("The model code has changed since %s was sampled; its chunks are kept.", folder)
    if shard is None:
        require_fits(folder, record, setting, stock)
    warn(_step_losses(stock))
    return stock


def _build(
    folder: RunFolder, record: Record, setting: Setting, stock: Stock, context: Context
) -> None:
    plan, identity = stock.plan, record.identity
    for index in stock.damaged:
        warn([warning("chunk-damaged", file=chunk_path(folder, index))])
    folder.remove_abandoned()
    adaptive = plan.method == "adaptive"
    checkpoints = Checkpoints(
        folder.checkpoints, "island", digest(identity), collecting.CollectingIsland
    )
    with context.here():
        is_filtered = record.sample.get("prefilter")
        own = [prefilter_for(problem_for(setting.source), record.seed) if is_filtered else None]
    for index, fits in context.work(
        "Searching for draws" if adaptive else "Screening draws",
        _island if adaptive else _block,
        setting,
        stock.to_do,
        lambda index: (record.seed, index, plan.size(index), *([] if adaptive else own)),
        checkpoints if adaptive else None,
    ):
        columns = {"draw": fits.draws.astype(np.int64), "log_likelihood": fits.log_likelihood}
        columns |= dict(zip(setting.priors, fits.parameters.T, strict=True))
        write_chunk(folder, identity, index, plan.size(index), columns, fits.summary)
        stock.add(index, len(fits.draws), fits.summary)
        if adaptive:
            checkpoints.remove(index)
    stock.missing, stock.damaged = [], []


def _block(
    problem: Problem, seed: int, index: int, draws: int, prefilter: Prefilter | None, state: None
) -> Accepted:
    return _signed(screen_block(problem, seed, index, BLOCK, draws, prefilter))


def _island(
    problem: Problem, seed: int, index: int, fits: int, state: collecting.CollectingIsland | None
) -> Any:
    outcome = collecting.advance(problem, seed, index, fits, state)
    return _signed(outcome) if isinstance(outcome, Accepted) else Paused(outcome, outcome.progress)


def _signed(fits: Accepted) -> Accepted:
    """On the worker, which may be another machine than the one that writes the chunk."""
    fits.summary["made_by"] = made_by()
    return fits


def require_fits(folder: RunFolder, record: Record, setting: Setting, stock: Stock) -> None:
    if stock.fits or not stock.plan.count:
        return
    targets = [target for target in setting.targets if target.fitted]
    summaries = list(read_summaries(folder, sorted(stock.done)))
    if stock.plan.method == "adaptive":
        lines = [
            "The search found no draw that meets every target.",
            *missed_targets.conflicts(targets, summaries),
        ]
    else:
        lines = [
            f"None of {stock.size_done:,} draws meets every target.",
            *missed_targets.rejections(targets, summaries, stock.size_done),
        ]
    problem = problem_for(setting.source)
    with threadpool_limits(1):
        stored = [draw for x in summaries for draw in x.get("nearest", [])]
        nearest = (
            np.array(stored) if stored else blocking_priors.nearest_draws(problem, record.seed)
        )
        if nearest is not None:
            lines += blocking_priors.blocking_priors(problem, nearest)
            unit = hypercube(problem.dimension, 500, generator(record.seed, Stream.TRIAL))
            values, near = (problem.run(x)[1] for x in (problem.prior.from_unit(unit), nearest))
            missed = problem.owner[~problem.inside(near).any(axis=1)]
            lines += map(str, slips_of_unit(problem, values, set(missed)))
        elif stock.plan.method == "lhs":
            lines.append(
                "Some draws do, but they are this rare: use --method adaptive, with another --out."
            )
    lines += map(str, (*implausible(setting), *_step_losses(stock)))
    raise NoFitError("\n".join(lines))


def _step_losses(stock: Stock) -> list[Finding]:
    return [warning("draws-lost", count=stock.lost)] if stock.lost else []
