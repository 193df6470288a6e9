"""Gathering what the report shows from a run folder."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from hivmod.analysis import impacts
from hivmod.analysis.alternatives import under_alternatives
from hivmod.analysis.reference import infection_shares
from hivmod.analysis.replay import Replay, Replayer
from hivmod.analysis.sensitivity import Drivers
from hivmod.errors import InputError
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.scenarios import Scenario, load_scenarios
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasAlternatives, HasLifeTable, HasReference
from hivmod.report.answers import Answer, answers
from hivmod.report.results import KIND, Economics, Results, ScenarioResults
from hivmod.stages.funding import Draws, Spending
from hivmod.stages.life_table import of_runs
from hivmod.stages.scenario.replaying import baseline_kinds, replayer_for, variants_of
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import is_current
from hivmod.store.record import Analysis, Record, Replayed
from hivmod.store.tables import read_written

_ATTRIBUTION_DRAWS = 100


def gathered(
    folder: RunFolder, setting: Setting, record: Record, posterior: pd.DataFrame, language: str
) -> Results:
    table, weights = pd.read_parquet(folder.impacts), posterior["weight"].to_numpy()
    by_draw = _yearly(folder.scenario_values(BASELINE), len(weights))[BASELINE]
    size = record.fit.summary.get("effective_sample_size") or len(weights)
    drivers, scenarios = Drivers(posterior[list(setting.priors)], weights, size), []
    levers = {x.name: x.meaning for x in setting.served.levers}
    for name, entry in record.scenarios.items():
        if (own := table[table["scenario"].isin(entry.variants)]).empty:
            continue
        found = answers(setting, {name: entry}, own, record.titles)
        differences = [x for one in found for x in _differences(folder, one, by_draw, weights)]
        ranked = [x for one in found for x in _drivers(folder, drivers, one, own)]
        scenarios.append(
            ScenarioResults(
                name,
                found,
                own,
                pd.concat(differences or [pd.DataFrame()], ignore_index=True),
                pd.concat(ranked or [pd.DataFrame()], ignore_index=True),
                [levers[x] for x in entry.levers if x in levers],
                entry.findings,
            )
        )
    baseline = _with_new_targets(_summarised(by_draw, weights, setting), setting, posterior)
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
    economics = {
        stage: _economics(folder, record, entry) if is_current(folder, record, entry) else None
        for stage, entry in record.analyses.items()
    }
    fitted = setting, record, posterior, baseline
    results = Results(
        *fitted, scenarios, attribution, life_table, reference, shares, economics, language
    )
    return replace(results, alternatives=_alternatives(folder, results))


def _alternatives(folder: RunFolder, results: Results) -> pd.DataFrame:
    setting, leading = results.setting, {x.scenario: x.file for x in results.leading}
    model, scenarios = setting.model, list[Scenario]()
    if not (isinstance(model, HasAlternatives) and model.alternatives(1, np.random.default_rng())):
        return pd.DataFrame()
    spending = Spending(setting, Draws.of(setting, results.posterior), folder)
    for file in dict.fromkeys(leading.values()):
        with suppress(InputError):  # The `scenario` stage has said that it cannot be replayed.
            [(_, found)] = load_scenarios(setting, [folder.scenario_input(file)])
            scenarios += map(spending.in_services, found)
    # With the series of the `scenario` stage, its compiled equations serve again.
    replayer, chosen = replayer_for(setting, scenarios), [x for x in scenarios if x.name in leading]
    return under_alternatives(replayer, results.posterior, chosen) if chosen else pd.DataFrame()


def _yearly(path: Path, draws: int) -> dict[str, pd.DataFrame]:
    """By scenario: a row for each kind and year, and a column for each draw.

    Every draw has the same rows, so only the first one's labels are read.
    """
    values = pd.read_parquet(path, columns=["scenario", "value"], read_dictionary=["scenario"])
    size = len(values) // (draws * values["scenario"].nunique())
    with pq.ParquetFile(path) as file:
        labels = next(file.iter_batches(size, columns=[*KIND, "year"])).to_pandas()
    index = pd.MultiIndex.from_frame(labels.astype(dict.fromkeys(KIND, str)))
    return {
        str(name): pd.DataFrame(own.to_numpy().reshape(draws, size).T, index)
        for name, own in values.groupby("scenario", observed=True)["value"]
    }


def _summarised(by_draw: pd.DataFrame, weights: np.ndarray, setting: Setting) -> pd.DataFrame:
    median, low, high = impacts.quantiles(by_draw.to_numpy(), weights, setting.results.interval)
    return by_draw.index.to_frame(index=False).assign(median=median, low=low, high=high)


def _differences(
    folder: RunFolder, answer: Answer, baseline: pd.DataFrame, weights: np.ndarray
) -> Iterator[pd.DataFrame]:
    """For its first population; and, unless it is one of a sweep, for the one it changes most."""
    setting, main = answer.setting, answer.main
    if not main or not main[0].outcome.sign:
        return
    stored = _yearly(folder.scenario_values(answer.scenario), len(weights))
    own, other = stored[answer.scenario], stored.get(answer.details.comparator, baseline)
    wanted = ("infections", "deaths") if setting.results.counts else ("incidence", "prevalence")
    names = [x for x in (*wanted, "diagnosed", "diagnoses") if x in setting.model.indicators][:2]
    changes = {
        who: abs(x.median)
        for who in answer.by_population
        if (x := answer.effect(main[0].measure, who))
    }
    most = [max(changes, key=changes.__getitem__)] * (len(answer.entry.variants) == 1)
    rows = [
        row
        for who in dict.fromkeys([answer.population, *most])
        for row in own.index
        if row[0] in names and row[1] == who and row in other.index
    ]
    if rows:
        found = _summarised(own.loc[rows] - other.loc[rows], weights, setting)
        yield found.assign(scenario=answer.scenario)[["scenario", *found]]


def _drivers(
    folder: RunFolder, drivers: Drivers, answer: Answer, table: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """For its first population: of its main outcomes, and of every ratio, in each period."""
    is_own = (table["scenario"] == answer.scenario) & (table["population"] == answer.population)
    is_main = table["outcome"].isin([x.outcome.name for x in answer.main])
    wanted = table[is_own & (is_main | (table["unit"] != "number"))][impacts.KEYS]
    draws = pd.read_parquet(
        folder.scenario_draws(answer.scenario), columns=[*impacts.KEYS, "value"]
    )
    for key, rows in draws.merge(wanted).groupby(impacts.KEYS, sort=False):
        if (found := drivers.of(rows["value"].to_numpy())) is not None:
            yield pd.DataFrame([key] * len(found), columns=impacts.KEYS).join(found)


def _economics(folder: RunFolder, record: Record, entry: Analysis) -> Economics:
    paths, texts = (
        (folder.economics / x for x in entry.tables),
        ("scenario", "comparator", "programme"),
    )
    terms = entry.terms | {"own_titles": record.titles}
    return Economics(terms, {path.stem: read_written(path, texts) for path in paths})


def _with_new_targets(
    baseline: pd.DataFrame, setting: Setting, posterior: pd.DataFrame
) -> pd.DataFrame:
    """With the curves of comparison rows that were added after the baseline was replayed."""
    have = set(baseline[KIND].itertuples(index=False, name=None))
    if not (kinds := sorted({(x.indicator, x.population, x.age) for x in setting.targets} - have)):
        return baseline
    replayer = Replayer(setting, kinds, with_levers=bool(setting.source.baseline))
    yearly = replayer.yearly(kinds, setting.years)
    draws, parameters = posterior["draw"].to_numpy(), posterior[list(setting.priors)].to_numpy()
    values = yearly.readout.values(Replay(replayer, draws, parameters).read((), yearly.times))
    median, low, high = impacts.quantiles(
        values, posterior["weight"].to_numpy(), setting.results.interval
    )
    added = yearly.labels.astype(dict.fromkeys(KIND, str)).assign(median=median, low=low, high=high)
    return pd.concat([baseline, added], ignore_index=True)


def _attribution(setting: Setting, posterior: pd.DataFrame) -> ScenarioResults | None:
    try:
        [(file, scenarios)] = load_scenarios(setting, ["attributable"])
    except InputError:
        return None  # The model has no such routes, or the setting not those years.
    size = min(len(posterior), _ATTRIBUTION_DRAWS)
    chosen = posterior.iloc[impacts.equally_weighted(posterior["weight"].to_numpy(), size)]
    kinds = baseline_kinds(setting) + [
        x for one in scenarios for x in impacts.kinds_needed(setting.served, one)
    ]
    replay = Replay(
        Replayer(setting, kinds), chosen["draw"].to_numpy(), chosen[list(setting.priors)].to_numpy()
    )
    needed = [impacts.dates_needed(one, setting.years[0]) for one in scenarios]
    every = sorted(set().union(*needed))
    baseline, tables = replay.read((), every), []
    for one, dates in zip(scenarios, needed, strict=True):
        runs = baseline[np.searchsorted(every, dates)], replay.read(one.changes, dates)
        draws = impacts.impact_draws(replay, one, dates, *runs)
        tables.append(impacts.summarise(draws, np.ones(size), setting).assign(comparator=BASELINE))
    table = pd.concat(tables)[impacts.COLUMNS]
    entry = Replayed(title=scenarios[0].title, variants=variants_of(scenarios))
    return ScenarioResults(file.name, answers(setting, {file.name: entry}, table, {}), table)
