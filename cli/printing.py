"""Standard output: results as text."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from hivmod.cli.progress import WIDTH, printable

if TYPE_CHECKING:
    import pandas as pd

    from hivmod.models.contract import Model
    from hivmod.verdict.checks import Verdict

# With more scenarios than this, each has a few rows of one table.
_MOST_IN_FULL = 3


def line(text: str = "") -> None:
    print(printable(text))


def paragraph(text: str) -> None:
    line("\n".join(wrapped(text)))


def wrapped(text: str, indent: str = "", most: int | None = None) -> list[str]:
    """Paths and flags stay whole."""
    wrapper = textwrap.TextWrapper(WIDTH, indent, indent, max_lines=most, placeholder=" …")
    wrapper.break_long_words, wrapper.break_on_hyphens = most is not None, False
    return wrapper.wrap(printable(text))


def table(
    header: Sequence[str], rows: Iterable[Sequence[Any]], numbers_from: int = 99, width: int = 200
) -> None:
    from rich.box import SIMPLE_HEAD
    from rich.console import Console
    from rich.table import Table

    drawn = Table(box=SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, name in enumerate(header):
        drawn.add_column(
            name, justify="right" if position >= numbers_from else "left", overflow="fold"
        )
    for row in rows:
        drawn.add_row(*(printable(str(cell)) for cell in row))
    terminal = sys.stdout.isatty()
    console = Console(
        markup=False,
        emoji=False,
        highlight=False,
        force_terminal=terminal,
        width=None if terminal else width,
    )
    with console.capture() as captured:
        console.print(drawn)
    print("\n".join(row.rstrip() for row in captured.get().splitlines()), end="\n\n")


def fit_summary(title: str, summary: dict[str, Any]) -> None:
    from hivmod.report.wording import fit_sentences

    line(title)
    for sentence in fit_sentences(summary):
        line(f"  {sentence}")
    line()


def verdict(found: Verdict, grades: Sequence[str]) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else None
    line()
    for text in found.text(*grades).split("\n"):
        line(textwrap.fill(text, width, subsequent_indent="    ") if width else text)


def impacts(frame: pd.DataFrame, model: Model, named: Collection[str] = ()) -> None:
    """Every outcome of the first population. Others are shown if the scenario is one of those
    that `named` them; or else only as ratios, and among few scenarios."""
    from hivmod.models.outcomes import outcomes
    from hivmod.report.wording import estimate_text, outcome_label, period_label

    known = outcomes(model)
    few = frame["scenario"].nunique() <= _MOST_IN_FULL
    blocks: dict[tuple[Any, ...], list[list[str]]] = {}
    for name, rows in frame.groupby("scenario", sort=False):
        first, ratio = rows["population"] == rows["population"].iloc[0], rows["unit"] != "number"
        in_full = few or (name in named and not first.all())
        rows = rows[first | (ratio & few) | (name in named)]
        periods = tuple(dict.fromkeys(map(period_label, rows["start"], rows["years"])))
        against = rows["comparator"].iloc[0]
        heading = f"{name}, against {against}" if in_full else ""
        name = name if against == "baseline" else f"{name}, against {against}"
        block, shown = blocks.setdefault((heading, periods), []), None
        for (outcome, population), cells in rows.groupby(["outcome", "population"], sort=False):
            texts = [estimate_text(x.median, x.low, x.high, x.unit) for x in cells.itertuples()]
            label = outcome_label(known[outcome]) if outcome != shown else ""
            lead = [label, population] if in_full else ["" if shown else name, label]
            block.append([*lead, *texts, *[""] * (len(periods) - len(texts))])
            shown = outcome
    for (heading, periods), block in blocks.items():
        if heading:
            line(heading)
        table(
            [*(("Outcome", "Population") if heading else ("Scenario", "Outcome")), *periods],
            block,
            2,
        )
    if len(frame):
        line(f"Medians with {frame['interval'].iloc[0]:.0%} intervals.")


def yearly(frame: pd.DataFrame, model: Model) -> None:
    """The whole population, every tenth year."""
    from hivmod.report.wording import estimate_text

    shown = frame[
        (frame["population"] == "all")
        & (frame["age"] == model.all_ages)
        & (frame["year"] % 10 == 0)
        & (frame["year"] >= 2000)
    ]
    rows = []
    for name, values in shown.groupby("indicator", observed=True, sort=False):
        indicator = model.indicators[name]
        label = indicator.meaning + " (%)" * indicator.is_share
        rows.append(
            [
                label,
                *(
                    estimate_text(x.median, x.low, x.high, indicator.unit)
                    for x in values.itertuples()
                ),
            ]
        )
    table(["Indicator", *map(str, shown["year"].unique())], rows, 1)
