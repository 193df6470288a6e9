"""Every scenario over the same years: what the brief, slides, workbook and explorer all show."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from hivmod.findings import Text
from hivmod.inputs.scenario_files import BASELINE
from hivmod.language import _
from hivmod.report.answers import Answer, spread
from hivmod.report.wording import labelled, period_label, rough, with_minus

# As many as two pages hold; and how many places sweeps may fill, unless more files need them.
MOST_LEADING, MOST_PERIODS, _USUAL_LEADING = 10, 3, 6
_YEARS_BEFORE = 10


@dataclass(frozen=True)
class Outlook:
    measures: Sequence[str]
    everyone: str
    groups: Sequence[str]
    # Whether numbers of people mean anything.
    counts: bool
    # The first year of the brief's periods, and the last year of each.
    start: int
    ends: Sequence[int]
    # The scenarios that change a policy, and by name the swept values of each.
    answers: Sequence[Answer]
    swept: Mapping[str, Mapping[str, Text]]
    leading: Sequence[Answer]
    # By scenario, indicator, population and period; and by year in place of period.
    summary: pd.DataFrame
    yearly: pd.DataFrame

    @cached_property
    def _rows(self) -> dict[tuple[str, str, str, int], Any]:
        return {
            (x.scenario, x.indicator, x.population, x.end): x for x in self.summary.itertuples()
        }

    def row(self, scenario: str, measure: str, end: int | None = None, who: str = "") -> Any:
        """By default, for everyone over the longest period."""
        return self._rows[scenario, measure, who or self.everyone, end or self.ends[-1]]

    @cached_property
    def _curves(self) -> dict[tuple[str, str], pd.DataFrame]:
        own = self.yearly[self.yearly["population"] == self.everyone]
        return dict(iter(own.groupby(["scenario", "indicator"], sort=False)))

    def curve(self, scenario: str, measure: str, start: int | None = None) -> pd.DataFrame:
        """Over the years of the charts. Without counts, the baseline's first year is 100."""
        found, usual = self._curves[scenario, measure], self._curves[BASELINE, measure]
        first = (start or self.start) - _YEARS_BEFORE
        found = found[found["year"].between(first, self.ends[-1])]
        if self.counts:
            return found
        scale = 100 / (usual.loc[usual["year"] == self.start, "median"].item() or 1.0)
        return found.assign(**{x: scale * found[x] for x in ("median", "low", "high")})

    @property
    def lettered(self) -> list[tuple[str, Answer]]:
        return list(zip(ascii_uppercase, self.leading, strict=False))

    def period(self, end: int | None = None, start: int | None = None) -> str:
        first = start or self.start
        return period_label(float(first), float((end or self.ends[-1]) + 1 - first))

    def heading(self, measure: str) -> str:
        """Of a chart's axis."""
        if self.counts:
            return _("{what} a year", what=noun(measure, True))
        return _("{what} ({year} = 100)", what=noun(measure, True), year=self.start)


def noun(measure: str, starts_sentence: bool = False) -> str:
    text = {
        "infections": _("new infections"),
        "deaths": _("HIV deaths"),
        "diagnoses": _("diagnoses"),
    }
    return text[measure][0].upper() + text[measure][1:] if starts_sentence else text[measure]


def figures(row: Any, column: str) -> list[str]:
    """A change, and the ends of its range, rounded and with their signs."""
    values = [getattr(row, column + x) for x in ("", "_low", "_high")]
    # Less than this is no change that anyone could see.
    values = [0.0 if abs(x) < (0.005 if column == "percent" else 0.5) else x for x in values]
    texts = rough(*values)
    if column != "percent":
        texts = [x if abs(y) >= 10 else f"{y:.0f}" for x, y in zip(texts, values, strict=True)]
    signed = [
        "+" * (y > 0 and column != "total") + with_minus(x)
        for x, y in zip(texts, values, strict=True)
    ]
    return [_("{number}%", number=x) for x in signed] if column == "percent" else signed


def bare(title: str) -> str:
    """For a label, where the whole title stands nearby."""
    rest = title.removeprefix(labelled(_("Illustration"), ""))
    return rest if rest == title else rest[:1].upper() + rest[1:]


def short_name(answer: Answer, width: int) -> str:
    """A long title gives way to what tells it from the file's other scenarios."""
    variant = f" ({answer.variant})" * bool(answer.variant)
    whole = shortened(answer.title, max(width - len(variant), width // 3)) + variant
    return shortened(whole, width + 10)


def shortened(text: str, width: int) -> str:
    """At a space, unless that would lose too much."""
    if len(text) <= width:
        return text
    found = textwrap.wrap(text, width, max_lines=1, placeholder="…")
    return found[0] if found and len(found[0]) > width // 2 else text[: width - 1] + "…"


def usual_leaders(answers: Sequence[Answer], sizes: Mapping[str, float]) -> list[Answer]:
    """From each file, the scenario that changes most; then more of each sweep, to span it.

    They run from the greatest harm to the greatest gain. `sizes` are signed.
    """
    ordered = sorted(answers, key=lambda x: abs(sizes[x.scenario]))
    files = list(dict.fromkeys(x.file for x in reversed(ordered)))[:MOST_LEADING]
    own = {file: [x for x in ordered if x.file == file] for file in files}
    for sweep in own.values():
        sign = np.sign(sizes[sweep[-1].scenario])
        sweep.sort(key=lambda x: sign * sizes[x.scenario])
    turns = [file for turn in range(3) for file in files if turn < len(own[file])]
    places = turns[: max(_USUAL_LEADING, len(files))]
    found = [x for file in files for x in spread(own[file], places.count(file))]
    return sorted(found, key=lambda x: -sizes[x.scenario])
