"""The `optimise` command."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hivmod.analysis.impacts import equally_weighted
from hivmod.analysis.replay import batches_of, past_of, some_of
from hivmod.arrays import Ints
from hivmod.digests import digest
from hivmod.economics.allocating import Budget, Search
from hivmod.economics.reaching import least_budget
from hivmod.economics.spending import Funding, fundings_of, require_limits, use_today
from hivmod.economics.trials import OBJECTIVES, Objective, Trial, outcomes, replayer_for
from hivmod.errors import InputError, unknown
from hivmod.findings import as_fields
from hivmod.inputs.budgets import read_budgets, totals_of
from hivmod.inputs.funding import chosen
from hivmod.inputs.money import money_name
from hivmod.inputs.programmes import Programmes, budget_warnings, read_programmes
from hivmod.inputs.reach import Reach, read_reach
from hivmod.inputs.scenarios import baseline_of
from hivmod.inputs.settings import Setting
from hivmod.reading.documents import read_document
from hivmod.stages.baseline_checkpoints import baseline_checkpoints
from hivmod.stages.context import Context
from hivmod.stages.economics import Analysed, chosen_health, recorded
from hivmod.stages.funding import Draws
from hivmod.stages.optimise.allocations import Allocations
from hivmod.stages.optimise.cached_trials import Trials, Tried
from hivmod.stages.verdict import current_posterior, current_verdict
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.fingerprint import code_fingerprint, package_fingerprint
from hivmod.store.folder import RunFolder


def optimise(
    folder: RunFolder,
    setting: Setting,
    file: str | Path,
    budget: Sequence[float | str],
    context: Context,
    minimise: str | None = None,
    draws: int = 100,
    discount: float | str | None = None,
    health: str | Path | None = None,
    without: Sequence[str] = (),
    reach: str | None = None,
    by: int | None = None,
    since: int | None = None,
) -> Analysed:
    """Its tables and scenarios replace those of an earlier optimisation."""
    figures, programmes = chosen_health(setting, health, discount), read_programmes(file, setting)
    _check_options(bool(budget or without), minimise, reach, by, since)
    asked, leaving = read_budgets(budget) if budget else [], _funders(without, programmes)
    years = range(programmes.head.start, programmes.horizon + 1)
    target = read_reach(reach, by, since, years, setting.years[0]) if reach else None
    objective = Objective(minimise or OBJECTIVES[0], years)
    if target:
        objective = Objective(target.outcome, range(target.year, target.year + 1))
    everyone, record = Draws.of(setting, current_posterior(folder)), folder.record()
    some, unseen = _searched(everyone, draws, record.seed)
    context.progress("Measuring today's spending", 0.0)
    replayer = replayer_for(setting, programmes, figures)
    batches = batches_of(replayer, *everyone[:2])
    with context.here():
        verdict = current_verdict(folder, setting)
        with baseline_checkpoints(folder, batches):
            for batch in batches:
                batch.keep_baseline(years.start, setting.years.stop)
        # Not from the run's store, whose rounding would depend on which command came first.
        fundings, warnings = fundings_of(
            programmes, use_today(programmes, batches, everyone.weights)
        )
    today = sum(x.today for x in fundings)
    totals = totals_of(asked, today) if asked else []
    if leaving:
        left = sum(
            x.today * (1 - sum(x.programme.funders.get(y, 0) for y in leaving)) for x in fundings
        )
        totals = sorted({*totals, max(left, 0.0)})
    limits = _limits(fundings, totals)
    shared = setting, programmes, fundings, figures
    whole = Trial(*shared, setting.years[-1], *everyone[:2], None).using(batches)
    few = everyone.numbers[some], everyone.parameters[some]
    searched = Trial(*shared, objective.years[-1], *few, past_of(batches, some))
    searched.using([some_of(batches, some)])
    code = package_fingerprint(), code_fingerprint(type(setting.model))
    fitted = record.fit.posterior, record.fit.draws_left_out, setting.source.baseline_digest
    basis = digest(fitted, programmes.document, repr((figures, objective)), draws, code)
    checkpoints = Checkpoints(folder.checkpoints, "optimise", basis, Tried)
    trials = Trials(searched, objective, basis, checkpoints, context)
    search = Search(trials.averted, [x.coverage for x in fundings])
    found = Allocations(whole, everyone.weights, unseen, objective, context)
    reached = _reach(search, limits, found, target, context) if target else None
    for total in totals:
        progress = partial(context.progress, f"Sharing out {money_name(total)}")
        progress(0.0)
        one = replace(limits, total=total)
        # The smaller budget's best is a start, so that more money never does worse.
        best = search.best(one, found.spends[-1:], progress)
        found.add(one, best, search.own_choices(one, best))
        progress(1.0)
    own = {"health": read_document(health)} if health else {}
    if discount is not None:
        own["health"] = own.get("health", {}) | {"discount": figures.discount}
    wrote, head = found.write_scenarios(folder, own), programmes.head
    warnings += budget_warnings(programmes, setting, baseline_of(setting).changes)
    terms = {
        "title": head.title,
        "minimise": objective.outcome,
        "scenarios": found.names,
        **{"start": head.start, "end": programmes.end, "horizon": programmes.horizon},
        "discount": figures.discount,
        "currency": head.currency,
        "price_years": [head.price_year] if head.price_year else [],
        "illustrative": head.illustrative,
        "today": today,
        "draws": [len(some), len(everyone.numbers)],
        "without": leaving,
        "reach": reached,
        **as_fields([*programmes.warnings, *warnings, *found.warnings]),
    }
    sources = [*programmes.files, health]
    analysed = recorded(folder, "optimise", found.tables(), terms, verdict, sources, {}, wrote)
    checkpoints.remove()
    return analysed


def _check_options(
    has_budget: bool, minimise: str | None, reach: str | None, by: int | None, since: int | None
) -> None:
    if has_budget == bool(reach):
        raise InputError(
            "Give either a budget, with --budget or --without; or a target, with --reach."
        )
    if reach and minimise:
        raise InputError("--minimise: leave it out, as --reach names the outcome.")
    if not reach and (by or since):
        raise InputError("--by and --since go with --reach.")
    if minimise and minimise not in OBJECTIVES:
        raise InputError(f"--minimise: {unknown('outcome', minimise, OBJECTIVES)}")


def _funders(written: Sequence[str], programmes: Programmes) -> tuple[str, ...]:
    try:
        return chosen("funder", written, programmes.funders)
    except ValueError as reason:
        raise InputError(f"--without: {reason}") from None


def _reach(
    search: Search, limits: Budget, found: Allocations, target: Reach, context: Context
) -> dict[str, Any]:
    """Adds the least budget that reaches the target. Returns the target and what was reached."""
    whole, outcome = found.trial, OBJECTIVES.index(target.outcome)

    def usual(year: int) -> float:
        with context.here():
            yearly, _ = outcomes(whole.batches, (), whole.health, range(year, year + 1))
        return float(yearly[outcome, 0] @ found.weights)

    baseline = usual(target.year)
    level = target.level * (1.0 if target.since is None else usual(target.since))
    progress = partial(context.progress, "Finding the least budget")
    progress(0.0)
    budget, best = least_budget(
        search,
        limits,
        lambda x: float(found.averted(x) @ found.weights),
        baseline - level,
        progress,
    )
    found.add(budget, best, search.own_choices(budget, best))
    progress(1.0)
    result = baseline - found.averted(best)
    return {
        **target._asdict(),
        **{"baseline": baseline, "target": level, "result": float(result @ found.weights)},
        "is_reached": bool(result @ found.weights <= level),
    }


def _searched(everyone: Draws, size: int, seed: int) -> tuple[Ints, Ints]:
    """Equally weighted draws to search on; and the draws whose parameters are not among them."""
    _, kinds = np.unique(everyone.parameters, axis=0, return_inverse=True)
    sides = np.random.default_rng(seed).permutation(kinds.max() + 1)[kinds] % 2
    halves = [np.flatnonzero((sides == side) & (everyone.weights > 0)) for side in (0, 1)]
    if size < 1 or not all(map(len, halves)):
        raise InputError("optimise needs two distinct draws or more, and --draws of 1 or more.")
    weights = everyone.weights[halves[0]]
    some = halves[0][equally_weighted(weights / weights.sum(), min(size, len(weights)))]
    return some, np.flatnonzero(~np.isin(kinds, kinds[some]))


def _limits(fundings: Sequence[Funding], totals: Sequence[float]) -> Budget:
    """With a total of its floors, once each of the totals is known to cover them."""
    for one in fundings:
        require_limits(one)
    today, floors, ceilings = np.array([(x.today, x.floor, x.ceiling) for x in fundings]).T
    if totals and totals[0] < floors.sum() * (1 - 1e-9):
        named = "; ".join(f"{x.name} {money_name(x.floor)}" for x in fundings if x.floor)
        advice = " By default ART keeps today's money; to let it fall, write keep_on_art = false."
        share = f", or {floors.sum() / today.sum():.1%} of today's" if today.any() else ""
        raise InputError(
            f"The budget, {money_name(totals[0], 6)} a year, is below the floors, which come to "
            f"{money_name(floors.sum(), 6)}{share} ({named})."
            + advice
            * any(x.keeps_today for x in fundings)
        )
    return Budget(floors.sum(), today, floors, ceilings)
