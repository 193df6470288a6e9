"""The report's comparison with the estimates that a fit was made from."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from hivmod.analysis.reference import FIRST_CHILD_YEAR, beside, errors
from hivmod.language import _
from hivmod.models.abilities import Reference
from hivmod.models.children import CHILDREN
from hivmod.models.evidence import ASSUMED
from hivmod.models.indicators import Measure
from hivmod.report import drawing
from hivmod.report.drawing import GREY, Picture
from hivmod.report.fit_figures import scaled
from hivmod.report.results import Results
from hivmod.report.wording import Grid, estimate_text, percent, to_decimals, with_range
from hivmod.verdict import key_populations

_YEARS_AHEAD = 12


def figures(results: Results) -> Iterator[Picture]:
    if (reference := results.reference) is None:
        return
    yield _figure(results, reference, "reference", reference.values, 4)
    if reference.with_children:
        yield _figure(results, reference, "reference-children", reference.with_children, 3)


def _figure(
    results: Results, reference: Reference, name: str, values: Mapping[Measure, float], columns: int
) -> Picture:
    both, end = beside(values, results.baseline), reference.last_data_year
    last = min(end + _YEARS_AHEAD, results.setting.years[-1])
    kinds = dict.fromkeys(measure[:3] for measure in values)
    figure, panels = drawing.panels(len(kinds), columns)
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
    drawing.legend(figure, handles, [_("This model"), reference.name, _("Its own projection")])
    caption = _(
        "The fit beside {name}'s curves. The file's data end at the upright line.",
        name=reference.name,
    )
    return drawing.picture(name, caption, figure)


def tables(results: Results) -> dict[str, pd.DataFrame]:
    if (reference := results.reference) is None:
        return {}
    both = beside(reference.values, results.baseline)
    found = {
        "reference": both,
        "reference_errors": errors(both, range(reference.last_data_year + 1)),
        "infection_shares": results.infection_shares,
    }
    if reference.with_children:
        found["reference_children"] = both = beside(reference.with_children, results.baseline)
        years = range(FIRST_CHILD_YEAR, reference.last_data_year + 1)
        found["reference_children_errors"] = errors(both[both["population"] == CHILDREN], years)
    return found


def section(results: Results) -> dict[str, Any] | None:
    """What the page shows."""
    if (reference := results.reference) is None:
        return None
    found, indicators = tables(results), results.setting.model.indicators

    def differences(name: str, whose: str) -> Grid:
        rows = [
            [
                _(indicators[x.indicator].meaning),
                f"{x.first_year}-{x.last_year}",
                *map(_share, (x.median_error, x.largest_error)),
            ]
            for x in found[name].itertuples()
        ]
        return Grid([whose, _("Years"), _("Median difference"), _("Largest")], rows, 2)

    shares = [
        [
            results.label(x.population),
            _how_sure(results, x),
            with_range(*map(_share, (x.median, x.low, x.high))),
            _share(x.reference),
        ]
        for x in results.infection_shares.itertuples()
    ]
    whose = [_("This model"), reference.name]
    return {
        "reference": reference,
        "errors": differences("reference_errors", _("Women and men apart")),
        "children": reference.with_children
        and differences("reference_children_errors", results.label(CHILDREN)),
        "shares": Grid([_("Share of adults' new infections"), _("How sure"), *whose], shares, 2),
        "key_populations": _key_populations(results),
    }


def _key_populations(results: Results) -> Grid:
    """Each source beside the fit."""
    targets, rows = key_populations.rows_of(results.setting), []
    contradicted = key_populations.contradicted(targets)
    for i, x in enumerate(targets):
        indicator = results.setting.model.indicators[x.indicator]
        scale, label = scaled(indicator)
        fitted = results.modelled(x)
        estimate = x.estimate or 0.0
        stated = (estimate, *(key_populations.interval_of(x) or (estimate, estimate)))
        remarks = [] if x.fitted else [_("Not fitted.")]
        if x.row_origin == ASSUMED:
            remarks.append(_("Assumed from that source, and not measured here."))
        if key_populations.is_missed(x, fitted["median"]):
            remarks.append(_("The fit is outside its interval."))
        if i in contradicted:
            remarks.append(_("Another source disagrees."))
        both = (
            estimate_text(scale * a, scale * b, scale * c, "")
            for a, b, c in (stated, fitted.values())
        )
        rows.append(
            [results.label(x.population), label, x.years, x.source, " ".join(remarks), *both]
        )
    header = [_("Population"), _("Indicator"), _("Year"), _("Source"), _("Note")]
    return Grid([*header, _("That source"), _("This model")], rows, len(header))


def _share(value: float) -> str:
    return _("not given") if math.isnan(value) else percent(value, 1)


def _how_sure(results: Results, share: Any) -> str:
    is_measured = any(
        x.fitted
        and x.population == share.population
        and x.indicator in ("incidence", "infections")
        and x.row_origin != ASSUMED
        for x in results.setting.targets
    )
    words = [
        _("Their incidence is among the data.")
        if is_measured
        else _("No local data measure their incidence.")
    ]
    if share.low > 0:
        times = to_decimals(share.high / share.low, 1)
        words.insert(0, _("The high end is {number} times the low.", number=times))
    if share.reference < share.low or share.reference > share.high:
        words.append(_("The two models disagree, and neither is a measurement."))
    return " ".join(words)
