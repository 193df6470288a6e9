"""Tables that a change names in place of a number. They become changes that need no file."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from hivmod.errors import InputError
from hivmod.findings import Finding
from hivmod.inputs.change_schema import AMOUNTS, LEVELS
from hivmod.reading.cells import Percentage
from hivmod.reading.dates import (
    date_warning,
    decimal_year,
    in_iso_order,
    is_calendar_date,
    is_day_first,
)
from hivmod.reading.documents import Document
from hivmod.reading.tables import Row, read_table
from hivmod.reading.units import parse_unit
from hivmod.reading.vocabulary import key, meant

MOST_CHANGES = 500
# A table's rows are sorted into a change for each combination of these.
_WHOM = ("population", "age", "product")
_ALIASES = {
    **dict.fromkeys(("start", "from", "year", "debut", "annee"), "date"),
    **{"valeur": "value", "produit": "product"},
}


class Expanded(NamedTuple):
    changes: list[Document]
    files: list[Path]
    warnings: list[Finding]


def expanded(change: Document, folder: Path, origin: str) -> Expanded:
    if "kits" in change:
        return _kits(change, folder, origin)
    named = [(name, None, change.get(name)) for name in AMOUNTS]
    for name in (x for x in LEVELS if isinstance(change.get(x), dict)):
        named += [(name, part, x) for part, x in change[name].items()]
    for name, part, text in named:
        if isinstance(text, str) and re.search(r"\.[A-Za-z]\w*$", text) and text[0] != "$":
            return _plan(change, name, part, _beside(folder, text), origin)
    return Expanded([change | {"origin": origin}], [], [])


def _beside(folder: Path, name: Any) -> Path:
    return folder / str(name).replace("\\", "/")


def _plan(change: Document, name: str, part: str | None, file: Path, origin: str) -> Expanded:
    table = read_table(file, ("date", "value"), (*_WHOM, "unit"), _ALIASES, measured=["value"])
    if twice := [column for column in _WHOM if column in table.columns and column in change]:
        raise InputError(f"{origin}: {twice[0]} is also a column of {table.name}; keep one.")
    # Only a share or a factor is likely to have three decimals.
    is_count = name in LEVELS and (
        part is not None or key(str(change.get("lever"))) in ("self_tests", "funding")
    )
    is_count &= part not in ("per_person", "programme")
    plans: dict[tuple[str, ...], dict[float, Any]] = {}
    spelt: dict[tuple[str, ...], Document] = {}
    day_first = is_day_first(table.typed("date"))
    for row in table.rows:
        if len(plans) > MOST_CHANGES:
            raise InputError(f"{table.name}: over the limit of {MOST_CHANGES} changes.")
        with table.collecting():
            whom = {x: row.text(x) for x in _WHOM if row.text(x)}
            if "population" in table.columns and "population" not in whom:
                raise row.error("population", "is empty; for everyone, write all.")
            if "population" in whom:
                # Two names for the same people must make one plan, or their cuts would multiply.
                seen = (x["population"] for x in spelt.values())
                whom["population"] = meant(whom["population"], seen) or whom["population"]
            spelt.setdefault(alike := tuple(key(whom.get(x, "")) for x in _WHOM), whom)
            date, value = _date(row, "date", day_first), row.number("value", is_count)
            if date in plans.setdefault(alike, {}):
                raise row.error("date", "an earlier row has the same date, for the same people.")
            plans[alike][date] = _in_its_unit(row, value)
    table.raise_problems()
    changes = []
    for alike, plan in plans.items():
        pairs = [[date, plan[date]] for date in sorted(plan)]
        amount = change[name] | {part: pairs} if part else pairs
        changes.append(change | spelt[alike] | {name: amount, "origin": f"{origin}, {table.name}"})
    return Expanded(changes, [file], table.warnings)


def _in_its_unit(row: Row, value: float) -> float | str:
    """As a scenario would write it."""
    named, of_column = row.text("unit"), row.table.header.units.get("value")
    unit = parse_unit(named) if named else of_column
    if named and (not unit or of_column not in (None, unit)):
        raise row.error("unit", f"{named[:60]!r} is unknown, or is not the unit in the header.")
    if "%" in row.text("value") or isinstance(row.cells["value"], Percentage):
        return f"{100 * value:.12g}%"
    if unit and unit.of == "ratio" and unit.power:
        return f"{100 * unit.scaled(value):.12g}%"
    return unit.scaled(value) if unit else value


def _kits(change: Document, folder: Path, origin: str) -> Expanded:
    """A change for each row of a table of kits handed out."""
    rest = {name: value for name, value in change.items() if name != "kits"}
    if rest != {"lever": "self_tests"}:
        raise InputError(f'{origin}: kits goes with lever = "self_tests" and nothing else.')
    file = _beside(folder, change["kits"])
    table = read_table(file, ("start", "end", "population", "kits"))
    periods, day_first = [], is_day_first(table.typed("start", "end"))
    for row in table.rows:
        with table.collecting():
            start, end = _date(row, "start", day_first), _date(row, "end", day_first)
            if end <= start:
                raise row.error("end", f"{end:g} is not after start; 2020 runs from 2020 to 2021.")
            periods.append(
                (key(row.text("population")), start, end, row.number("kits", True), row.position)
            )
    periods.sort()
    for earlier, later in pairwise(periods):
        if earlier[0] == later[0] and later[1] < earlier[2]:
            table.problems.append(
                f"{table.name}, rows {earlier[4]} and {later[4]}: the periods overlap."
            )
    table.raise_problems()
    changes = [
        rest
        | {"population": population, "start": start, "end": end, "to": kits / (end - start)}
        | {"origin": f"{table.name}, row {position}"}
        for population, start, end, kits, position in periods
    ]
    return Expanded(changes, [file], table.warnings)


def _date(row: Row, column: str, day_first: bool | None) -> float:
    if not is_calendar_date(cell := row.text(column)):
        return row.number(column)
    try:
        date = float(decimal_year(in_iso_order(cell, day_first)))
    except ValueError as reason:
        raise row.error(column, f"{reason}.") from None
    if found := date_warning(column, cell):
        row.warn(found.code, **found.values)
    return date
