"""The `cost` command."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from hivmod.analysis.coverage_targets import coverage_shortfalls
from hivmod.analysis.replay import batches_of
from hivmod.analysis.shortfalls import Shortfalls
from hivmod.analysis.skew import FEW, carried_by_few
from hivmod.batch.signals import raise_if_stopped
from hivmod.digests import file_digest
from hivmod.economics import statements
from hivmod.economics.accounts import Account, Accounts, Files, Gap, Pricing, Spent
from hivmod.economics.appraisal import Appraisal
from hivmod.economics.lines import Line
from hivmod.economics.omissions import item_words, left_out, omissions, other_prices
from hivmod.economics.prices import prices
from hivmod.errors import InputError
from hivmod.findings import Finding, as_fields, text_of, warn, warning
from hivmod.inputs.costs import Costs, read_costs
from hivmod.inputs.health import Health
from hivmod.inputs.money import amount_of
from hivmod.inputs.programmes import Programmes, read_programmes
from hivmod.inputs.scenario_files import BASELINE, ScenarioFile
from hivmod.inputs.scenarios import Scenario, load_scenarios, warnings_of
from hivmod.inputs.settings import Setting
from hivmod.reading.currencies import may_be_one
from hivmod.stages.baseline_checkpoints import baseline_checkpoints
from hivmod.stages.context import Context
from hivmod.stages.economics import Analysed, chosen_health, recorded
from hivmod.stages.funding import Draws, Spending
from hivmod.stages.scenario.replaying import Loaded
from hivmod.stages.verdict import current_posterior, current_verdict
from hivmod.store import freshness
from hivmod.store.folder import RunFolder, write_if_changed
from hivmod.store.inputs import stored_name, toml_bytes
from hivmod.store.sources import allocation_behind, latest_of


def cost(
    folder: RunFolder,
    setting: Setting,
    references: Sequence[str | Path],
    context: Context,
    costs: str | Path,
    discount: float | str | None = None,
    end: int | None = None,
    health: str | Path | None = None,
    threshold: float | str | None = None,
    programmes: str | Path | None = None,
) -> Analysed:
    """Its tables replace those of an earlier costing."""
    usual = chosen_health(setting, health, None)
    loaded = _loaded(folder, setting, references)
    scenarios = [one for _, found in loaded for one in found]
    names = {
        *folder.scenario_copies(),
        *(file.name for file, _ in loaded),
        *(x.comparator for x in scenarios),
    }
    table = read_costs(costs, setting, names)
    warn(table.warnings, even_if_quiet=True)
    figures = chosen_health(setting, health, discount, None if health else _own(scenarios, usual))
    worth = None if threshold is None else amount_of(threshold, "--threshold")
    shared = read_programmes(programmes, setting) if programmes else _shared_programmes(scenarios)
    used = {BASELINE: shared} | {x.name: x.programmes or shared for x in scenarios}
    currency = _currency(table, list(filter(None, used.values())))
    start, stop = _period(setting, scenarios, end)
    posterior, files = current_posterior(folder), _files(loaded)
    draws = Draws.of(setting, posterior)
    with context.here():
        verdict, spending = current_verdict(folder, setting), Spending(setting, draws, folder)
        fundings = {name: spending.today(x) if x else [] for name, x in used.items()}
        drawn = {row: prices(row, len(posterior), folder.record().seed) for row in table.rows}
        pricing = Pricing(table, drawn, draws.weights, fundings)
        books, accounts = (
            Accounts(setting, scenarios, files, pricing, figures, start),
            list[Account](),
        )
        batches = batches_of(books.replayer, *draws[:2])
        with baseline_checkpoints(folder, batches):
            for batch in batches:
                batch.keep_baseline(math.floor(start), setting.years.stop)
        totals, gaps = books.baseline(batches, BASELINE)
        for one in scenarios:
            raise_if_stopped()
            context.progress("Costing scenarios", len(accounts) / len(scenarios))
            accounts.append(books.account(batches, one))
        shortfalls = Shortfalls(batches)
        warnings = [*table.warnings, *_warnings(setting, loaded, accounts, shortfalls, stop)]
        warnings += dict.fromkeys(other_prices(accounts, fundings))
        context.progress("Costing scenarios", 1.0)
        found = Appraisal(setting, accounts, books.edges, stop, figures, posterior, worth)
        tables = _tables(found, totals, gaps)
    for name, own_totals in found.totals.items():
        if share := carried_by_few(own_totals["dalys_averted"], found.weights):
            warnings.append(
                warning("few-draws-carry-dalys", few=FEW, share=share).at(scenario=name)
            )
    if not setting.results.counts:
        warnings.append(warning("size-arbitrary"))
    bought = tables["items.csv"][tables["items.csv"]["extra_amount"] != 0]
    unpriced = left_out(accounts, found.counted)
    terms = {
        "titles": {x.comparator: [x.comparator_title, ""] for x in scenarios if x.comparator_title}
        | {x.name: [x.title, x.variant] for x in scenarios},
        "variants": {x.name: x.variant_words for x in scenarios if x.variant},
        "files": files,
        "start": start,
        "end": int(stop) - 1,
        "discount": figures.discount,
        "threshold": worth,
        "has_later_art": any(x["later_art_cost"].any() for x in found.totals.values()),
        "later_choices": found.later_choices(),
        "currency": currency,
        "price_years": list(table.price_years),
        "illustrative": bool(bought["illustrative"].any())
        or any(x and x.head.illustrative for x in used.values()),
        "left_out": [text_of(item_words(*x)) for x in unpriced.items()],
        "unpriced": unpriced,
        **as_fields([*warnings, *omissions(accounts, table, files)]),
    }
    kept = folder.economics / "inputs"
    write_if_changed(kept / stored_name("costs", table.file), table.file.content)
    made_from: dict[str, str | None] = {}
    for file, _ in loaded:
        made_from |= _kept_copy(folder, file)
    own = [path for file, _ in loaded for path in file.origins]
    own += shared.files if shared and programmes else []
    return recorded(
        folder, "cost", tables, terms, verdict, [table.file.name, health, *own], made_from
    )


def _tables(
    found: Appraisal, totals: Mapping[Line, Spent], gaps: Mapping[str, Gap]
) -> dict[str, pd.DataFrame]:
    """The totals and gaps are the baseline's."""
    accounts = {x.scenario.name: x for x in found.accounts}
    tables = {
        "summary.csv": found.summary(),
        "draws.parquet": found.draws(),
        "items.csv": statements.items(found),
        "frontier.csv": found.frontier(),
        "acceptability.csv": found.acceptability(),
        "sensitivity.csv": found.sensitivity(),
        "needs.csv": statements.needs(
            found, {BASELINE: totals} | {x: y.totals for x, y in accounts.items()}
        ),
    }
    if any((by_scenario := {BASELINE: gaps} | {x: y.gaps for x, y in accounts.items()}).values()):
        tables["gap.csv"] = statements.gaps(found, by_scenario)
    if found.threshold is not None:
        tables["break_even.csv"] = statements.break_even(found)
    return tables


def _shared_programmes(scenarios: Sequence[Scenario]) -> Programmes | None:
    """The one file that the scenarios' funding rests on. An illustration must not price others."""
    used = [x.programmes for x in scenarios if x.programmes]
    if not used or any(x.document != used[0].document for x in used):
        return None
    return None if used[0].head.illustrative and len(used) < len(scenarios) else used[0]


def _currency(table: Costs, programmes: Sequence[Programmes]) -> str:
    found = table.currency
    for one in (x for x in programmes if x.head.currency):
        own = one.head.currency
        if found and found.casefold() != own.casefold() and not may_be_one([found, own]):
            raise InputError(
                f"{one.files[0]}: its money is in {own}, but {table.file.name} is in {found}. "
                "Convert them to one."
            )
        found = found or own
    return found


def _kept_copy(folder: RunFolder, file: ScenarioFile) -> dict[str, str | None]:
    """Stores it, and returns the digests that must hold for its costs to be up to date.

    They must not stand beside the impacts of another scenario of the same name.
    """
    write_if_changed(costed := folder.costed_scenario(file.name), toml_bytes(file.content))
    held = folder.scenario_input(file.name)
    found = {folder.key(held) if held.exists() else freshness.HELD + file.name: file_digest(costed)}
    if allocation := allocation_behind(folder, folder.record(), file.origins[0]):
        found[folder.key(allocation)] = file_digest(allocation)
    return found


def _loaded(folder: RunFolder, setting: Setting, references: Sequence[str | Path]) -> Loaded:
    """A name means the run's own scenario of that name, if it has one. By default, all of those."""
    record = folder.record()
    stored = {name: latest_of(folder, record, x) for name, x in folder.scenario_copies().items()}
    if references:
        # One scenario of a sweep may be named too.
        files = {
            x: file for file, entry in record.scenarios.items() for x in entry.variants if x != file
        }
        names = [str(x) for x in references]
        in_part = {files[x] for x in names if x in files} - set(names)
        loaded = load_scenarios(setting, [stored.get(files.get(x, x), x) for x in names])
        return [
            (file, [x for x in found if file.name not in in_part or x.name in names])
            for file, found in loaded
        ]
    loaded = [
        (file, found)
        for file, found in load_scenarios(setting, list(stored.values()))
        if found[0].changes and all(x.is_policy for x in found[0].outcomes)
    ]
    if not loaded:
        raise InputError(f"{folder}: holds no scenario that could be costed; name some.")
    return loaded


def _own(scenarios: Sequence[Scenario], usual: Health) -> Health:
    own = [x.health for x in scenarios if x.health and x.health != usual]
    if any(other != own[0] for other in own):
        raise InputError("The scenarios' results.health differ. Give --health, to count all alike.")
    return own[0] if own else usual


def _period(
    setting: Setting, scenarios: Sequence[Scenario], end: int | None
) -> tuple[float, float]:
    starts = [change.start for x in scenarios for change in (*x.changes, *x.comparator_changes)]
    start, last = min(starts, default=scenarios[0].periods[0][0]), setting.years[-1]
    if end is not None and not math.floor(start) <= end <= last:
        raise InputError(
            f"--end {end}: must lie between the first change, in {math.floor(start)}, and the last "
            f"simulated year, {last}."
        )
    return start, float(last if end is None else end) + 1


def _files(loaded: Loaded) -> Files:
    files = {one.name: file.name for file, found in loaded for one in found}
    if len(files) < sum(len(found) for _, found in loaded):
        raise InputError("Two of these scenarios have the same name; rename one of their files.")
    return files


def _warnings(
    setting: Setting,
    loaded: Loaded,
    accounts: Sequence[Account],
    shortfalls: Shortfalls,
    stop: float,
) -> Iterator[Finding]:
    missed = {
        x.scenario.name: list(
            coverage_shortfalls(setting.model, [y.until(stop) for y in x.progress])
        )
        for x in accounts
    }
    replayed = {x.scenario.name: x.replayed for x in accounts}
    for file, found in loaded:
        yield from warnings_of(file, found)
        own = shortfalls.of([replayed[x.name] for x in found], stop, missed)
        yield from (x.at(scenario=file.name) for x in own)
