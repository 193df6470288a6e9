"""Figures of scenarios: impacts, trajectories, and the parameters that drive them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MaxNLocator

from hivmod.report import drawing
from hivmod.report.drawing import BLUE, COLOURS, DASHES, GREY, MARKERS, Picture
from hivmod.report.fit_figures import scaled
from hivmod.report.results import Results, ScenarioResults
from hivmod.report.wording import outcome_label, period_label, years_label

# Larger sweeps are complete in the tables.
_MOST_ROWS, _MOST_LINES, _MOST_DRIVERS = 18, 4, 7


def _spread(items: list[str], most: int) -> list[str]:
    return [
        items[i] for i in dict.fromkeys(np.linspace(0, len(items) - 1, most).round().astype(int))
    ]


def impacts(results: Results, scenario: ScenarioResults) -> Picture:
    """One scenario is shown by population and period; a sweep by its values and population."""
    table = scenario.impacts.assign(
        period=list(map(period_label, scenario.impacts["start"], scenario.impacts["years"])),
        who=scenario.impacts["population"].map(results.label),
        variant=scenario.impacts["scenario"].map(scenario.variants),
    )
    caption = f"Impacts, with {results.setting.results.interval:.0%} intervals"
    rows, series = "who", "period"
    if len(scenario.variants) > 1:
        rows, shown = "variant", _spread(list(scenario.variants), _MOST_ROWS)
        table = table[table["scenario"].isin(shown)]
        if table["who"].nunique() > 1:
            series, table = "who", table[table["years"] == table["years"].min()]
            caption += f", over the first {years_label(table['years'].min()).removeprefix('1 ')}"
        else:
            table = table.assign(period=table["years"].map(years_label))
        caption += f", for {len(shown)} of {len(scenario.variants)} scenarios" * (
            len(shown) < len(scenario.variants)
        )
    names = list(scenario.headline["outcome"].unique()[:3])
    labels, keys = list(table[rows].unique()), _spread(list(table[series].unique()), len(COLOURS))
    height = max(len(labels) * (0.12 + 0.065 * len(keys)), 0.8)
    figure, panels = drawing.panels(
        len(names), len(names), height, left=2.7, gap=0.3, legend=0.2 + 0.18 * (len(keys) > 3)
    )
    for axes, name in zip(panels, names, strict=True):
        handles, scale = [], 100 if results.outcomes[name].unit == "proportion" else 1
        for i, key in enumerate(keys):
            part = table[(table["outcome"] == name) & (table[series] == key)]
            y = part[rows].map(labels.index).to_numpy(float) + 0.75 * ((i + 0.5) / len(keys) - 0.5)
            axes.hlines(
                y, scale * part["low"], scale * part["high"], color=COLOURS[i], linewidth=1.2
            )
            handles += axes.plot(
                scale * part["median"], y, MARKERS[i], color=COLOURS[i], markersize=3.6
            )
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.set_yticks(
            range(len(labels)), [label[:44] if axes is panels[0] else "" for label in labels]
        )
        axes.set_ylim(len(labels) - 0.5, -0.5)
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(FuncFormatter(drawing.compact))
        drawing.title(axes, outcome_label(results.outcomes[name]))
    drawing.legend(figure, handles, keys, columns=3)
    return drawing.picture(f"impacts-{scenario.name}", caption + ".", figure)


def trajectories(results: Results, scenario: ScenarioResults) -> Iterator[Picture]:
    """For the first population, and for the one that the scenario changes most."""
    model, yearly = results.setting.model, scenario.yearly
    wanted = (
        ("infections", "deaths") if results.setting.results.counts else ("incidence", "prevalence")
    )
    indicators = [x for x in (*wanted, "diagnosed", "diagnoses") if x in model.indicators][:2]
    lead = scenario.impacts[scenario.impacts["outcome"] == scenario.headline["outcome"].iloc[0]]
    if (
        not indicators
        or yearly.empty
        or lead["outcome"].iloc[0] in results.setting.served.indicators
    ):
        return
    changed = (
        lead.assign(size=lead["median"].abs().fillna(0))
        .sort_values("size", kind="stable")["population"]
        .iloc[-1]
    )
    cells = [
        (x, who) for who in dict.fromkeys((lead["population"].iloc[0], changed)) for x in indicators
    ]
    comparator, shown = lead["comparator"].iloc[0], _spread(list(scenario.variants), _MOST_LINES)
    figure, panels = drawing.panels(len(cells), 4, legend=0.2 + 0.18 * (len(shown) > 2))
    for axes, (indicator, who) in zip(panels, cells, strict=True):
        own = yearly[(yearly["indicator"] == indicator) & (yearly["population"] == who)]
        scale, label = scaled(model.indicators[indicator])
        without = (
            results.curves.get((indicator, who, model.all_ages), own[:0])
            if comparator == "baseline"
            else _comparator(own, comparator)
        )
        years = own["year"].min(), own["year"].max()
        handles = [drawing.band(axes, without[without["year"].between(*years)], scale, GREY)]
        for i, name in enumerate(shown):
            handles.append(
                drawing.band(
                    axes,
                    own[own["scenario"] == name],
                    scale,
                    COLOURS[i],
                    DASHES[(i + 1) % len(DASHES)],
                    len(shown) == 1,
                )
            )
        drawing.title(axes, label, results.label(who))
        drawing.over_time(axes, *years)
    drawing.legend(
        figure,
        handles,
        [comparator, *(scenario.variants[name] or name for name in shown)],
        columns=3,
    )
    caption = "By year, with and without the scenario"
    caption += (
        f"; {len(shown)} of its {len(scenario.variants)} variants."
        if len(shown) < len(scenario.variants)
        else "."
    )
    yield drawing.picture(f"trajectories-{scenario.name}", caption, figure)


def _comparator(yearly: pd.DataFrame, name: str) -> pd.DataFrame:
    return yearly[yearly["scenario"] == name].drop_duplicates("year").sort_values("year")


def drivers(results: Results, scenario: ScenarioResults) -> Iterator[Picture]:
    """For the last scenario's first outcome, over its longest period."""
    if scenario.drivers.empty:
        return
    table = scenario.drivers[scenario.drivers["scenario"] == scenario.drivers["scenario"].iloc[-1]]
    table = table[table["outcome"] == table["outcome"].iloc[0]]
    table = table[table["years"] == table["years"].max()].head(_MOST_DRIVERS)
    figure, (ranks, shares) = drawing.panels(2, 2, 0.17 * len(table), left=2.7, gap=0.3, legend=0)
    rows, first = np.arange(len(table)), table.iloc[0]
    clear = (table["p_value"] < 0.01).to_numpy()
    ranks.barh(rows, table["prcc"], 0.7, color=np.where(clear, BLUE, "white"), edgecolor=BLUE)
    ranks.set_xlim(-1, 1)
    ranks.axvline(0, color=GREY, linewidth=0.6)
    shares.barh(rows, 100 * table["variance_share"], 0.7, color=BLUE)
    for axes, heading, labels in (
        (ranks, "Partial rank correlation", table["parameter"]),
        (shares, "Share of variance (%)", [""] * len(rows)),
    ):
        axes.set_yticks(rows, labels)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        drawing.title(axes, heading)
    which = f" ({scenario.variants[first['scenario']]})" if len(scenario.variants) > 1 else ""
    caption = (
        f"What drives “{outcome_label(results.outcomes[first['outcome']])}”, "
        f"{period_label(first['start'], first['years'])}{which}. "
        "Hollow bars could be chance (p ≥ 0.01). Fitted parameters offset each other, so "
        "shares need not sum to 100%."
    )
    yield drawing.picture(f"drivers-{scenario.name}", caption, figure)
