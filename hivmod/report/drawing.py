"""The look of the figures: one palette, fixed layouts, and files that are the same every time."""

import io
import math
import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from hivmod.engine.cache import cache_folder
from hivmod.garbage import without_garbage_collection
from hivmod.report.wording import compact

# Under cron, home may not be writable.
os.environ.setdefault("MPLCONFIGDIR", str(cache_folder() / "matplotlib"))

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import Bbox, ScaledTranslation

# Okabe and Ito's colours. Series differ in marker or dash too, for print in grey.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"
COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
DASHES = ("-", "--", "-.", ":")
# In inches: the page's width; a panel's margins, for its title and its ticks; and a line of text.
WIDTH, _ABOVE, _BELOW, _LEFT, _RIGHT, _LINE = 10.0, 0.5, 0.26, 0.5, 0.18, 0.18

_STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#888888",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "hivmod",
    # Users' text must not be read as mathematics.
    "text.parse_math": False,
}


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    svg: bytes
    png: bytes
    # The whole, and the parts that a narrow screen stacks: left, top, width and height, in points.
    size: tuple[float, float]
    tiles: list[tuple[float, float, float, float]]


@contextmanager
def style() -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings(), without_garbage_collection():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def blank(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height))


def panels(
    count: int, columns: int, height: float = 1.5, above: float = _ABOVE
) -> tuple[Figure, list[Any]]:
    """Sizes are in inches. Automatic layout would take longer than the drawing."""
    rows, across, down = -(-count // columns), WIDTH / columns, height + above + _BELOW
    figure = Figure(figsize=(WIDTH, rows * down))
    inches = figure.dpi_scale_trans
    axes: list[Any] = []
    for row, column in (divmod(i, columns) for i in range(count)):
        left, bottom = column * across + _LEFT, (rows - row - 1) * down + _BELOW
        box = Bbox.from_bounds(left, bottom, across - _LEFT - _RIGHT, height)
        axes.append(figure.add_axes(box.transformed(inches - figure.transFigure).bounds))
        axes[-1].tile = (left - _LEFT, bottom - _BELOW, across, down)
    return figure, axes


def title(axes: Any, *parts: str) -> None:
    """Wrapped to the panel's width, in at most three lines."""
    width = int(15.5 * (axes.get_position().width * WIDTH + _RIGHT))
    lines = [line for part in parts for line in textwrap.wrap(part, width)]
    axes.set_title("\n".join(lines if len(lines) <= 3 else _within(", ".join(parts), width, 3)))


def _within(text: str, width: int, lines: int) -> list[str]:
    return textwrap.wrap(text, width, max_lines=lines, placeholder="…")


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """In a strip added above the panels, and narrow enough for a phone."""
    labels = [f" {''.join(_within(label, 72, 1))}" for label in labels]
    columns = max(1, 76 // (max(map(len, labels)) + 8))
    before = figure.get_figheight()
    figure.set_figheight(after := before + _LINE * -(-len(labels) // columns) + 0.06)
    for axes in figure.axes:
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left, bottom * before / after, width, height * before / after))
    figure.legend(handles, labels, loc="upper left", ncols=columns, borderaxespad=0.2)


class Row(NamedTuple):
    label: str
    # Empty, where the row has no value in this panel.
    text: str = ""
    median: float = math.nan
    low: float = math.nan
    high: float = math.nan
    colour: str = BLUE


def intervals(columns: dict[str, Sequence[Row]], size: float = 10) -> tuple[Figure, list[Any]]:
    """A panel for each title. Labels lie above their bars, so that panels can stand alone."""
    characters, line = int(610 / size), size / 60
    labels = {x.label: _within(x.label, characters, 3) for rows in columns.values() for x in rows}
    heights = [len(labels[x.label]) + 1.5 for x in max(columns.values(), key=len)]
    figure, found = panels(len(columns), 2, line * sum(heights), 0.3)
    for axes, (heading, rows) in zip(found, columns.items(), strict=True):
        box = axes.get_position()
        axes.set_position((box.x0 - 0.03, box.y0, box.width + 0.03, box.height))
        top, across = 0.0, axes.get_yaxis_transform()
        for row in rows:
            axes.axhline(top + 0.05, color="#dddddd", linewidth=0.6)
            words = "\n".join(labels[row.label])
            white = {"facecolor": "white", "linewidth": 0, "pad": 1}
            axes.text(0, top + 0.3, words, transform=across, va="top", size=size, bbox=white)
            y = (top := top + len(labels[row.label]) + 1.5) - 0.7
            axes.plot(
                [row.low, row.high],
                [y, y],
                color=row.colour,
                linewidth=0.6 * size,
                alpha=0.35,
                solid_capstyle="butt",
            )
            axes.plot(row.median, y, "o", color=row.colour, markersize=0.6 * size)
            axes.text(
                1,
                y,
                row.text,
                transform=across,
                ha="right",
                va="center",
                size=size,
                weight="normal" if row.colour == GREY else "bold",
            )
        axes.axvline(0, color=GREY, linewidth=0.6, zorder=0)
        low, high = axes.get_xlim()
        amounts(axes.xaxis)
        # Room on the right for each row's number.
        room = min(0.03 * max((len(x.text) for x in rows if x.colour != GREY), default=0), 0.5)
        axes.set_xticks([x for x in axes.get_xticks() if low <= x <= high])
        axes.set(
            xlim=(low, high + (high - low) * room / (1 - room)), ylim=(sum(heights), 0), yticks=[]
        )
        axes.spines["left"].set_visible(False)
        axes.tick_params(labelsize=0.9 * size)
        axes.set_title(
            "".join(_within(heading, int(0.88 * characters), 1)), size=size, weight="bold"
        )
    return figure, found


def amounts(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: compact(value)))


def over_time(axes: Any, first: float, last: float, from_zero: bool = True) -> None:
    axes.set_xlim(first, max(last, first + 1))
    if from_zero:
        axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:.0f}"))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: compact(value)))


def band(
    axes: Any,
    curve: Any,
    scale: float = 1.0,
    colour: str = BLUE,
    dash: str = "-",
    shaded: bool = True,
) -> Any:
    if shaded:
        axes.fill_between(
            curve["year"],
            scale * curve["low"],
            scale * curve["high"],
            color=colour,
            alpha=0.2,
            linewidth=0,
        )
    return axes.plot(curve["year"], scale * curve["median"], color=colour, linestyle=dash)[0]


def with_plain_ticks(figure: Figure) -> Figure:
    """As mere marks and text. matplotlib's own ticks take a third of the time of a report."""
    for axes in (x for x in figure.axes if x.axison):
        for axis, across, mark, shift, place in (
            (axes.xaxis, axes.get_xaxis_transform(), TICKDOWN, (0, -7), ("center", "top")),
            (
                axes.yaxis,
                axes.get_yaxis_transform(),
                TICKLEFT,
                (-7, 0),
                ("right", "center_baseline"),
            ),
        ):
            low, high = sorted(axis.get_view_interval())
            values = list(axis.get_major_locator()())
            labels = zip(values, axis.get_major_formatter().format_ticks(values), strict=True)
            slack = 1e-9 * (high - low)
            shown = {
                (x, 0) if shift[1] else (0, x): text
                for x, text in labels
                if low - slack <= x <= high + slack
            }
            beside = across + ScaledTranslation(
                shift[0] / 72, shift[1] / 72, figure.dpi_scale_trans
            )
            size = axis.get_tick_params().get("labelsize", _STYLE["font.size"])
            for (x, y), text in shown.items():
                axes.text(x, y, text, transform=beside, size=size, ha=place[0], va=place[1])
            look: dict[str, Any] = {
                "marker": mark,
                "markersize": 3.5,
                "markeredgewidth": 0.8,
                "color": "black",
            }
            points = [x for x, _ in shown], [y for _, y in shown]
            axes.add_artist(
                Line2D(*points, linestyle="none", transform=across, clip_on=False, **look)
            )
            axis.set_visible(False)
    return figure


def picture(name: str, caption: str, figure: Figure) -> Picture:
    with_plain_ticks(figure)
    height, boxes = figure.get_figheight(), [axes.tile for axes in figure.axes]  # type: ignore[attr-defined]
    if figure.legends:
        below = max(bottom + tall for _, bottom, _, tall in boxes)
        boxes.insert(0, (0, below, WIDTH / 2, height - below))
    # One panel of two needs only its half.
    width = max(left + wide for left, _, wide, _ in boxes)
    kept = Bbox.from_bounds(0, 0, width, height) if width < WIDTH - 0.01 else None
    svg, png = io.BytesIO(), io.BytesIO()
    figure.savefig(svg, format="svg", bbox_inches=kept, metadata={"Date": None, "Creator": None})
    figure.savefig(
        png,
        format="png",
        bbox_inches=kept,
        dpi=150,
        metadata={"Software": None},
        pil_kwargs={"compress_level": 3},
    )
    points = 72.0 * np.array([(x, height - y - tall, wide, tall) for x, y, wide, tall in boxes])
    size, tiles = (72 * float(width), 72 * float(height)), list(map(tuple, points.tolist()))
    return Picture(name, caption, svg.getvalue(), png.getvalue(), size, tiles)
