"""Gathering what the report shows from a run folder."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hivmod.analysis import impacts
from hivmod.analysis.alternatives import under_alternatives
from hivmod.analysis.courses import summarised
from hivmod.analysis.reference import infection_shares
from hivmod.analysis.replay import Replay, Replayer
from hivmod.analysis.sensitivity import Drivers
from hivmod.errors import InputError
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasAlternatives, HasLifeTable, HasReference
from hivmod.report.answers import Answer, answers
from hivmod.report.results import Economics, Results, ScenarioResults
from hivmod.stages.life_table import of_runs
from hivmod.stages.report.courses import Courses
from hivmod.stages.report.outlook import Choice, outlook_of
from hivmod.stages.scenario.replaying import replayer_for, variants_of
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import is_current
from hivmod.store.record import Analysis, Record, Replayed
from hivmod.store.tables import read_written
from hivmod.store.yearly import KIND, read_yearly

_ATTRIBUTION_DRAWS = 100
# Each takes six more replays.
_MOST_ALTERNATIVES = 5


def gathered(
    folder: RunFolder,
    setting: Setting,
    record: Record,
    posterior: pd.DataFrame,
    language: str,
    choice: Choice,
) -> Results:
    table, weights = pd.read_parquet(folder.impacts), posterior["weight"].to_numpy()
    by_draw = read_yearly(folder.scenario_values(BASELINE), len(weights))[BASELINE]
    courses = Courses(folder, setting, posterior, by_draw)
    size = record.fit.summary.get("effective_sample_size") or len(weights)
    drivers, scenarios = Drivers(posterior[list(setting.priors)], weights, size), []
    levers = {x.name: x.meaning for x in setting.served.levers}
    for name, entry in record.scenarios.items():
        if (own := table[table["scenario"].isin(entry.variants)]).empty:
            continue
        found = answers(setting, {name: entry}, own, record.titles)
        differences = [x for one in found for x in _differences(courses, one, by_draw)]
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
    baseline = _with_new_targets(
        summarised(by_draw, weights, setting.results.interval), setting, posterior
    )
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
    outlook = outlook_of(courses, setting, [x for one in scenarios for x in one.answers], choice)
    fitted = setting, record, posterior, baseline, outlook
    results = Results(
        *fitted, scenarios, attribution, life_table, reference, shares, economics, language
    )
    return replace(results, alternatives=_alternatives(results, courses))


def _alternatives(results: Results, courses: Courses) -> pd.DataFrame:
    model = results.setting.model
    if not (isinstance(model, HasAlternatives) and model.alternatives(1, np.random.default_rng())):
        return pd.DataFrame()
    # Of a sweep, the one that comes first stands for the rest.
    leading = {x.file: x.scenario for x in reversed(results.leading)}
    chosen = [
        (courses.replayer(file), one)
        for file in list(dict.fromkeys(x.file for x in results.leading))[:_MOST_ALTERNATIVES]
        for one in courses.in_services(file)
        if one.name == leading[file]
    ]
    return (
        under_alternatives(courses.replayer(BASELINE), results.posterior, chosen)
        if chosen
        else pd.DataFrame()
    )


def _differences(
    courses: Courses, answer: Answer, baseline: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """For its first population; and, unless it is one of a sweep, for the one it changes most."""
    setting, main = answer.setting, answer.main
    if not main or not main[0].outcome.sign:
        return
    stored, weights = courses.stored(answer.scenario), courses.weights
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
        found = summarised(own.loc[rows] - other.loc[rows], weights, setting.results.interval)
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
    draws, parameters = chosen["draw"].to_numpy(), chosen[list(setting.priors)].to_numpy()
    replay = Replay(replayer_for(setting, scenarios), draws, parameters)
    needed = [impacts.dates_needed(one, setting.years[0]) for one in scenarios]
    every = sorted(set().union(*needed))
    baseline, tables = replay.read((), every), []
    for one, dates in zip(scenarios, needed, strict=True):
        runs = baseline[np.searchsorted(every, dates)], replay.read(one.changes, dates)
        found = impacts.impact_draws(replay, one, dates, *runs)
        tables.append(impacts.summarise(found, np.ones(size), setting).assign(comparator=BASELINE))
    table = pd.concat(tables)[impacts.COLUMNS]
    entry = Replayed(title=scenarios[0].title, variants=variants_of(scenarios))
    return ScenarioResults(file.name, answers(setting, {file.name: entry}, table, {}), table)
