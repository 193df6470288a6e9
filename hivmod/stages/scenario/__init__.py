"""The `scenario` stage."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hivmod.analysis import impacts
from hivmod.analysis.replay import UnstableDrawsError
from hivmod.errors import IncompleteError, InputError
from hivmod.findings import Finding, warn, warning
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import Setting
from hivmod.stages.context import Context
from hivmod.stages.funding import Draws, Spending
from hivmod.stages.model_changes import by_other_code, changed_impacts
from hivmod.stages.scenario.leaving_out import leave_out
from hivmod.stages.scenario.replaying import Loaded, Replays, replayed_from
from hivmod.stages.source_changes import damaged_copy, is_damaged, warn_if_replaced
from hivmod.stages.verdict import current_posterior, current_verdict, labelled
from hivmod.store import freshness
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import DONE, Freshness, is_current
from hivmod.store.inputs import is_other_scenario, store_scenario
from hivmod.store.record import Record, Replayed, Result
from hivmod.store.sources import latest_of
from hivmod.store.tables import write_table
from hivmod.verdict.checks import Verdict


@dataclass(frozen=True)
class Impacts:
    table: pd.DataFrame
    verdict: Verdict
    # Of where a scenario does less, or other, than it says.
    warnings: list[Finding]
    # The scenarios that chose their own populations.
    in_full: frozenset[str]


def scenario(
    folder: RunFolder, setting: Setting, references: Sequence[str | Path], context: Context
) -> Impacts:
    """The impacts of the scenarios named, or of the setting's own. Earlier ones stay in the run."""
    skipped: dict[str, str] = {}
    own = setting.results.scenarios
    if references or Path(setting.source.path).parent != folder.inputs:
        asked = load_scenarios(setting, references or own)
    else:
        asked = _stored(folder, setting, map(Path, own), skipped)
    return _replayed(folder, setting, asked, skipped, context)


def refresh(folder: RunFolder, setting: Setting, context: Context) -> None:
    """Bring the scenarios that the run already holds up to date."""
    _replayed(folder, setting, [], {}, context)


def _stored(
    folder: RunFolder, setting: Setting, copies: Iterable[Path], skipped: dict[str, str]
) -> Loaded:
    """The run's own. One that is damaged, or no longer suits the setting, blocks no other."""
    loaded, record = [], folder.record()
    for copy in copies:
        path = latest_of(folder, record, copy)
        try:
            found = load_scenarios(setting, [path])
        except InputError as error:
            skipped[copy.stem] = error.problems[0].removeprefix(f"{path}: ")
            continue
        if path == copy and is_damaged(folder, record, copy.stem):
            skipped[copy.stem] = ""
        else:
            loaded += found
    return loaded


def _replayed(
    folder: RunFolder, setting: Setting, asked: Loaded, skipped: dict[str, str], context: Context
) -> Impacts:
    with context.here():
        current_verdict(folder, setting)
        # Money that cannot buy today's services is refused before the run is changed.
        if with_funding := [one for _, found in asked for one in found if one.programmes]:
            spending = Spending(setting, Draws.of(setting, current_posterior(folder)), folder)
            for one in with_funding:
                spending.in_services(one)
    _check_names(folder, asked)
    before = folder.record()
    summarised = before.scenarios if is_current(folder, before, before.stages.impacts) else {}
    _store(folder, asked)
    with context.here():
        while failure := _replay_what_is_due(folder, setting, asked, skipped, context):
            leave_out(folder, *failure)
        verdict = Verdict.of((record := folder.record()).checks)
        if not is_current(folder, record, record.stages.verdict):
            verdict = current_verdict(folder, setting)
    table = _impacts(folder, setting, current_posterior(folder)["weight"].to_numpy(), summarised)
    scenarios = [one for _, found in asked for one in found]
    warnings = [x for file, _ in asked for x in file.warnings]
    for name in (BASELINE, *(file.name for file, _ in asked)):
        warnings += [x.at(scenario=name) for x in record.scenarios[name].findings]
    warn(warnings)
    warn(unreplayed := _unreplayed(folder, record, skipped), even_if_quiet=True)
    warnings += unreplayed
    return Impacts(
        table[table["scenario"].isin([x.name for x in scenarios])].reset_index(drop=True),
        verdict,
        warnings,
        frozenset(x.name for x in scenarios if x.names_populations),
    )


def _unreplayed(folder: RunFolder, record: Record, skipped: dict[str, str]) -> list[Finding]:
    def said(name: str, reason: str) -> Finding:
        if is_damaged(folder, record, name):
            return damaged_copy(folder, name)
        if name in record.scenarios:
            return warning("scenario-kept-as-stored", reason=reason).at(scenario=name)
        return warning("scenario-left-out", reason=reason, run=folder, name=name).at(scenario=name)

    return [said(name, reason) for name, reason in skipped.items()]


def _store(folder: RunFolder, asked: Loaded) -> None:
    with folder.editing() as record:
        for file, _ in asked:
            if is_other_scenario(folder, file):
                record.fit.left_out.pop(file.name, None)
                warn_if_replaced(folder, record, file)
            store_scenario(folder, record, file)


def _set_aside(folder: RunFolder, setting: Setting, names: Iterable[str]) -> None:
    """Scenarios that cannot be replayed keep their files, but no table may mix two posteriors."""
    with folder.editing() as record:
        fresh, by_others = Freshness(folder, record), by_other_code(record, setting)
        for name in set(names) & record.stages.scenarios.keys():
            entry, copy = record.stages.scenarios[name], folder.key(folder.scenario_input(name))
            if is_damaged(folder, record, name):
                entry.is_left_out |= bool(set(fresh.changed(entry)) - {copy})
            # What an earlier release accepted and stored stays, while its inputs are unchanged.
            elif name not in by_others or fresh.changed(entry):
                entry.is_left_out = True
                fresh.stamped(entry, replayed_from(folder, record, name))


def _replay_what_is_due(
    folder: RunFolder, setting: Setting, asked: Loaded, skipped: dict[str, str], context: Context
) -> tuple[str, UnstableDrawsError] | None:
    """Stops at a scenario that some draws cannot be replayed under, and returns it with them."""
    record = folder.record()
    stale = {*Freshness(folder, record).stale_scenarios(), *by_other_code(record, setting)}
    current = record.scenarios.keys() - stale
    # A new posterior outdates earlier scenarios too.
    others = (x for x in record.stages.scenarios if x not in (*current, *skipped, BASELINE))
    names = {file.name for file, _ in asked}
    outdated = [folder.scenario_input(x) for x in others if x not in names]
    _store(folder, renewed := _stored(folder, setting, outdated, skipped))
    _set_aside(folder, setting, skipped)
    due = [x for x in asked if x[0].name not in current] + renewed
    with_baseline = BASELINE not in current
    if due or with_baseline:
        replays = Replays(folder, setting, current_posterior(folder), due, context)
        try:
            replays.write(with_baseline)
        except UnstableDrawsError as error:
            return replays.current, error
    return None


def _check_names(folder: RunFolder, asked: Loaded) -> None:
    """Results are stored under their scenario's name, on file systems that may ignore case."""
    entries = folder.record().stages.scenarios
    owners = {name.casefold(): file for file, entry in entries.items() for name in entry.variants}
    for file, scenarios in asked:
        names = [one.name.casefold() for one in scenarios]
        for name in names:
            if owners.setdefault(name, file.name) != file.name or names.count(name) > 1:
                raise InputError(
                    f"{file.path}: the name {name!r} is taken, by {owners[name]}. Rename the file."
                )


def _impacts(
    folder: RunFolder, setting: Setting, weights: np.ndarray, summarised: Mapping[str, Replayed]
) -> pd.DataFrame:
    """`summarised` are the scenarios that the stored table was made from."""
    record = folder.record()
    if is_current(folder, record, record.stages.impacts):
        return pd.read_parquet(folder.impacts)
    stored, tables = pd.read_parquet(folder.impacts) if summarised else pd.DataFrame(), []
    for file, entry in record.scenarios.items():
        for name, details in (x for x in entry.variants.items() if x[0] != BASELINE):
            if summarised.get(file) == entry:
                tables.append(stored[stored["scenario"] == name])
                continue
            own = impacts.summarise(pd.read_parquet(folder.scenario_draws(name)), weights, setting)
            tables.append(own.assign(comparator=details.comparator))
    table = (
        pd.concat(tables, ignore_index=True)[impacts.COLUMNS]
        if tables
        else pd.DataFrame(columns=impacts.COLUMNS)
    )
    table = labelled(table, record)
    write_table(folder.impacts, table)
    write_table(folder.impacts_csv, table)
    with folder.editing() as record:
        wrote = folder.impacts, folder.impacts_csv
        record.stages.impacts = Freshness(folder, record).stamped(
            Result(), freshness.IMPACTS, wrote
        )
    return table


def require_current_scenarios(folder: RunFolder, setting: Setting) -> None:
    current_posterior(folder)
    if Freshness(folder, folder.record()).scenarios() != DONE or changed_impacts(folder, setting):
        raise IncompleteError(
            f"{folder}: its scenarios are missing or out of date. Run `hivmod scenario` first."
        )
