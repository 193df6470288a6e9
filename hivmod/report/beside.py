"""The report's comparison with the estimates that a fit was made from."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hivmod.analysis.reference import beside, errors
from hivmod.report import drawing
from hivmod.report.drawing import GREY, Picture
from hivmod.report.fit_figures import scaled
from hivmod.report.results import Results

_YEARS_AHEAD = 12


def figures(results: Results) -> Iterator[Picture]:
    if (reference := results.reference) is None:
        return
    both, end = beside(reference, results.baseline), reference.last_data_year
    last = min(end + _YEARS_AHEAD, results.setting.years[-1])
    kinds = dict.fromkeys(measure[:3] for measure in reference.values)
    figure, panels = drawing.panels(len(kinds), 4)
    for axes, kind in zip(panels, sorted(kinds, key=lambda x: x[1] != "women"), strict=True):
        scale, label = scaled(results.setting.model.indicators[kind[0]])
        curve = results.curves[kind]
        rows = both[(both["indicator"] == kind[0]) & (both["population"] == kind[1])]
        handles = [drawing.band(axes, curve[curve["year"] <= last], scale)]
        for dash, part in (("-", rows["year"] <= end), (":", rows["year"].between(end, last))):
            handles += axes.plot(
                rows["year"][part],
                scale * rows["reference"][part],
                dash,
                color="black",
                linewidth=1,
            )
        axes.axvline(end, color=GREY, linewidth=0.5)
        drawing.title(axes, label, results.label(kind[1]))
        drawing.over_time(axes, results.setting.years[0], last)
    drawing.legend(figure, handles, ["This model", reference.name, "Its own projection"])
    caption = f"The fit beside {reference.name}'s curves. The file's data end at the upright line."
    yield drawing.picture("reference", caption, figure)


def tables(results: Results) -> dict[str, pd.DataFrame]:
    if (reference := results.reference) is None:
        return {}
    both = beside(reference, results.baseline)
    return {
        "reference": both,
        "reference_errors": errors(both, range(reference.last_data_year + 1)),
        "infection_shares": results.infection_shares,
    }


def section(results: Results) -> dict[str, Any] | None:
    """What the page shows."""
    if (reference := results.reference) is None:
        return None
    found, indicators = tables(results), results.setting.model.indicators
    return {
        "reference": reference,
        "errors": [
            (indicators[x.indicator].meaning, f"{x.first_year}-{x.last_year}", x)
            for x in found["reference_errors"].itertuples()
        ],
        "shares": [
            (results.label(x.population), x, _doubt(results, x))
            for x in results.infection_shares.itertuples()
        ],
    }


def _doubt(results: Results, share: Any) -> str:
    is_measured = any(
        x.fitted
        and x.population == share.population
        and x.indicator in ("incidence", "infections")
        and "assumed" not in x.note
        for x in results.setting.targets
    )
    words = [
        f"The high end is {share.high / share.low:.1f} times the low." * bool(share.low > 0),
        "Their incidence is among the data."
        if is_measured
        else "No local data measure their incidence.",
    ]
    if share.reference < share.low or share.reference > share.high:
        words.append("The two models disagree, and neither is a measurement.")
    return " ".join(words)
