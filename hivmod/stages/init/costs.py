"""A table of unit costs to fill in, and programmes to share a budget among."""

import re

import pandas as pd

from hivmod.inputs import costs, programmes
from hivmod.models.children import CHILDREN
from hivmod.models.contract import Model
from hivmod.models.outcomes import has_burden
from hivmod.reading.files import InputFile
from hivmod.reading.tables import read_table
from hivmod.spectrum.services import unit_costs
from hivmod.stages.init.draft import Draft, template

_FROM_GOALS = "Goals inputs of the Spectrum file for {year}; taken to be in US dollars"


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
    example = programmes.BUNDLED.read_text(encoding="utf-8")
    example = re.sub(r"(?m)^start = \d+", f"start = {start}", example)
    example += template("children-programmes") if model.child_model else ""
    draft.files["programmes.toml"] = example.encode()
    if own:
        draft.found.append(f"Unit costs for {year}, in costs.csv: {', '.join(own)}.")
    draft.assumed.append(
        f"programmes.toml and {'the rest of ' * bool(own)}costs.csv are illustrative."
    )
