"""The brief's chart and the slides: each scenario beside no change, over time and in sum."""

import io
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from hivmod.findings import PROBLEM
from hivmod.inputs.scenario_files import BASELINE
from hivmod.language import _, title
from hivmod.report import drawing, verdict_words
from hivmod.report.answers import Answer, counted_text, spread
from hivmod.report.brief import cell, change_words, extremes
from hivmod.report.drawing import BLUE, DASHES, GREY, ORANGE, Picture
from hivmod.report.outlook import Outlook, bare, noun, short_name, shortened
from hivmod.report.results import Results
from hivmod.report.wording import number_text, percent
from hivmod.verdict.checks import Verdict

# By letter. All are dark enough for text.
COLOURS = (
    "#C24E00",
    "#0072B2",
    "#007F5C",
    "#A8457E",
    "#8A6A00",
    "#5B4BB5",
    "#B3202C",
    "#00798A",
    "#6B7A00",
    "#7A5548",
)
# The chart is printed at seven tenths of its size, so this comes to over 10 points.
_CHART_TYPE = 14.5
_SLIDE, _SLIDE_TYPE = (40 / 3, 7.5), 20
_MOST_LINES, _MOST_BARS, _TREND_YEARS = 4, 6, 10


class Slide(NamedTuple):
    name: str
    svg: bytes
    png: bytes


def _lines(
    axes: Any, outlook: Outlook, measure: str, shown: Sequence[tuple[str, Answer]], width: float
) -> list[tuple[float, str]]:
    """Returns where each scenario's line ends, and its colour."""
    usual, ends = outlook.curve(BASELINE, measure), []
    axes.fill_between(usual["year"], usual["low"], usual["high"], color="#dddddd", linewidth=0)
    for letter, one in shown:
        curve, i = outlook.curve(one.scenario, measure), ord(letter) - ord("A")
        curve = curve[curve["year"] >= outlook.start - 1]
        axes.plot(curve["year"], curve["median"], DASHES[i % 2], color=COLOURS[i], linewidth=width)
        ends.append((curve["median"].iloc[-1], COLOURS[i]))
    axes.plot(usual["year"], usual["median"], color="black", linewidth=1.4 * width)
    drawing.over_time(axes, usual["year"].min(), usual["year"].max())
    return [*ends, (usual["median"].iloc[-1], "black")]


def _apart(heights: Sequence[float], gaps: Sequence[float]) -> list[float]:
    """Labels' middles, as shares of the axes, moved just enough to keep their `gaps`."""
    found, order = list(heights), np.argsort(heights).tolist()
    for sign, edge, each in ((1, 0.0, order), (-1, 1.04, order[::-1])):
        for i in each:
            found[i] = sign * max(sign * found[i], sign * edge + gaps[i] / 2)
            edge = found[i] + sign * gaps[i] / 2
    return found


def _label(
    axes: Any, ends: Sequence[tuple[float, str]], labels: Sequence[str], size: float
) -> None:
    """Beside the end of each line."""
    box, top = axes.get_position(), axes.get_ylim()[1]
    line = 1.08 * size / 72 / (box.height * axes.figure.get_figheight())
    gaps = [line * (x.count("\n") + 1.3 if "\n" in x else 1) for x in labels]
    heights = _apart([y / top for y, _colour in ends], gaps)
    for (y, colour), height, label in zip(ends, heights, labels, strict=True):
        axes.plot(
            [1, 1.035],
            [y / top, height],
            color=colour,
            linewidth=0.7,
            transform=axes.transAxes,
            clip_on=False,
        )
        axes.text(
            1.045,
            height,
            label,
            color=colour,
            size=size,
            weight="bold",
            va="center",
            linespacing=1.0,
            transform=axes.transAxes,
        )


def chart(results: Results) -> Iterator[Picture]:
    outlook = results.outlook
    figure, panels = drawing.panels(len(outlook.measures), 2, 2.45, 0.42)
    for axes, measure in zip(panels, outlook.measures, strict=True):
        box = axes.get_position()
        axes.set_position((box.x0 + 0.022, box.y0 + 0.025, box.width - 0.055, box.height - 0.025))
        ends = _lines(axes, outlook, measure, outlook.lettered, 2)
        _label(axes, ends[:-1], [letter for letter, _one in outlook.lettered], _CHART_TYPE)
        axes.tick_params(labelsize=_CHART_TYPE)
        axes.set_title(outlook.heading(measure), size=_CHART_TYPE, weight="bold", x=-0.15)
    caption = _("The black line is no change, and the grey band its likely range.")
    if panels:
        yield drawing.picture("scenarios", caption, figure)


def slides(results: Results) -> Iterator[Slide]:
    outlook = results.outlook
    for measure in outlook.measures[:1]:
        yield _trend(results, measure)
    for measure in outlook.measures if outlook.leading else ():
        yield _over_time(results, measure)
    if len(outlook.leading) > 1 and outlook.measures:
        yield _compared(results, outlook.measures[-1])


def _frame(
    results: Results, finding: str, heading: str, box: tuple[float, float, float, float]
) -> tuple[Any, Any]:
    figure, verdict = drawing.blank(*_SLIDE), Verdict.of(results.record.checks)
    lines = textwrap.wrap(finding, 58, max_lines=3, placeholder="…")
    figure.text(0.03, 0.965, "\n".join(lines), size=26, weight="bold", va="top")
    foot = f"{shortened(title(results.setting.title), 40)}. {counted_text(results.setting.model)}"
    if is_grave := verdict.grade == PROBLEM or verdict.is_first_look:
        foot = verdict_words.headline(verdict)
    figure.text(0.03, 0.02, foot, size=16, color=ORANGE if is_grave else GREY)
    left, bottom, width, height = box
    axes = figure.add_axes((left, bottom, width, height - 0.06 * (len(lines) - 2)))
    figure.text(0.03, axes.get_position().y1 + 0.025, heading, size=_SLIDE_TYPE, color=GREY)
    axes.tick_params(labelsize=_SLIDE_TYPE)
    return figure, axes


def _with_band(heading: str) -> str:
    return _("{heading}. In grey: the likely range", heading=heading)


def _slide(name: str, figure: Any) -> Slide:
    svg, png = io.BytesIO(), io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    figure.savefig(
        png, format="png", dpi=144, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
    )
    return Slide(name, svg.getvalue(), png.getvalue())


def _trend(results: Results, measure: str) -> Slide:
    outlook, year = results.outlook, results.setting.last_data_year
    curve = outlook.curve(BASELINE, measure, year).set_index("year", drop=False)
    first = max(year - _TREND_YEARS, curve.index[0])
    last = min(year, curve.index[-1])
    ratio = curve["median"][last] / (curve["median"][first] or 1.0)
    values = {
        "what": noun(measure, True),
        "share": percent(abs(ratio - 1)),
        "first": first,
        "last": last,
    }
    finding = (
        _("{what} fell by {share} from {first} to {last}", **values)
        if ratio < 1
        else _("{what} rose by {share} from {first} to {last}", **values)
    )
    if outlook.counts:
        finding = _(
            "{trend}, to about {number} a year",
            trend=finding,
            number=number_text(curve["median"][last]),
        )
    heading = _("{what}, with no change", what=outlook.heading(measure))
    figure, axes = _frame(results, finding, _with_band(heading), (0.09, 0.13, 0.86, 0.6))
    axes.fill_between(curve["year"], curve["low"], curve["high"], color="#dddddd", linewidth=0)
    for part, dash in ((curve.loc[:last], "-"), (curve.loc[last:], "--")):
        axes.plot(part["year"], part["median"], dash, color="black", linewidth=4)
    drawing.over_time(axes, curve.index[0], curve.index[-1])
    return _slide("today", figure)


def _finding(outlook: Outlook, measure: str) -> str:
    if not (found := extremes(outlook, measure)):
        return _(
            "No scenario changes {what} over {period}", what=noun(measure), period=outlook.period()
        )
    one = found[0][1]
    change = change_words(outlook, one.scenario, measure)
    return _(
        "About {change} over {period}: {name}",
        change=change,
        period=outlook.period(),
        name=short_name(one, 90),
    )


def _some(outlook: Outlook, measure: str, most: int) -> list[tuple[str, Answer]]:
    """They span the leading scenarios' effects, from the greatest rise down."""
    return spread(
        sorted(outlook.lettered, key=lambda x: -outlook.row(x[1].scenario, measure).change), most
    )


def _over_time(results: Results, measure: str) -> Slide:
    outlook = results.outlook
    figure, axes = _frame(
        results,
        _finding(outlook, measure),
        _with_band(outlook.heading(measure)),
        (0.09, 0.13, 0.5, 0.6),
    )
    ends = _lines(axes, outlook, measure, shown := _some(outlook, measure, _MOST_LINES), 3.5)
    labels = [
        "\n".join(textwrap.wrap(bare(short_name(x, 76)), 34, max_lines=2, placeholder="…"))
        for _letter, x in shown
    ]
    _label(axes, ends, [*labels, _("No change")], 18)
    return _slide(measure, figure)


def _compared(results: Results, measure: str) -> Slide:
    outlook = results.outlook
    shown, column = _some(outlook, measure, _MOST_BARS), "change" if outlook.counts else "percent"
    ends = [change_words(outlook, x.scenario, measure) for _letter, x in (shown[0], shown[-1])]
    finding = _("The scenarios range from {first} to {last}", first=ends[0], last=ends[1])
    heading = _("Change in {what}, {period}", what=noun(measure), period=outlook.period())
    figure, axes = _frame(results, finding, heading, (0.45, 0.08, 0.4, 0.65))
    for i, (_letter, one) in enumerate(shown):
        size, across = (
            getattr(outlook.row(one.scenario, measure), column),
            axes.get_yaxis_transform(),
        )
        axes.barh(i, size, 0.6, color=ORANGE if (size > 0) == (measure != "diagnoses") else BLUE)
        name = "\n".join(textwrap.wrap(short_name(one, 72), 42, max_lines=2, placeholder="…"))
        axes.text(-1.05, i, name, size=18, va="center", transform=across)
        number = cell(outlook, one.scenario, measure).number
        axes.text(
            1.34, i, number, size=22, weight="bold", ha="right", va="center", transform=across
        )
    axes.axvline(0, color="black", linewidth=1)
    axes.set_ylim(len(shown) - 0.4, -0.6)
    axes.set_axis_off()
    return _slide("scenarios", figure)
