"""Figures of the fitted epidemic: against the data, the cascade, and the parameters."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hivmod.analysis.impacts import quantiles
from hivmod.analysis.life_table import INDICATORS
from hivmod.language import _
from hivmod.models.abilities import HasJointPrior
from hivmod.models.evidence import Target
from hivmod.models.indicators import Indicator
from hivmod.report import drawing
from hivmod.report.drawing import COLOURS, DASHES, ORANGE, Picture
from hivmod.report.results import Results
from hivmod.report.wording import percent

Kind = tuple[str, str, str]
_PER_FIGURE, _MOST_PARAMETERS = 20, 12
_EPIDEMIC = ("prevalence", "incidence", "infections", "deaths")
_TESTING = (
    "undiagnosed",
    "ever_tested",
    "tests",
    "positivity",
    "diagnosis_yield",
    "new_among_positives",
)
_CASCADE = ("diagnosed", "on_art_of_diagnosed", "suppressed_of_on_art", "on_art", "suppressed")


def scaled(indicator: Indicator) -> tuple[float, str]:
    """The factor to draw it with, and its title."""
    if indicator.is_share:
        return 100, f"{_(indicator.meaning)} (%)"
    if indicator.unit == "per person-year":
        return 1000, _("{rate} (per 1,000)", rate=_short(indicator))
    return 1, _(indicator.meaning)


def _short(indicator: Indicator) -> str:
    return _(indicator.meaning).split(",")[0]


def against_data(results: Results) -> Iterator[Picture]:
    order = list(results.setting.model.indicators)
    kinds = sorted(
        {(x.indicator, x.population, x.age) for x in results.setting.targets},
        key=lambda x: (order.index(x[0]), x),
    )
    # Whole rows, shared evenly, so that no figure is left with a single panel.
    size = 4 * math.ceil(len(kinds) / math.ceil(len(kinds) / _PER_FIGURE) / 4)
    for number, first in enumerate(range(0, len(kinds), size), 1):
        shown = kinds[first : first + size]
        figure, panels = drawing.panels(len(shown), 4)
        keys: dict[str, Any] = {}
        for axes, kind in zip(panels, shown, strict=True):
            keys |= _panel(results, axes, kind)
        drawing.legend(figure, list(keys.values()), list(keys))
        caption = _(
            "The model against the data. Lines are medians and shading {share} intervals; whiskers "
            "are confidence intervals.",
            share=percent(results.setting.results.interval),
        )
        yield drawing.picture(f"fit-{number}", caption, figure)


def _panel(results: Results, axes: Any, kind: Kind) -> dict[str, Any]:
    """Returns its entries for the legend."""
    model = results.setting.model
    scale, label = scaled(model.indicators[kind[0]])
    targets = [x for x in results.setting.targets if (x.indicator, x.population, x.age) == kind]
    last = min(results.setting.years[-1], max(x.last_year for x in results.setting.targets) + 5)
    curve = results.curves[kind]
    keys = {_("Model"): drawing.band(axes, curve[curve["year"] <= last], scale)}
    if limited := [x for x in targets if x.screens]:
        top = max(np.nanmax(curve["high"]), *(x.upper or x.lower or 0 for x in limited))
        years = [year for x in limited for year in range(x.first_year, x.last_year + 1)]
        lows, highs = np.array(
            [
                (x.lower or 0, top if x.upper is None else x.upper)
                for x in limited
                for _measure in x.measures
            ]
        ).T
        keys[_("Limits for a fit")] = axes.vlines(
            years, scale * lows, scale * highs, color="#cccccc", linewidth=3, zorder=0
        )
    for fitted, name, look in (
        (True, _("Fitted data"), {"color": "black", "marker": "o"}),
        (
            False,
            _("For comparison only"),
            {"color": ORANGE, "marker": "D", "markerfacecolor": "white"},
        ),
    ):
        if handle := _points(axes, [x for x in targets if x.fitted == fitted], scale, look):
            keys[name] = handle
    drawing.title(
        axes,
        label,
        results.label(kind[1]) + (f", {kind[2]}" if kind[2] != model.ages_of(kind[1]) else ""),
    )
    drawing.over_time(axes, results.setting.years[0] - 0.5, last + 0.5)
    return keys


def _points(axes: Any, targets: Sequence[Target], scale: float, look: dict[str, str]) -> Any:
    ranged = [x for x in targets if x.ci_low is not None and x.ci_high is not None]
    if ranged:
        ends = scale * np.array([(x.ci_low, x.ci_high) for x in ranged], float).T
        axes.vlines([x.last_year for x in ranged], *ends, color=look["color"], linewidth=0.8)
    points = [(x.last_year, scale * x.estimate) for x in targets if x.estimate is not None]
    if not (points or ranged):
        return None
    return axes.plot(
        *np.array(points).reshape(-1, 2).T,
        linestyle="none",
        markersize=3.2,
        markeredgewidth=0.9,
        **look,
    )[0]


def _trends(
    results: Results,
    name: str,
    caption: str,
    cells: Sequence[tuple[str, str, Sequence[tuple[str, Kind]]]],
    columns: int,
    since: int = 0,
) -> Iterator[Picture]:
    """Each cell is a panel: its two title lines, and its named curves."""
    cells = [
        (a, b, found)
        for a, b, curves in cells
        if (found := [x for x in curves if x[1] in results.curves])
    ]
    if not cells:
        return
    figure, panels = drawing.panels(len(cells), columns)
    years, keys = results.setting.years, dict[str, Any]()
    for axes, (heading, who, curves) in zip(panels, cells, strict=True):
        for label, kind in curves:
            i = list(keys).index(label) if label in keys else len(keys)
            curve = results.curves[kind]
            scale = scaled(results.setting.model.indicators[kind[0]])[0]
            keys[label] = drawing.band(
                axes,
                curve[curve["year"] >= since],
                scale,
                COLOURS[i % len(COLOURS)],
                DASHES[i % len(DASHES)],
            )
        drawing.title(axes, *filter(None, (heading, who)))
        drawing.over_time(axes, max(years[0], since), years[-1])
    if len(keys) > 1:
        drawing.legend(figure, list(keys.values()), list(keys))
    yield drawing.picture(name, caption, figure)


def epidemic(results: Results) -> Iterator[Picture]:
    model, counts = results.setting.model, results.setting.results.counts
    shown = [
        model.indicators[x]
        for x in _EPIDEMIC
        if x in model.indicators and (counts or model.indicators[x].denominator)
    ]
    cells = [
        (scaled(x)[1], results.label(who), [("", (x.name, who, model.ages_of(who)))])
        for who in model.reported
        for x in shown
    ]
    yield from _trends(
        results,
        "epidemic",
        _("The baseline epidemic in each population, projected beyond the data."),
        cells,
        4 if len(shown) > 1 else 3,
    )


def cascade(results: Results) -> Iterator[Picture]:
    model = results.setting.model
    steps = [model.indicators[x] for x in _CASCADE if x in model.indicators]
    of_plhiv = [x for x in steps if x.denominator == "plhiv"]
    cells = [
        (
            _("Of people with HIV (%)"),
            results.label(who),
            [(_short(x), (x.name, who, model.all_ages)) for x in of_plhiv],
        )
        for who in model.reported
        if not model.has_children(who)
    ]
    yield from _trends(
        results, "cascade", _("The cascade of care in each population."), cells, 3, 2000
    )

    def by_sex(x: Indicator) -> tuple[str, str, list[tuple[str, Kind]]]:
        return (
            scaled(x)[1],
            "",
            [
                (results.label(who), (x.name, who, model.all_ages))
                for who in ("women", "men")
                if who in model.populations
            ],
        )

    if "diagnosed" in model.indicators:
        ninety_fives = [by_sex(x) for x in steps if x.name in _CASCADE[:3]]
        yield from _trends(
            results,
            "95-95-95",
            _("Progress towards the 95-95-95 targets, by sex."),
            ninety_fives,
            3,
            2000,
        )
    if "tests" in model.indicators:
        testing = [model.indicators[x] for x in _TESTING if x in model.indicators]
        yield from _trends(
            results,
            "testing",
            _("Testing and its efficiency, by sex."),
            list(map(by_sex, testing)),
            3,
            2000,
        )
        by_age = [
            (scaled(x)[1], "", [(age, (x.name, "all", age)) for age in model.reported_ages])
            for x in (steps[0], *testing[1:])
        ]
        yield from _trends(
            results,
            "testing-by-age",
            _("Knowledge of status and testing, by age."),
            by_age,
            3,
            2000,
        )


def life_table(results: Results) -> Iterator[Picture]:
    if (table := results.life_table) is None:
        return
    figure, panels = drawing.panels(len(INDICATORS), 3)
    titles = (
        _("Median years to diagnosis or AIDS death"),
        _("Diagnosed within a year (%)"),
        _("Diagnosed before CD4 350 (%)"),
    )
    for axes, name, heading, scale in zip(panels, INDICATORS, titles, (1, 100, 100), strict=True):
        handles = []
        for i, sex in enumerate(("women", "men")):
            rows = table[(table["population"] == sex) & (table["age_group"] == "all")]
            curve = rows.rename(
                columns={name: "median", f"{name}_low": "low", f"{name}_high": "high"}
            )
            handles.append(drawing.band(axes, curve, scale, COLOURS[i], DASHES[i]))
        drawing.title(axes, heading)
        drawing.over_time(axes, table["year"].min(), table["year"].max())
    drawing.legend(figure, handles, [_("Women"), _("Men")])
    yield drawing.picture(
        "life-table",
        _("Time to diagnosis for people infected in each year, if that year's testing rates held."),
        figure,
    )


def priors(results: Results) -> Iterator[Picture]:
    """Those that the data moved most. A joint prior has no scale for one parameter."""
    table = results.prior_quantiles
    if table.empty or isinstance(results.setting.model, HasJointPrior):
        return
    found = 100 * quantiles(table.to_numpy().T, results.weights, results.setting.results.interval)
    order = np.argsort(-np.abs(found[0] - 50), kind="stable")[:_MOST_PARAMETERS]
    rows = [drawing.Row(results.meaning(table.columns[i]), "", *found[:, i]) for i in order]
    half = -(-len(rows) // 2)
    columns = {_("Place in the prior (%)"): rows[:half], _("Continued"): rows[half:]}
    figure, panels = drawing.intervals({x: y for x, y in columns.items() if y}, 9)
    for axes in panels:
        axes.set(xlim=(0, 100), xticks=[0, 25, 50, 75, 100])
    caption = _(
        "The parameters that the data moved most. Each prior runs from 0 to 100, with its median "
        "at 50."
    )
    yield drawing.picture("parameters", caption, figure)
