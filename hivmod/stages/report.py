"""The `report` stage."""

import shlex
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from hivmod.analysis import impacts
from hivmod.analysis.reference import infection_shares
from hivmod.analysis.replay import Replay, Replayer
from hivmod.atomic import write_bytes
from hivmod.batch.workers import Task
from hivmod.errors import InputError
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.scenarios import load_scenarios, own_warnings
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasLifeTable, HasReference
from hivmod.report.results import KIND, Economics, Results, ScenarioResults
from hivmod.stages.common.context import Context
from hivmod.stages.common.drift import by_other_code, changed_sources
from hivmod.stages.common.fit_options import USED_BY
from hivmod.stages.common.judging import current_posterior, current_verdict
from hivmod.stages.life_table import of_runs
from hivmod.stages.scenario import baseline_kinds, refresh
from hivmod.stages.scenario import scenario as replay_scenarios
from hivmod.store import freshness
from hivmod.store.folder import Record, RunFolder, last_fit
from hivmod.store.tables import read_written, write_table

_ATTRIBUTION_DRAWS = 100


def report(folder: RunFolder, setting: Setting, context: Context) -> Path:
    posterior = current_posterior(folder)
    with context.here():
        current_verdict(folder, setting)
    if freshness.scenario_state(folder, folder.record(), freshness.DONE) != freshness.DONE:
        replay_scenarios(folder, setting, (), context)
    elif by_other_code(folder.record(), setting):
        refresh(folder, setting, context)
    with folder.editing() as record:
        record["stages"]["changed_sources"] = list(changed_sources(folder, record))
        if not record["stages"]["changed_sources"]:
            del record["stages"]["changed_sources"]
    if freshness.report_state(folder, record, freshness.DONE) != freshness.DONE:
        _write(folder, setting, posterior, context)
    return folder.report


def _write(folder: RunFolder, setting: Setting, posterior: pd.DataFrame, context: Context) -> None:
    from hivmod.report import page  # matplotlib is slow to import.

    context.progress("Writing the report", 0.0)
    record = folder.record()
    with context.here():
        results = _results(folder, setting, record, posterior)
    sections, pictures = page.sections(results), {}
    tasks = [Task(i, _draw, (results, section)) for i, section in enumerate(sections)]
    for task, drawn in context.workers.run(tasks, len(tasks)):
        pictures[sections[task.index]] = drawn
        context.progress("Writing the report", len(pictures) / (len(tasks) + 1))
    for picture in (one for drawn in pictures.values() for one in drawn):
        write_bytes(folder.report_files / f"{picture.name}.svg", picture.svg)
        write_bytes(folder.report_files / f"{picture.name}.png", picture.png)
    for name, table in page.tables(results).items():
        write_table(folder.report_files / f"{name}.csv", table)
    write_bytes(folder.report, page.render(results, pictures, _commands(record)).encode())
    with folder.editing() as record:
        record["stages"]["report"] = freshness.report_basis(folder, record)
    context.progress("Writing the report", 1.0)


def _draw(results: Results, section: str, state: None) -> Any:
    from hivmod.report import page

    return page.draw(results, section)


def _results(
    folder: RunFolder, setting: Setting, record: Record, posterior: pd.DataFrame
) -> Results:
    table, weights = pd.read_parquet(folder.impacts), posterior["weight"].to_numpy()
    scenarios = []
    for name, entry in record["stages"]["scenarios"].items():
        if name != BASELINE and entry["variants"]:
            variants = {
                variant: details["variant"] for variant, details in entry["variants"].items()
            }
            yearly = pd.concat(
                [_yearly(folder.scenario_values(x), weights, setting) for x in variants]
            )
            found = ScenarioResults(
                name,
                entry["title"],
                variants,
                table[table["scenario"].isin(variants)],
                yearly,
                pd.DataFrame(),
                _remarks(folder, setting, name, entry),
            )
            scenarios.append(replace(found, drivers=_drivers(folder, setting, posterior, found)))
    baseline = _yearly(folder.scenario_values(BASELINE), weights, setting).drop(columns="scenario")
    baseline = _with_new_targets(baseline, setting, posterior)
    attribution = (
        None if (table["outcome"] == "attributable_pct").any() else _attribution(setting, posterior)
    )
    has_table = isinstance(setting.model, HasLifeTable) and setting.model.reports_life_table
    life_table = of_runs([(setting, posterior)]) if has_table else None
    reference, shares = None, pd.DataFrame()
    if isinstance(setting.model, HasReference):
        reference, values = setting.model.reference(), folder.scenario_values(BASELINE)
        shares = infection_shares(
            reference, values, setting.model.all_ages, weights, setting.results.interval
        )
    return Results(
        setting,
        record,
        posterior,
        baseline,
        scenarios,
        attribution,
        life_table,
        reference,
        shares,
        {
            stage: _economics(folder, record["stages"][stage]) if state == freshness.DONE else None
            for stage, state in freshness.economics_states(folder, record).items()
        },
    )


def _economics(folder: RunFolder, entry: dict[str, Any]) -> Economics:
    paths, texts = (
        (folder.economics / x for x in entry["tables"]),
        ("scenario", "comparator", "programme"),
    )
    return Economics(entry["terms"], {path.stem: read_written(path, texts) for path in paths})


def _remarks(folder: RunFolder, setting: Setting, name: str, entry: dict[str, Any]) -> list[str]:
    """What each of a scenario's levers means in this model, and the scenario's warnings."""
    warnings = entry.get("warnings", [])
    levers = {}
    with suppress(InputError):
        [(_, scenarios)] = load_scenarios(setting, [folder.scenario_input(name)])
        levers = {x.lever.name: x.lever.meaning for one in scenarios for x in one.changes}
        warnings = entry.get("warnings", own_warnings(scenarios))
    return [
        *(f"{x}: {meaning}." for x, meaning in levers.items()),
        *(f"Warning: {x}" for x in warnings),
    ]


def _with_new_targets(
    baseline: pd.DataFrame, setting: Setting, posterior: pd.DataFrame
) -> pd.DataFrame:
    """With the curves of comparison rows that were added after the baseline was replayed."""
    have = set(baseline[KIND].itertuples(index=False, name=None))
    if not (kinds := sorted({(x.indicator, x.population, x.age) for x in setting.targets} - have)):
        return baseline
    replayer = Replayer(setting, kinds, with_levers=False)
    yearly = replayer.yearly(kinds, setting.years)
    draws, parameters = posterior["draw"].to_numpy(), posterior[list(setting.priors)].to_numpy()
    values = yearly.readout.values(Replay(replayer, draws, parameters).read((), yearly.times))
    median, low, high = impacts.quantiles(
        values, posterior["weight"].to_numpy(), setting.results.interval
    )
    added = yearly.labels.astype(dict.fromkeys(KIND, str)).assign(median=median, low=low, high=high)
    return pd.concat([baseline, added], ignore_index=True)


def _yearly(path: Path, weights: np.ndarray, setting: Setting) -> pd.DataFrame:
    """Every draw has the same rows, so only the first one's labels are read."""
    values = pd.read_parquet(path, columns=["scenario", "value"], read_dictionary=["scenario"])
    size = len(values) // (len(weights) * values["scenario"].nunique())
    with pq.ParquetFile(path) as file:
        labels = next(file.iter_batches(size, columns=[*KIND, "year"])).to_pandas()
    labels, parts = labels.astype(dict.fromkeys(KIND, str)), []
    for name in values["scenario"].unique():
        own = (values["scenario"] == name).to_numpy()
        by_draw = values["value"].to_numpy()[own].reshape(len(weights), size)
        median, low, high = impacts.quantiles(by_draw.T, weights, setting.results.interval)
        part = labels.assign(median=median, low=low, high=high)
        part.insert(0, "scenario", str(name))
        parts.append(part)
    return pd.concat(parts, ignore_index=True)


def _drivers(
    folder: RunFolder, setting: Setting, posterior: pd.DataFrame, scenario: ScenarioResults
) -> pd.DataFrame:
    """For each headline impact."""
    from hivmod.analysis.sensitivity import Drivers

    drivers, found = Drivers(posterior[list(setting.priors)]), []
    for name, headline in scenario.headline.groupby("scenario", sort=False):
        draws = pd.read_parquet(
            folder.scenario_draws(name), columns=[*impacts.KEYS, "value"]
        ).merge(headline[impacts.KEYS])
        for key, rows in draws.groupby(impacts.KEYS, sort=False):
            if (table := drivers.of(rows["value"].to_numpy())) is not None:
                found.append(pd.DataFrame([key] * len(table), columns=impacts.KEYS).join(table))
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame()


def _attribution(setting: Setting, posterior: pd.DataFrame) -> ScenarioResults | None:
    try:
        [(file, scenarios)] = load_scenarios(setting, ["attributable"])
    except InputError:
        return None  # The model has no such routes, or the setting not those years.
    size = min(len(posterior), _ATTRIBUTION_DRAWS)
    chosen = posterior.iloc[impacts.equally_weighted(posterior["weight"].to_numpy(), size)]
    kinds = baseline_kinds(setting) + [
        x for one in scenarios for x in impacts.kinds_needed(setting.model, one)
    ]
    replay = Replay(
        Replayer(setting, kinds), chosen["draw"].to_numpy(), chosen[list(setting.priors)].to_numpy()
    )
    tables = []
    for one in scenarios:
        dates = impacts.dates_needed(one, setting.years[0])
        draws = impacts.impact_draws(
            replay,
            one,
            dates,
            replay.run_again((), dates).readings,
            replay.read(one.changes, dates),
        )
        tables.append(impacts.summarise(draws, np.ones(size), setting).assign(comparator=BASELINE))
    variants = {one.name: one.variant for one in scenarios}
    return ScenarioResults(
        file.name,
        scenarios[0].title,
        variants,
        pd.concat(tables)[impacts.COLUMNS],
        pd.DataFrame(),
        pd.DataFrame(),
    )


def _commands(record: Record) -> list[str]:
    def flags(options: dict[str, Any]) -> list[str]:
        return [
            word
            for name, value in options.items()
            if value not in (None, "none")
            for word in (f"--{name}", str(value))
        ]

    fit = last_fit(record)["options"]
    used = [name for name, methods in USED_BY.items() if fit["method"] in methods]
    scenarios = [
        f"inputs/scenarios/{name}.toml"
        for name, entry in record["stages"]["scenarios"].items()
        if name != BASELINE and entry["variants"]
    ]
    commands = [
        [
            "sample",
            "inputs/setting.toml",
            "--out",
            "repeat",
            *flags(record["sample"] | {"seed": record["seed"]}),
        ],
        ["fit", "repeat", *flags({name: fit[name] for name in ("method", "keep", *used, "seed")})]
        + [f"--{'no-' * (not fit['survey_error'])}survey-error"]
        * (fit["survey_error"] != last_fit(record)["defaults"]["survey_error"]),
        ["scenario", "repeat", *scenarios],
        ["report", "repeat"],
    ]
    return [shlex.join(["hivmod", *words]) for words in commands]
