"""The pages' tables."""

import math
from collections.abc import Callable
from typing import Any

from hivmod.language import _, localised
from hivmod.models.children import ALL_AGES, CHILDREN
from hivmod.report.answers import shared_measures
from hivmod.report.fit_figures import scaled
from hivmod.report.results import Results, ScenarioResults
from hivmod.report.wording import (
    Grid,
    estimate_text,
    outcome_label,
    percent,
    period_label,
    with_range,
    years_label,
)

_TODAY = ("prevalence", "plhiv", "infections", "deaths", "diagnosed", "on_art", "suppressed")
_MOST_VARIANTS = 40


def side_by_side(results: Results) -> Grid:
    """Every scenario over its own period, on the two commonest measures or else its own."""
    found = [x for scenario in results.scenarios for x in scenario.answers[-_MOST_VARIANTS:]]
    columns = list(shared_measures(found))
    rows = [
        [
            " · ".join([one.name, *one.scope]),
            one.period.replace("-", "\N{NON-BREAKING HYPHEN}"),
            *(str(x or "") for x in effects),
            "" if any(effects) or not one.main else f"{one.main[0].label} {one.main[0]}",
        ]
        for one, *effects in zip(found, *columns, strict=True)
    ]
    header = [
        _("Scenario"),
        _("Period"),
        *(next(filter(None, x)).label for x in columns),
        _("Other"),
    ]
    width = len(header) - (not any(row[-1] for row in rows))
    return Grid(header[:width], [row[:width] for row in rows], 2)


def impacts(results: Results, scenario: ScenarioResults) -> Grid:
    """A row for each scenario, outcome and population, and a column for each period."""
    variants = {x.scenario: x.variant for x in scenario.answers[-_MOST_VARIANTS:]}
    table = scenario.impacts[scenario.impacts["scenario"].isin(variants)]
    is_first = table["population"] == table["population"].iloc[0]
    table = table[is_first | ((table["unit"] != "number") & (len(variants) == 1))]
    one_start = table["start"].nunique() == 1
    periods = {
        years: period_label(table["start"].iloc[0], years) if one_start else years_label(years)
        for years in sorted(table["years"].unique())
    }
    columns: dict[str, Callable[[Any], str]] = {
        _("Scenario"): lambda x: variants[x.scenario],
        _("Outcome"): lambda x: outcome_label(results.outcomes[x.outcome]),
        _("Population"): lambda x: results.label(x.population),
    }
    if len(variants) == 1:
        del columns[_("Scenario")]
    if set(table["population"]) == {"all"}:
        del columns[_("Population")]
    cells: dict[tuple[str, ...], dict[float, str]] = {}
    for x in table.itertuples():
        row = cells.setdefault(tuple(label(x) for label in columns.values()), {})
        row[x.years] = estimate_text(x.median, x.low, x.high, x.unit)
    rows = [[*labels, *(row.get(x, "") for x in periods)] for labels, row in cells.items()]
    for line, before in zip(rows[1:], cells, strict=False):
        line[0] = "" if line[0] == before[0] else line[0]
    return Grid([*columns, *periods.values()], rows, len(columns))


def today(results: Results) -> Grid:
    """The baseline in the data's last year."""
    setting, model = results.setting, results.setting.model
    year, people = setting.last_data_year, ["all", *[CHILDREN, ALL_AGES] * bool(model.child_model)]

    def cell(name: str, who: str) -> str:
        if (curve := results.curves.get((name, who, model.ages_of(who)))) is None:
            return ""
        at = curve[curve["year"] == year].iloc[0]
        return estimate_text(at["median"], at["low"], at["high"], model.indicators[name].unit)

    rows = [
        [scaled(model.indicators[name])[1], *(cell(name, who) for who in people)]
        for name in _TODAY
        if cell(name, "all") and (setting.results.counts or model.indicators[name].denominator)
    ]
    if model.child_model:
        return Grid([str(year), *map(results.label, people)], rows)
    return Grid([_("Ages {ages}", ages=model.all_ages) if model.ages else "", str(year)], rows)


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    return localised(f"{value:,.0f}" if value >= 1e4 else f"{value:.4g}")


def parameters(results: Results) -> Grid:
    """The names are those of the setting's file."""
    rows = [
        [
            f"{_(x.meaning)} ({_(x.unit)})",
            x.parameter,
            x.prior,
            with_range(*map(_number, (x.median, x.low, x.high))),
        ]
        for x in results.parameters.itertuples()
    ]
    fitted = _("Median ({share} interval)", share=percent(results.setting.results.interval))
    return Grid([_("Meaning"), _("Name"), _("Prior"), fitted], rows, 3)


def targets(results: Results) -> Grid:
    indicators = results.setting.model.indicators
    rows = [
        [
            _(indicators[x.indicator].meaning),
            f"{results.label(x.population)} {x.age}",
            x.year,
            _("fit") if x.role == "fit" else _("check"),
            *map(_number, (x.estimate, x.lower, x.upper, x.model_median)),
            f"{x.source} {x.note[:400]}",
        ]
        for x in results.targets.itertuples()
    ]
    what = [_("Indicator"), _("Who"), _("Year"), _("Role")]
    values = [_("Estimate"), _("Lower"), _("Upper"), _("Model")]
    return Grid([*what, *values, _("Source and note, as written")], rows, 4)
