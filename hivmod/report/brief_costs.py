"""The brief's table of costs: the scenarios that it leads with, and what each one's costs omit."""

import re
from collections.abc import Iterator, Mapping

import pandas as pd

from hivmod.models.contract import Model
from hivmod.report import cautions
from hivmod.report.economic_words import Terms, item_label, names, summary_grid
from hivmod.report.language import _
from hivmod.report.results import Economics, Results
from hivmod.report.wording import Grid, labelled

_MOST_ROWS = 5
_UNPRICED, _UNCOUNTED = r".*so that counts as free: (.+)\.", r"no item counts its (change)"


def table(results: Results, costs: Economics) -> tuple[Grid, list[str]]:
    """The table, and the sentences under it."""
    summary, terms, model = costs.tables["summary"], costs.terms, results.setting.served
    letters = {x.scenario: letter for letter, x in results.lettered}
    shown = summary.assign(letter=summary["scenario"].map(letters)).sort_values(
        ["letter", "frontier"], ascending=[True, False], kind="stable"
    )[:_MOST_ROWS]
    grid = summary_grid(shown, terms, 2)
    grid.header[1] += f" ({terms['currency']})" if terms["currency"] else ""
    for row, name in zip(grid.rows, shown["scenario"], strict=True):
        is_partial = _found(terms, name, _UNPRICED) or _found(terms, name, _UNCOUNTED)
        row[0] = f"{letters[name]}. {row[0]}" if name in letters else row[0]
        row[-1] += " †" * bool(is_partial)
    said = [*_comparators(shown, terms, letters), *_omissions(shown, terms, model)]
    for name in (x for x in shown["scenario"] if x not in letters):
        file = [x.partition(": ")[2] for x in terms["warnings"] if _is_of_file(x, name)]
        if plain := cautions.in_plain(model, file, terms["titles"][name][1]):
            said.append(labelled(f"“{names([name], terms)[0]}”", " ".join(plain)))
    if len(summary) > len(shown):
        some = _("These are {shown} of the run's {all} scenarios.")
        said.append(some.format(shown=len(shown), all=len(summary)))
    return grid, said


def _found(terms: Terms, name: str, pattern: str) -> list[str]:
    matches = (re.match(f"{re.escape(name)}: {pattern}", x) for x in terms["warnings"])
    return [match[1] for match in matches if match]


def _is_of_file(warning: str, name: str) -> bool:
    """A sweep's scenarios are named after their file. What is unpriced is said apart."""
    file, _colon, text = warning.partition(": ")
    is_omission = re.match(_UNPRICED, text) or re.match(_UNCOUNTED, text)
    return (name == file or name.startswith(f"{file}_")) and not is_omission


def _comparators(shown: pd.DataFrame, terms: Terms, letters: Mapping[str, str]) -> Iterator[str]:
    for comparator, own in shown.groupby("comparator", sort=False):
        against = _("Compared with: {name}", name=names([str(comparator)], terms)[0])
        rows = (letters.get(x) or names([x], terms)[0] for x in own["scenario"])
        yield against + f" ({', '.join(rows)})" * (len(own) < len(shown)) + "."


def _omissions(shown: pd.DataFrame, terms: Terms, model: Model) -> Iterator[str]:
    unpriced, uncounted = (
        [x for name in shown["scenario"] for x in _found(terms, name, pattern)]
        for pattern in (_UNPRICED, _UNCOUNTED)
    )
    if unpriced or uncounted:
        yield _("† Part of what it changes has no price, so counts as free.")
    if items := dict.fromkeys(item for text in unpriced for item in text.split(", ")):
        yield _("Unpriced: {items}.", items=_("; ").join(item_label(x, model) for x in items))
