"""Standard output: costs and allocations as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hivmod.cli import printing
from hivmod.cli.progress import WIDTH

if TYPE_CHECKING:
    from hivmod.inputs.settings import Setting
    from hivmod.stages.economics import Analysed
    from hivmod.store.folder import RunFolder


def costs(setting: Setting, found: Analysed, folder: RunFolder) -> None:
    from hivmod.report import economic_words as words

    # Here scenarios go by the names that were typed.
    tables, terms = found.tables, {x: y for x, y in found.terms.items() if x != "titles"}
    for comparator, summary in tables["summary.csv"].groupby("comparator", sort=False):
        printing.line(f"{setting.title}, against {comparator}\n")
        printing.table(*words.summary_grid(summary, terms), width=WIDTH)
        printing.table(*words.others_grid(summary, terms), width=WIDTH)
    printing.table(*next(words.sensitivity_grids(tables["sensitivity.csv"], terms)), width=WIDTH)
    named = {name.partition(".")[0]: table for name, table in tables.items()}
    printing.table(*words.needs_grid(named, terms), width=WIDTH)
    if len(named.get("break_even", ())):
        grid = words.break_even_grid(named["break_even"], terms, setting.served)
        printing.table(*grid, width=WIDTH)
    for text in (*words.advice(named, terms), " ".join(words.terms_text(terms)), _rest(folder)):
        printing.paragraph(text)


def allocations(setting: Setting, found: Analysed, folder: RunFolder) -> None:
    from hivmod.report import allocation_words as words
    from hivmod.report.economic_words import terms_text

    allocation, terms = found.tables["allocation.csv"], found.terms
    printing.line(": ".join(filter(None, (setting.title, terms["title"]))) + "\n")
    for gain in found.tables["gains.csv"].itertuples():
        printing.paragraph(words.gain_text(gain, terms))
        printing.table(*words.allocation_grid(allocation, gain.budget), width=WIDTH)
    scenarios = f"Each allocation is a scenario in {folder.economics / 'allocations'}."
    scenarios += " The next `optimise` replaces them; to keep one, give it to `hivmod scenario`."
    for text in (
        words.search_text(terms),
        " ".join(terms_text(terms)),
        scenarios,
        _rest(folder),
    ):
        printing.paragraph(text)


def _rest(folder: RunFolder) -> str:
    return f"The tables are in {folder.economics}; `hivmod report` adds their figures."
