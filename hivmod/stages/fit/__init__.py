"""The `fit` stage."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hivmod.arrays import Floats
from hivmod.batch.chunks import Shard, ranges
from hivmod.calibration.diagnostics import FEW_DRAWS, LARGE_ERROR
from hivmod.calibration.posterior.effective_size import with_effective_sizes
from hivmod.calibration.posterior.estimates import ESTIMATORS, Asked, Estimate, Screened
from hivmod.calibration.posterior.samplers import SAMPLERS
from hivmod.calibration.posterior.updating import Earlier
from hivmod.calibration.priors import JointPrior
from hivmod.calibration.problem import Problem, problem_for
from hivmod.calibration.search.screening import hypercube
from hivmod.calibration.streams import DRAWS_PER_ISLAND, Stream, generator
from hivmod.calibration.survey_error import SurveyError
from hivmod.digests import digest
from hivmod.errors import HivmodError, IncompleteError, InputError
from hivmod.findings import Finding, as_fields, findings_in, warn, warning
from hivmod.inputs.settings import Setting
from hivmod.stages.context import Context
from hivmod.stages.fit.options import fit_options, surprises
from hivmod.stages.fit.replicates import finished, replicated, warn_of_waiting
from hivmod.stages.model_changes import ModelChangedError
from hivmod.stages.rechecking import require_same_likelihoods
from hivmod.stages.sample import require_fits
from hivmod.stages.verdict import current_verdict, fitted_posterior
from hivmod.store import freshness
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.fingerprint import code_fingerprint
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import DONE, Freshness
from hivmod.store.provenance import made_by
from hivmod.store.record import Fit, Record
from hivmod.store.samples import Stock, read_samples, take_stock
from hivmod.store.search_summary import search_summary, search_warnings
from hivmod.store.tables import write_table


def fit(
    folder: RunFolder,
    setting: Setting,
    asked: Mapping[str, Any],
    context: Context,
    seed: int | None = None,
    allow_incomplete: bool = False,
    earlier: Earlier | None = None,
) -> dict[str, Any]:
    """Write the posterior, unless it is up to date. Returns the fit's summary and verdict."""
    record = folder.record()
    options = fit_options(setting, record, asked, seed)
    warn(surprises(setting, record, asked, options))
    stock = take_stock(folder, record)
    if stock.to_do and not (allow_incomplete and stock.done):
        raise IncompleteError(incomplete_message(folder, stock))
    is_done = is_fitted(folder, record, stock, options)
    changed = is_done and _model_has_changed(folder, setting, context)
    entry = None
    if changed or not is_done:
        require_fits(folder, record, setting, stock)
        warn_of_waiting(folder, options["method"])
        fresh = Freshness(folder, record, stock)
        summary = _fit(
            folder, setting, stock, options, fresh.digest_of("samples"), context, earlier
        )
        summary |= {"update": record.update} if record.update else {}
        models = record.fit.models if record.stages.fit else []
        models += [code_fingerprint(type(setting.model))] * changed
        entry = Fit(options=options, summary=summary, made_by=made_by(), models=models)
        fresh.stamped(entry, freshness.FIT, [folder.posterior])
    with folder.editing() as record:
        if entry:
            record.stages.fit, record.stages.verdict = entry, None
            record.verdict, record.checks = None, []
        record.fit.defaults = setting.fit.model_dump()
    with context.here():
        verdict = current_verdict(folder, setting)
    warn(findings_in(found := folder.record().fit.summary))
    return found | verdict.fields


def fit_shard(
    folder: RunFolder,
    setting: Setting,
    asked: Mapping[str, Any],
    context: Context,
    seed: int | None,
    shard: Shard,
) -> list[int]:
    """Runs the shard's replicates, for a later `fit` with the same options to join."""
    record = folder.record()
    options, stock = fit_options(setting, record, asked, seed), take_stock(folder, record)
    if options["method"] not in SAMPLERS:
        raise InputError(
            f"--shard: {options['method']} has no replicates to share; smc and hmc do."
        )
    if stock.to_do:
        raise IncompleteError(incomplete_message(folder, stock))
    if is_fitted(folder, record, stock, options):
        return []
    require_fits(folder, record, setting, stock)
    problem, screened, _ = _screened(folder, setting, stock, options, context)
    samples = Freshness(folder, record, stock).digest_of("samples")
    checkpoints = _checkpoints(folder, setting, samples, options)
    own = shard.of(options["replicates"])
    with context.here():
        finished(problem, screened, options, checkpoints, context, own)
    return list(own)


def is_fitted(folder: RunFolder, record: Record, stock: Stock, options: dict[str, Any]) -> bool:
    is_done = Freshness(folder, record, stock).state(record.stages.fit) == DONE
    return is_done and record.fit.options == options


def _model_has_changed(folder: RunFolder, setting: Setting, context: Context) -> bool:
    """If the screened draws still hold, a new fit mends it; if not, `_fit` will refuse."""
    try:
        with context.here():
            current_verdict(folder, setting)
    except ModelChangedError:
        return True
    return False


def incomplete_message(folder: RunFolder, stock: Stock) -> str:
    parts = [
        f"{state}: {ranges(found, 30)}"
        for state, found in (("missing", stock.missing), ("damaged", stock.damaged))
        if found
    ]
    return (
        f"{folder}: {len(stock.to_do):,} of {stock.plan.count:,} chunks are not done "
        f"({'; '.join(parts)}). "
        "Finish sampling, or fit those that are with --allow-incomplete."
    )


def posterior_chains(folder: RunFolder) -> dict[str, Floats]:
    """The likelihood and each parameter that varies, as equally weighted (chain, draw) arrays."""
    table, options = fitted_posterior(folder), folder.record().fit.options
    if options["method"] in SAMPLERS:
        chains = [chain for _, chain in table.groupby(table["draw"] // DRAWS_PER_ISLAND)]
    else:
        copies = (table["weight"] * options["keep"]).round() if table["weight"].nunique() > 1 else 1
        chains = [table.loc[table.index.repeat(copies)]]
    size = min(map(len, chains))
    varying = [name for name in table.columns[2:-1] if table[name].nunique() > 1]
    return {
        name: np.array([chain[name].to_numpy()[:size] for chain in chains])
        for name in ("log_likelihood", *varying)
    }


def _screened(
    folder: RunFolder, setting: Setting, stock: Stock, options: dict[str, Any], context: Context
) -> tuple[Problem, Screened, dict[str, Any]]:
    """What a method starts from, and the search's summary."""
    problem = problem_for(setting.source).scoring(options["survey_error"])
    names = list(setting.priors)
    samples = read_samples(folder, stock).reindex(columns=["draw", "log_likelihood", *names])
    with context.here():
        require_same_likelihoods(folder, setting, samples)
    search = search_summary(folder, setting, stock, samples)
    screened = Screened(
        samples["draw"].to_numpy(np.int64),
        samples[names].to_numpy(float),
        samples["log_likelihood"].to_numpy(float),
        math.log(search.get("passing_share", 1.0)),
    )
    # Chunks hold the likelihood without error between surveys. The samplers score their own starts.
    if options["survey_error"] and len(samples) and options["method"] not in SAMPLERS:
        with context.here():
            values = problem.fine_values(screened.parameters)
            screened = replace(screened, log_likelihood=problem.scored(values))
    if not np.isfinite(screened.log_likelihood).any():
        centre = problem.prior.from_normal(np.zeros((1, problem.dimension)))
        _require_likelihood(problem, screened.parameters[:256] if len(samples) else centre)
    return problem, screened, search


def _checkpoints(
    folder: RunFolder, setting: Setting, basis: str | None, options: dict[str, Any], *start: Any
) -> Checkpoints:
    whole, method = (
        digest(basis, options, code_fingerprint(type(setting.model)), *start),
        options["method"],
    )
    return Checkpoints(
        folder.checkpoints, method, whole, SAMPLERS[method].state if method in SAMPLERS else object
    )


def _fit(
    folder: RunFolder,
    setting: Setting,
    stock: Stock,
    options: dict[str, Any],
    basis: str | None,
    context: Context,
    earlier: Earlier | None,
) -> dict[str, Any]:
    problem, screened, search = _screened(folder, setting, stock, options, context)
    method, keep, seed = options["method"], options["keep"], options["seed"]
    start = [earlier.log_weights.tolist()] if earlier else []
    checkpoints = _checkpoints(folder, setting, basis, options, *start)
    with context.here():
        if method in SAMPLERS:
            estimate = replicated(problem, screened, options, checkpoints, context, earlier)
        else:
            progress = partial(context.progress, "Adding components")
            asked = Asked(keep, seed, options["effort"], progress)
            estimate = ESTIMATORS[method](problem, screened, asked)
        table, checks, more = _checked(problem, estimate)
    write_table(folder.posterior, table.assign(**_unfitted(setting, len(table), seed)))
    checkpoints.remove()
    warnings = [*search_warnings(search), *estimate.warnings, *more]
    head = {"method": method, "kind": estimate.kind, "converged": estimate.converged}
    finite = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v
        for k, v in (checks | estimate.diagnostics).items()
    }
    summary = head | finite | {"search": search} | as_fields(warnings)
    return with_effective_sizes(summary, table, setting)


def _unfitted(setting: Setting, count: int, seed: int) -> dict[str, Floats]:
    """Draws of the parameters whose posterior is their prior, spread evenly over it."""
    prior = JointPrior({name: setting.priors[name] for name in setting.model.unfitted})
    unit = hypercube(prior.dimension, count, generator(seed, Stream.UNFITTED))
    return dict(zip(prior.names, prior.from_unit(unit).T, strict=True)) if prior.names else {}


def _require_likelihood(problem: Problem, parameters: Floats) -> None:
    values = problem.fine_values(parameters)
    if np.isfinite(problem.scored(values)).any():
        return
    lines = [
        f"  {target.place}: {target.estimate:g} was observed, but the model gives "
        f"{np.median(values[problem.owner == problem.targets.index(target)]):.3g}"
        for target in problem.impossible(values)
    ]
    advice = "Check those rows' years and indicators, or set their role to check."
    raise HivmodError(
        "\n".join(["Every accepted draw has a likelihood of 0, because of:", *lines, advice])
    )


def _checked(
    problem: Problem, estimate: Estimate
) -> tuple[pd.DataFrame, dict[str, Any], list[Finding]]:
    """The posterior's table, without the draws that miss a bound with the fine step; its summary;
    and warnings."""
    check = problem.check(estimate.parameters)
    kept = check.passes
    if not kept.any():
        raise HivmodError(
            "None of this method's draws meets every bound with the fine time step. Use "
            "--method smc."
        )
    refused = float(estimate.weights[~kept].sum() / estimate.weights.sum())
    estimate = replace(
        estimate,
        draws=estimate.draws[kept],
        parameters=estimate.parameters[kept],
        weights=estimate.weights[kept],
    )
    columns = {
        "draw": estimate.draws.astype(np.int64),
        "log_likelihood": check.log_likelihood[kept],
    }
    columns |= dict(zip(problem.prior.names, estimate.parameters.T, strict=True))
    table = pd.DataFrame(columns | {"weight": estimate.weights / estimate.weights.sum()})
    error, distinct = float(check.error[kept].max()), len(np.unique(estimate.parameters, axis=0))
    warnings = []
    if not error <= LARGE_ERROR:
        warnings.append(warning("search-step-off", error=np.fmin(error, 1)))
    if refused > 0.05:
        warnings.append(warning("draws-dropped", share=refused))
    if distinct < FEW_DRAWS and estimate.converged is None and not estimate.warnings:
        warnings.append(warning("too-few-distinct", count=distinct))
    summary: dict[str, Any] = {
        "draws": len(table),
        "distinct_draws": distinct,
        "refused": int((~kept).sum()),
        "largest_numerical_error": error,
    }
    if isinstance(problem.likelihood, SurveyError):
        modelled = problem.modelled(check.values[:, kept])
        summary["survey_error"] = problem.likelihood.summary(modelled, estimate.weights)
    if not error <= LARGE_ERROR:
        summary["fine_step_error"] = problem.fine_error(
            estimate.parameters[:: 1 + len(table) // 256]
        )
    return table, summary, warnings
