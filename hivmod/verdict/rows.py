"""Rows that are well formed, but would mislead the fit."""

import math
from collections.abc import Iterator

from hivmod.inputs.settings import Setting
from hivmod.models.evidence import Target
from hivmod.verdict.checks import NOTE, Check, listed

# How the notes of rows that `init` writes begin, or their sources end.
NOT_MEASURED, IN_THE_FILE = "Not measured here", "in the Spectrum file"
_NEAR_FULL = 0.97
_CASCADE = ("diagnosed", "on_art", "suppressed")


def is_near_full(row: Target) -> bool:
    return row.indicator == "on_art" and (row.estimate or 0) > _NEAR_FULL


def _overtakes(row: Target, other: Target) -> bool:
    """By more than two standard errors."""
    same = [(x.population, x.age, x.years) for x in (row, other)]
    if same[0] != same[1] or _CASCADE.index(row.indicator) <= _CASCADE.index(other.indicator):
        return False
    if row.estimate is None or other.estimate is None:
        return False
    sizes = (x.size or (x.term.spread if x.term else math.inf) for x in (row, other))
    return row.estimate - other.estimate > 2 * math.sqrt(sum(0.25 / n for n in sizes))


def doubtful(setting: Setting) -> Iterator[Check]:
    fitted = [x for x in setting.targets if x.term]
    measured = {(x.indicator, x.population) for x in fitted if not x.note.startswith(NOT_MEASURED)}
    inside = {x.label for x in setting.targets if not x.fitted and x.source.endswith(IN_THE_FILE)}
    steps = [x for x in setting.targets if x.indicator in _CASCADE]
    found = {
        "Over 97% on ART leaves almost nobody to stop treatment or to be found. It can pull the "
        "whole population's coverage up, and shrink every impact many times over: {rows}.": [
            x for x in fitted if is_near_full(x)
        ],
        "These assumed rows are still fitted beside your own; set their role to check: {rows}.": [
            x
            for x in fitted
            if x.note.startswith(NOT_MEASURED) and (x.indicator, x.population) in measured
        ],
        "Spectrum's estimates already rest on a survey of that year, so it may count twice: "
        "{rows}.": [x for x in fitted if x.label in inside],
        "These are shares of all people with HIV, yet lie above an earlier step of the cascade. "
        "Use on_art_of_diagnosed or suppressed_of_on_art for a share of that step: {rows}.": [
            x for x in steps if x.term and any(_overtakes(x, y) for y in steps)
        ],
    }
    for why, rows in found.items():
        if rows:
            yield Check("Doubtful rows", NOTE, why.format(rows=listed([x.place for x in rows], 3)))


def as_read(setting: Setting) -> Iterator[Check]:
    """The reader warned of these at the time, perhaps to nobody."""
    if setting.doubts:
        yield Check("Table as read", NOTE, listed(setting.doubts, 8, " "))


def in_the_future(setting: Setting, year: int) -> Iterator[str]:
    if rows := [x.place for x in setting.targets if x.term and x.first_year > year]:
        yield f"These estimates are dated in the future: {listed(rows, 3)}."
