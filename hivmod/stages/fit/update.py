"""`fit --targets`: a new run with other targets, which starts from what an old one found."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hivmod.calibration.posterior.updating import Earlier
from hivmod.calibration.problem import Problem, problem_for
from hivmod.errors import InputError
from hivmod.findings import listed, warn, warning
from hivmod.inputs.settings import Setting, build_setting, load_setting
from hivmod.reading.files import InputFile
from hivmod.stages.context import Context
from hivmod.stages.fit import fit
from hivmod.stages.fit.options import fit_options, surprises
from hivmod.stages.init.draft import targets_csv
from hivmod.stages.opening import Request, given, opened, reopened
from hivmod.stages.rechecking import require_same_likelihoods
from hivmod.stages.sample import sample
from hivmod.stages.source_changes import warn_of_changed_sources
from hivmod.stages.verdict import current_verdict
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import DONE, Freshness
from hivmod.store.inputs import stored_setting
from hivmod.store.record import Record
from hivmod.store.samples import Stock, read_samples, read_summaries, take_stock, write_chunk

log = logging.getLogger(__name__)

# With a smaller share of the accepted draws left by new bounds, the search is made afresh.
_FEWEST_LEFT = 0.2


def fit_or_update(
    run: str | Path,
    table: str | Path | None,
    out: str | Path | None,
    asked: Mapping[str, Any],
    context: Context,
    seed: int | None,
    allow_incomplete: bool,
) -> tuple[RunFolder, Setting, dict[str, Any]]:
    """The run that was fitted, its setting, and the fit's summary."""
    folder = RunFolder(run)
    if table is None and out is None:
        with reopened(folder) as setting:
            return folder, setting, fit(folder, setting, asked, context, seed, allow_incomplete)
    if table is None or out is None:
        raise InputError("--targets and --out go together: an update is written to a new run.")
    if allow_incomplete:
        raise InputError("--allow-incomplete does not go with --targets, which fills any gaps.")
    return RunFolder(out), *_update(folder, str(table), RunFolder(out), asked, context, seed)


def _update(
    old: RunFolder,
    table: str,
    new: RunFolder,
    asked: Mapping[str, Any],
    context: Context,
    seed: int | None,
) -> tuple[Setting, dict[str, Any]]:
    """The new setting, and its fit's summary. The old run is left as it is."""
    if new.path.resolve().is_relative_to(old.path.resolve()):
        raise InputError(f"--out: {new} is, or lies in, the run to update. Name a new folder.")
    record = old.record()
    with old.reading():
        before = stored_setting(old, record)
        warn_of_changed_sources(old, record)
        setting, stock = with_table(before, table), take_stock(old, record)
        setting, seed = _with_options(setting, record, asked, seed)
        is_wider = _loosened(before, setting)
        with opened(new, Request(setting, record.seed, record.sample)):
            with new.editing() as made:
                made.update = {"of": str(old), **_changed_rows(before, setting)}
            with context.here():
                earlier = None if is_wider else _earlier(old, record, before, stock)
                if not is_wider:
                    _carry_accepted(old, before, stock, new, made, problem_for(setting.source))
            sample(new, made, setting, context)
            return setting, fit(new, setting, {}, context, seed, earlier=earlier)


def _with_options(
    setting: Setting, record: Record, asked: Mapping[str, Any], seed: int | None
) -> tuple[Setting, int]:
    """With the old run's options, and any that are asked for, as its own; and the fit's seed."""
    options = dict(record.fit.options) if record.stages.fit else {}
    old_seed = options.pop("seed", None)
    if asked.get("method", options.get("method")) != options.get("method"):
        options.pop("keep", None)
    options = fit_options(setting, record, {**options, **asked}, old_seed if seed is None else seed)
    warn(surprises(setting, record, asked, options))
    seed, source = options.pop("seed"), setting.source
    sample = source.document.get("sample", {}) | record.sample
    document = source.document | {"sample": sample, "fit": given(**options)}
    found = build_setting(replace(source, document=document, origins=()))
    return replace(found, warnings=setting.warnings), seed


def _changed_rows(before: Setting, setting: Setting) -> dict[str, list[str]]:
    added = [x.label for x in setting.targets if x not in before.targets]
    gone = [x.label for x in before.targets if x not in setting.targets]
    return {"added": added, "dropped": [x for x in gone if x not in added]}


def with_table(before: Setting, table: str) -> Setting:
    """A table that repeats none of the run's rows adds to them; any other replaces them."""
    if before.source.targets is None:
        files = " and ".join(key for key in before.source.files if key != "spectrum")
        raise InputError(
            f"--targets: {before.title} has no table of targets. Add the survey to its {files} "
            "files, and use `hivmod run --dated`."
        )
    setting = load_setting(before.source.path, table)
    if set(setting.targets) & set(before.targets):
        added, dropped = _changed_rows(before, setting).values()
        if Counter(setting.targets) == Counter(before.targets):
            raise InputError(f"{table}: holds just the targets that the run already has.")
        if len(dropped) > len(before.targets) / 2:
            raise InputError(
                f"{table}: repeats some of the run's rows, but lacks {len(dropped)} of its "
                f"{len(before.targets)}. Give the new rows alone, or the whole table."
            )
        log.info(
            "%s replaces the run's table. New or changed: %s.", table, listed(added or ["none"])
        )
        return setting
    surveyed = {measure for x in before.targets for measure in x.measures}
    if twins := [x for x in setting.targets if surveyed.intersection(x.measures)]:
        raise InputError(
            f"{table}: it is unclear whether {listed([x.place for x in twins])} should replace the "
            f"run's own or join them. Edit a copy of {before.source.targets.name}, and give that; "
            "or, if every row has changed, start a new run with `hivmod run --targets`."
        )
    log.info(
        "%s is added to the run's table: %s.", table, listed([x.label for x in setting.targets])
    )
    rows = [x for one in (before, setting) for x in sorted(one.targets, key=lambda x: x.row)]
    both = InputFile(f"{table}, joined to the run's targets.csv", targets_csv(rows))
    joined = build_setting(replace(setting.source, targets=both, other_targets=None))
    return replace(joined, warnings=setting.warnings)


def _bounds(setting: Setting) -> dict[Any, tuple[float, float]]:
    found: dict[Any, tuple[float, float]] = {}
    for x in (x for x in setting.targets if x.screens):
        for measure in x.measures:
            low, high = found.get(measure, (0, np.inf))
            upper = np.inf if x.upper is None else x.upper
            found[measure] = max(low, x.lower or 0), min(high, upper)
    return found


def _loosened(before: Setting, setting: Setting) -> bool:
    """Whether draws that the old run ruled out may now fit."""
    now, wider = _bounds(setting), []
    for measure, (low, high) in _bounds(before).items():
        lower, upper = now.get(measure, (0, np.inf))
        if lower < low * (1 - 1e-9) or upper > high * (1 + 1e-9):
            wider.append(" ".join(map(str, filter(None, measure))))
    if wider:
        warn([warning("bounds-widened", measures=wider)])
    return bool(wider)


def _earlier(old: RunFolder, record: Record, before: Setting, stock: Stock) -> Earlier | None:
    """The old posterior, if there is one."""
    if Freshness(old, record, stock).state(record.stages.fit) != DONE:
        return None
    summary = record.fit.summary
    if summary["kind"] != "posterior":
        return None
    current_verdict(old, before, store=False)
    table = pd.read_parquet(old.posterior)
    return Earlier(
        table[list(before.priors)].to_numpy(float),
        np.log(table["weight"].to_numpy()) - table["log_likelihood"].to_numpy(),
        summary.get("log_evidence") if summary["converged"] else None,
        summary.get("log_evidence_sd") or 0.0,
    )


def _carry_accepted(
    old: RunFolder, before: Setting, stock: Stock, new: RunFolder, made: Record, problem: Problem
) -> None:
    """The old accepted draws that meet the new bounds are a sample of the new ones."""
    if not stock.fits or not (wanted := set(take_stock(new, made).to_do) & set(stock.done)):
        return
    fits, names = read_samples(old, stock), problem.prior.names
    require_same_likelihoods(old, before, fits)
    values = problem.fine_values(fits[names].to_numpy(float))
    fits["log_likelihood"] = problem.scored(values)
    passes = problem.meets(values)
    if passes.mean() < _FEWEST_LEFT:
        warn([warning("few-draws-carried", count=passes.sum(), earlier=len(passes))])
        return
    indices, end = sorted(stock.done), 0
    for index, summary in zip(indices, read_summaries(old, indices), strict=True):
        own = slice(end, end := end + stock.done[index])
        if index in wanted:
            columns = {name: x.to_numpy()[own][passes[own]] for name, x in fits.items()}
            summary = _thinned(summary, passes[own])
            write_chunk(new, made.identity, index, stock.plan.size(index), columns, summary)


def _thinned(summary: dict[str, Any], passes: Any) -> dict[str, Any]:
    """An island's summary, once new bounds have taken some of its accepted draws."""
    if summary.get("log_share") is None:
        return summary
    particles = np.array(summary.get("particles", []), int)
    return summary | {
        "log_share": summary["log_share"] + float(np.log(passes.mean())) if passes.any() else None,
        "particles": particles[passes].tolist() if len(particles) else [],
        "excluded": summary.get("excluded", 0) + int((~passes).sum()),
    }
