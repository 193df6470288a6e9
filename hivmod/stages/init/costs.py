"""A table of unit costs to fill in, and programmes to share a budget among."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hivmod.inputs import costs, funders
from hivmod.models.children import CHILDREN
from hivmod.models.contract import Model
from hivmod.models.outcomes import has_burden
from hivmod.reading.files import InputFile
from hivmod.reading.tables import read_table
from hivmod.spectrum.services import unit_costs
from hivmod.stages.init.draft import Draft

_FROM_GOALS = "Goals inputs of the Spectrum file for {year}; taken to be in US dollars"
# What each of the example's levers buys.
_ITEMS = {
    "art_coverage": "art_year",
    "testing": "test",
    "self_tests": "kit",
    "prep": "{product}_prep_year",
    "circumcision": "circumcision",
    "pmtct": "pmtct_mother",
}


def add_costs(
    draft: Draft, model: Model, start: int, spectrum: InputFile | None, year: int
) -> None:
    """The Spectrum file's own costs for the year, and illustrative ones for the rest."""
    if not has_burden(model):
        return
    own = unit_costs(spectrum, year) if spectrum else {}
    own = {item: round(cost, 2) for item, cost in own.items() if item in costs.items_of(model)}
    source = _FROM_GOALS.format(year=year)
    rows = [
        {"item": item, "population": "all", "cost": cost, "currency": "USD", "source": source}
        for item, cost in own.items()
    ]
    bundled = read_table(costs.BUNDLED, ("item",), costs.COLUMNS[1:]).rows
    # The file's costs are adults'.
    needed = (x for x in bundled if x.text("item") not in own or x.text("population") == CHILDREN)
    rows += [dict(x.cells) for x in needed if costs.suits(x, model)]
    draft.files["costs.csv"] = (
        pd.DataFrame(rows, columns=costs.COLUMNS).to_csv(index=False).encode()
    )
    prices = {(x["item"], x["population"]): x["cost"] for x in rows}
    draft.files["programmes.toml"] = _programmes(model, start, prices).encode()
    if own:
        draft.found.append(f"Unit costs for {year}, in costs.csv: {', '.join(own)}.")
    draft.assumed.append(
        f"programmes.toml and {'the rest of ' * bool(own)}costs.csv are illustrative."
    )


def _programmes(model: Model, start: int, prices: Mapping[tuple[Any, Any], Any]) -> str:
    """The example's programmes that suit the model, at the table's prices."""
    example = funders.BUNDLED.read_text(encoding="utf-8")
    head, *blocks = re.sub(r"(?m)^start = \d+", f"start = {start}", example).split("\n\n")
    kept = [head]
    for block in blocks:
        [one] = tomllib.loads(block).get("programme", [{}])
        who = CHILDREN if one.get("population") == f"{CHILDREN}?" else "all"
        if who == CHILDREN and not model.child_model:
            continue
        item = _ITEMS.get(one.get("lever", "").rstrip("?"), "").format(**one)
        options = (item, who), (item, "all"), (item.partition("_")[2], "all")
        if price := next((prices[x] for x in options if x in prices), None):
            block = re.sub(r"(?m)^unit_cost = [\d.]+", f"unit_cost = {price}", block)
        kept.append(block if model.ages else re.sub(r"(?m)^age = .*\n", "", block))
    return "\n\n".join(kept).rstrip() + "\n"
