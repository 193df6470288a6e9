"""Standard output: costs and allocations as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hivmod.cli import printing

if TYPE_CHECKING:
    from hivmod.inputs.settings import Setting
    from hivmod.stages.common.economic import Findings
    from hivmod.store.folder import RunFolder

# Wider tables are left to their files.
_MOST_SCENARIOS = 4


def costs(setting: Setting, found: Findings, folder: RunFolder) -> None:
    from hivmod.report import economic_words as words

    tables, terms = found.tables, found.terms
    for comparator, summary in tables["summary.csv"].groupby("comparator", sort=False):
        printing.line(f"{setting.title}, against {comparator}\n")
        printing.table(*words.summary_grid(summary), 1)
        printing.table(*words.others_grid(summary), 1)
    if len(tables["summary.csv"]) <= _MOST_SCENARIOS:
        printing.table(*words.sensitivity_grid(tables["sensitivity.csv"], terms), 1)
    choices = words.choice_text(tables["acceptability.csv"], terms["threshold"])
    for text in (*choices, *words.terms_text(terms), _rest(folder)):
        printing.paragraph(text)


def allocations(setting: Setting, found: Findings, folder: RunFolder) -> None:
    from hivmod.report import economic_words as words

    allocation, terms = found.tables["allocation.csv"], found.terms
    printing.line(": ".join(filter(None, (setting.title, terms["title"]))) + "\n")
    for gain in found.tables["gains.csv"].itertuples():
        printing.paragraph(words.gain_text(gain, terms))
        printing.table(*words.allocation_grid(allocation[allocation["budget"] == gain.budget]), 1)
    scenarios = f"Each allocation is a scenario in {folder.economics / 'allocations'}."
    for text in (words.search_text(terms), *words.terms_text(terms), scenarios, _rest(folder)):
        printing.paragraph(text)


def _rest(folder: RunFolder) -> str:
    return f"The tables are in {folder.economics}; `hivmod report` adds their figures."
