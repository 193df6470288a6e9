"""The look of the figures: one palette, fixed layouts, and files that are the same every time."""

import io
import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from hivmod.engine.target import cache_folder

# Under cron, home may not be writable.
os.environ.setdefault("MPLCONFIGDIR", str(cache_folder() / "matplotlib"))

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

# Okabe and Ito's colours. Series differ in marker or dash too, for print in grey.
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#555555"
COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vPX"
DASHES = ("-", "--", "-.", ":")
WIDTH = 10.0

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


@contextmanager
def style() -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def panels(
    count: int,
    columns: int,
    height: float = 1.5,
    left: float = 0.55,
    gap: float = 0.55,
    legend: float = 0.3,
) -> tuple[Figure, list[Any]]:
    """Sizes are in inches. Automatic layout would take longer than the drawing."""
    rows, titles, ticks = -(-count // columns), 0.5, 0.24
    whole = rows * (height + titles + ticks) + legend
    figure = Figure(figsize=(WIDTH, whole))
    width = (WIDTH - left - 0.25 - gap * (columns - 1)) / columns
    axes: list[Any] = []
    for row, column in (divmod(i, columns) for i in range(count)):
        bottom = whole - legend - (row + 1) * (height + titles) - row * ticks
        box = (
            (left + column * (width + gap)) / WIDTH,
            bottom / whole,
            width / WIDTH,
            height / whole,
        )
        axes.append(figure.add_axes(box))
    return figure, axes


def title(axes: Any, *parts: str) -> None:
    """Wrapped to the panel's width, in at most three lines."""
    width = int(16 * (axes.get_position().width * WIDTH + 0.2))
    lines = [line for part in parts for line in textwrap.wrap(part, width)]
    axes.set_title("\n".join(lines[:3]))


def legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str], columns: int = 5) -> None:
    figure.legend(
        handles,
        [f" {label[:60]}" for label in labels],
        loc="upper left",
        ncols=columns,
        borderaxespad=0.2,
    )


def compact(value: float, _: Any = None) -> str:
    for size, suffix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:.6g}{suffix}"
    return f"{round(value, 9):.6g}"


def amounts(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(compact))


def over_time(axes: Any, first: float, last: float, from_zero: bool = True) -> None:
    axes.set_xlim(first, max(last, first + 1))
    if from_zero:
        axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda year, _: f"{year:.0f}"))
    axes.yaxis.set_major_formatter(FuncFormatter(compact))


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


def picture(name: str, caption: str, figure: Figure) -> Picture:
    svg, png = io.BytesIO(), io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    figure.savefig(
        png, format="png", dpi=150, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
    )
    return Picture(name, caption, svg.getvalue(), png.getvalue())
