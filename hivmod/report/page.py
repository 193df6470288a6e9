"""The page, and the files that go with it."""

import base64
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from hivmod.report import (
    beside,
    drawing,
    economic_figures,
    economic_words,
    fit_figures,
    scenario_figures,
)
from hivmod.report.drawing import Picture
from hivmod.report.results import Results, ScenarioResults
from hivmod.report.wording import (
    estimate_text,
    fit_sentences,
    outcome_label,
    period_label,
    years_label,
)
from hivmod.verdict.checks import Verdict

# Beyond this many scenario files, the rest have tables but no figures.
_MOST_DRAWN = 16
_MOST_HEADLINES = 9


def sections(results: Results) -> list[str]:
    """The groups of figures, which can be drawn independently."""
    scenarios = [f"scenario {i}" for i in range(min(len(results.scenarios), _MOST_DRAWN))]
    return [
        "data",
        *["reference"] * bool(results.reference),
        "epidemic",
        "care",
        "parameters",
        *scenarios,
        *["attribution"] * bool(results.attribution),
        *(stage for stage, found in results.economics.items() if found),
    ]


def draw(results: Results, section: str) -> list[Picture]:
    with drawing.style():
        if section == "data":
            return list(fit_figures.against_data(results))
        if section == "reference":
            return list(beside.figures(results))
        if section == "epidemic":
            return list(fit_figures.epidemic(results))
        if section == "care":
            return [*fit_figures.cascade(results), *fit_figures.life_table(results)]
        if found := results.economics.get(section):
            is_cost = section == "cost"
            return list(
                (economic_figures.costs if is_cost else economic_figures.allocations)(found)
            )
        if section == "parameters":
            return list(fit_figures.priors(results))
        if section == "attribution" and results.attribution:
            return [scenario_figures.impacts(results, results.attribution)]
        scenario = results.scenarios[int(section.split()[1])]
        return [
            scenario_figures.impacts(results, scenario),
            *scenario_figures.trajectories(results, scenario),
            *scenario_figures.drivers(results, scenario),
        ]


def tables(results: Results) -> dict[str, pd.DataFrame]:
    found = {
        "targets": results.targets,
        "parameters": results.parameters,
        "indicators": results.baseline,
    }
    if results.scenarios:
        found["impacts"] = pd.concat([x.impacts for x in results.scenarios])
    if drivers := [x.drivers for x in results.scenarios if len(x.drivers)]:
        found["drivers"] = pd.concat(drivers)
    if results.attribution:
        found["attribution"] = results.attribution.impacts
    if results.life_table is not None:
        found["life_table"] = results.life_table
    return found | beside.tables(results)


def _grid(results: Results, scenario: ScenarioResults, impacts: pd.DataFrame) -> dict[str, Any]:
    """A row per scenario, outcome and population, and a column per period."""
    one_start = impacts["start"].nunique() == 1
    periods = {
        years: period_label(impacts["start"].iloc[0], years) if one_start else years_label(years)
        for years in sorted(impacts["years"].unique())
    }
    columns: dict[str, Callable[[Any], str]] = {
        "Scenario": lambda x: scenario.variants[x.scenario],
        "Outcome": lambda x: outcome_label(results.outcomes[x.outcome]),
        "Population": lambda x: results.label(x.population),
    }
    if len(scenario.variants) == 1:
        del columns["Scenario"]
    if set(impacts["population"]) == {"all"}:
        del columns["Population"]
    cells: dict[tuple[str, ...], dict[float, str]] = {}
    for x in impacts.itertuples():
        cells.setdefault(tuple(label(x) for label in columns.values()), {})[x.years] = (
            estimate_text(x.median, x.low, x.high, x.unit)
        )
    return {
        "labels": list(columns),
        "periods": list(periods.values()),
        "rows": [(key, [row.get(x, "") for x in periods]) for key, row in cells.items()],
    }


def _in_words(results: Results, impact: Any) -> str:
    median, _, interval = estimate_text(
        impact.median, impact.low, impact.high, impact.unit
    ).partition(" ")
    unit = {"number": "", "proportion": "%", "%": "%"}.get(impact.unit, f" {impact.unit}")
    meaning = results.outcomes[impact.outcome].meaning
    return (
        f"{meaning if meaning[:3].isupper() else meaning[0].lower() + meaning[1:]} {median}{unit} "
        f"{interval}"
    )


def _headline(results: Results, scenario: ScenarioResults) -> dict[str, Any]:
    main = scenario.headline
    last = main[main["scenario"] == main["scenario"].iloc[-1]]
    last = last[last["years"] == last["years"].max()]
    first = last.iloc[0]
    found = "; ".join(_in_words(results, x) for x in last.head(3).itertuples())
    if len(scenario.variants) == 1:
        main = scenario.impacts[scenario.impacts["population"] == first["population"]]
    else:
        main = main[
            main["outcome"].isin(main["outcome"].unique()[:2])
            & main["scenario"].isin(list(scenario.variants)[-_MOST_HEADLINES:])
        ]
    return {
        "scenario": scenario,
        "variant": scenario.variants[first["scenario"]],
        "comparator": first["comparator"],
        "period": period_label(first["start"], first["years"]),
        "who": results.label(first["population"]),
        "found": found,
        "grid": _grid(results, scenario, main),
    }


def _today(results: Results) -> dict[str, Any]:
    """The baseline in the data's last year."""
    model, counts = results.setting.model, results.setting.results.counts
    dated = [
        x.last_year for x in results.setting.targets if x.fitted and x.indicator != "population"
    ]
    year, rows = max(dated, default=results.setting.years[-1]), []
    for name in (
        "prevalence",
        "plhiv",
        "infections",
        "deaths",
        "diagnosed",
        "on_art",
        "suppressed",
    ):
        if (curve := results.curves.get((name, "all", model.all_ages))) is not None and (
            counts or model.indicators[name].denominator
        ):
            at = curve[curve["year"] == year].iloc[0]
            rows.append(
                (
                    fit_figures.scaled(model.indicators[name])[1],
                    estimate_text(at["median"], at["low"], at["high"], model.indicators[name].unit),
                )
            )
    return {"year": year, "rows": rows}


def render(
    results: Results, pictures: Mapping[str, Sequence[Picture]], commands: Sequence[str]
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["number"] = lambda value: (
        "" if math.isnan(value) else f"{value:,.0f}" if value >= 1e4 else f"{value:.4g}"
    )
    environment.filters["percent"] = lambda value: (
        "not given" if math.isnan(value) else f"{value:.1%}"
    )
    small = [x for x in results.scenarios if len(x.variants) == 1]
    return environment.get_template("page.html").render(
        results=results,
        setting=results.setting,
        interval=f"{results.setting.results.interval:.0%}",
        today=_today(results),
        headlines=[_headline(results, x) for x in results.scenarios],
        by_group={
            x.name: _grid(
                results, x, x.impacts[x.impacts["outcome"].isin(x.headline["outcome"].unique()[:3])]
            )
            for x in small
        },
        attribution=results.attribution
        and _grid(results, results.attribution, results.attribution.headline),
        beside=beside.section(results),
        verdict=Verdict.of(results.record),
        pictures=pictures,
        fit_sentences=fit_sentences(results.summary),
        commands=commands,
        words=economic_words,
    )
