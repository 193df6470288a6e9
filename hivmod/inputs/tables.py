"""The one reader of users' tables: finds the header, and gives cells by column name."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from hivmod.errors import InputError, unknown
from hivmod.inputs.files import InputFile
from hivmod.inputs.grids import Exact, Grid, grids
from hivmod.inputs.numbers import DASHES, decimal_marks, is_missing, parse_number

# A title and notes may stand above the header.
_HEADER_WITHIN = 50


def key(text: str) -> str:
    """A name without its case, accents and spacing: ' Ever Tested' gives 'ever_tested'."""
    letters = unicodedata.normalize("NFKD", text)
    plain = "".join(char for char in letters if not unicodedata.combining(char))
    return re.sub(rf"[\s_{DASHES}-]+", "_", plain.strip().casefold())


@dataclass
class Table:
    name: str
    columns: tuple[str, ...]
    rows: list["Row"] = field(default_factory=list)
    ignored_columns: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def decimal_marks(self) -> frozenset[str]:
        typed = (cell for row in self.rows for cell in row.cells.values())
        return decimal_marks(cell for cell in typed if not isinstance(cell, Exact))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note a problem and carry on, so that the user hears of them all at once."""
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)


@dataclass(frozen=True)
class Row:
    table: Table = field(repr=False, compare=False)
    # As a spreadsheet would number it.
    position: int
    cells: Mapping[str, str]

    @property
    def where(self) -> str:
        return f"{self.table.name}, row {self.position}"

    def error(self, column: str, message: str) -> InputError:
        return InputError(f"{self.where}, column {column}: {message}")

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        return "" if is_missing(cell) else cell

    def optional(self, column: str, is_count: bool = False) -> float | None:
        """The cell's number, or None if it is blank."""
        if not (cell := self.text(column)):
            return None
        try:
            if isinstance(cell, Exact):
                return parse_number(cell, frozenset("."))
            return parse_number(cell, self.table.decimal_marks, is_count)
        except ValueError as reason:
            raise self.error(column, f"{cell[:60]!r} {reason}.") from None

    def number(self, column: str, is_count: bool = False) -> float:
        value = self.optional(column, is_count)
        if value is None:
            raise self.error(column, "is empty; give a number.")
        return value

    def whole(self, column: str) -> int:
        value = self.number(column, is_count=True)
        if not value.is_integer() or abs(value) >= 2**53:
            raise self.error(column, f"{self.text(column)!r} is not a whole number.")
        return int(value)

    def share(self, column: str) -> float | None:
        value = self.optional(column)
        if value is not None and not 0 <= value <= 1:
            hint = ""
            if 1 < value <= 100:
                hint = f" If it is a percentage, write {value:g}% or {value / 100:g}."
            raise self.error(column, f"{self.text(column)} is not a proportion (0 to 1).{hint}")
        return value

    def choice(self, column: str, valid: Sequence[str], default: str | None = None) -> str:
        """The valid name that the cell spells, in any case or spacing."""
        cell = self.text(column)
        if not cell and default is not None:
            return default
        if not cell:
            raise self.error(column, f"is empty; write, for example, {valid[0]!r}.")
        for name in valid:
            if key(name) == key(cell):
                return name
        raise self.error(column, unknown(column, cell[:60], valid))


def read_table(
    source: InputFile | str | Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    may_be_empty: bool = False,
) -> Table:
    """Read the named columns. Problems with single rows are left in `Table.problems`."""
    file = source if isinstance(source, InputFile) else InputFile.read(source)
    names = {key(name): name for name in (*required, *optional)} | dict(aliases or {})
    headers = [(grid, *_header(grid, names)) for grid in grids(file)]
    complete = [found for found in headers if set(required) <= set(found[2])]
    if len(sheets := [grid.sheet for grid, _, _ in complete if grid.sheet]) > 1:
        raise InputError(
            f"{file.name}: the sheets {', '.join(map(repr, sheets))} all hold such a table. "
            "Keep one, or join them."
        )
    if not any(any(row) for grid, _, _ in headers for row in grid.rows) and not headers[0][0].fault:
        raise InputError(f"{file.name}: the file is empty.")
    grid, position, columns = max(complete or headers, key=lambda found: len(set(found[2])))
    if grid.fault:
        raise InputError(f"{file.name}, {grid.fault}")
    header = grid.rows[position] if grid.rows else []
    table = Table(file.name, tuple(filter(None, columns)))
    table.ignored_columns = [a for a, b in zip(header, columns, strict=True) if a and not b]
    _check_header(table, position + 1, required, optional)
    _fill(table, grid, position, columns)
    if not table.rows and not may_be_empty:
        table.problems.append(f"{file.name}: there are no rows under the header.")
        table.raise_problems()
    return table


def _header(grid: Grid, names: Mapping[str, str]) -> tuple[int, list[str]]:
    """The first row with the most known column names, and each of its cells' name, or ''."""
    rows = [[names.get(key(cell), "") for cell in row] for row in grid.rows[:_HEADER_WITHIN]]
    return max(enumerate(rows), key=lambda row: len(set(row[1]) - {""}), default=(0, []))


def _check_header(table: Table, row: int, required: Sequence[str], optional: Sequence[str]) -> None:
    where = f"{table.name}, row {row}"
    problems = [
        f"{where}: the column {name!r} appears twice."
        for name in dict.fromkeys(table.columns)
        if table.columns.count(name) > 1
    ]
    absent = [name for name in (*required, *optional) if name not in table.columns]
    for extra in table.ignored_columns:
        # Ignoring a misspelt optional column would silently change the result.
        bare = re.sub(r"_?(\(.*\)|\[.*\]|%)", "", key(extra))
        for name in difflib.get_close_matches(bare, absent, n=1, cutoff=0.8):
            problems.append(f"{where}: unknown column {extra!r}. Did you mean {name!r}?")
            absent.remove(name)
    if missing := [name for name in absent if name in required]:
        listed = ", ".join(missing[:12]) + (", …" if len(missing) > 12 else "")
        problems.append(f"{where}: the header lacks the column{'s' * (len(missing) > 1)} {listed}.")
    if problems:
        raise InputError(*problems)


def _fill(table: Table, grid: Grid, position: int, columns: list[str]) -> None:
    header = grid.rows[position]
    for number, cells in enumerate(grid.rows, 1):
        filled = [cell for cell in cells if cell]
        where = f"{table.name}, row {number}"
        if not filled or cells == header:
            continue
        if number <= position:
            if len(filled) > 2 and len(cells) == len(header):
                table.warnings.append(f"{where}: above the header, so not read.")
        elif _is_remark(filled):
            table.warnings.append(f"{where}: taken as a remark, not data: {filled[0][:40]!r}.")
        elif any(cells[len(header) :]):
            table.problems.append(
                f"{where}: has {len(cells)} cells, but the header has {len(header)}. If a cell "
                "holds the separator, as a decimal comma does, put it in double quotes."
            )
        else:
            named = {name: cell for name, cell in zip(columns, cells, strict=False) if name}
            table.rows.append(Row(table, number, named))


def _is_remark(filled: list[str]) -> bool:
    """A # comment, or words such as 'Source: DHS 2018'; not a row whose separator differs."""
    first, alone = filled[0], len(filled) == 1
    if first.startswith("#"):
        # A spreadsheet's error values start with # too.
        return alone or not re.fullmatch(r"#(N/[AD]|\S+[!?]|#+)", first, re.IGNORECASE)
    is_words = alone and re.search(r"[^\W\d] +\S|: ", first)
    return bool(is_words) and not re.search(r"[;,\t|]\S.*[;,\t|]", first)
