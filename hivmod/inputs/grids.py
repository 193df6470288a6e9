"""The cells of a CSV, TSV, Excel or Parquet file, as text, before anything is interpreted."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from hivmod.errors import InputError
from hivmod.inputs.files import InputFile

MOST_ROWS = 200_000
_MOST_CELLS = 20_000_000
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"


@dataclass(frozen=True)
class Grid:
    """One way to read a file: a sheet, or text split at one delimiter."""

    rows: list[list[str]]
    sheet: str | None = None
    fault: str | None = None


class Exact(str):
    """The text of a cell that the file stored as a number."""


def grids(file: InputFile) -> Iterator[Grid]:
    if file.content.startswith(_PARQUET):
        yield _parquet(file)
    elif file.content.startswith((_ZIP, _OLD_EXCEL)):
        yield from _sheets(file)
    else:
        text = file.text()
        for delimiter in ",;\t|":
            if delimiter == "," or delimiter in text:
                yield _delimited(file, text, delimiter)


def _delimited(file: InputFile, text: str, delimiter: str) -> Grid:
    # Blanks after a closing quote are harmless; other text there means a quote is missing.
    text = re.sub(rf'" +(?=[{delimiter}\n]|\Z)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    try:
        for row in islice(reader, MOST_ROWS + 1):
            rows.append([_tidy(cell) for cell in row])
    except csv.Error:
        return Grid(rows, fault=f'row {len(rows) + 1}: a quotation mark (") is unclosed or stray.')
    _check_size(file, len(rows), 1)
    return Grid(rows)


def _sheets(file: InputFile) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    if file.content.startswith(_ZIP):
        _inspect_xlsx(file)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            _check_size(file, sheet.total_height, sheet.total_width)
            rows = sheet.to_python(skip_empty_area=False)
            yield Grid([[_cell(value) for value in row] for row in rows], name)
    except CalamineError as error:
        raise InputError(f"{file.name}: not a workbook that can be read ({error}).") from None


def _inspect_xlsx(file: InputFile) -> None:
    """Refuse what the workbook reader would hide as a blank, or run out of memory on."""
    archive = file.archive()
    for member in archive.namelist():
        if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            continue
        try:
            xml = archive.read(member).decode(errors="replace")
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
            raise InputError(f"{file.name}: the workbook is damaged or encrypted.") from None
        last_row = last_column = 0
        for cell in re.finditer(r'<c r="([A-Z]{1,3})(\d+)"([^>/]*)>(.+?)</c>', xml):
            column, row, kind, content = cell.groups()
            last_row = max(last_row, int(row))
            last_column = max(last_column, 26 ** (len(column) - 1))
            value = re.search("<v>(.+)</v>", content)
            if value and 't="e"' in kind and value[1] != "#N/A":
                raise InputError(f"{file.name}: cell {column}{row} holds the error {value[1]}.")
            if not value and content.startswith("<f") and 't="str"' not in kind:
                raise InputError(
                    f"{file.name}: cell {column}{row} holds a formula that was never calculated. "
                    "Open the workbook and save it again."
                )
        _check_size(file, last_row, last_column)


def _parquet(file: InputFile) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        source = pq.ParquetFile(io.BytesIO(file.content))
        _check_size(file, source.metadata.num_rows, source.metadata.num_columns)
        table = source.read()
    except (pa.ArrowException, OSError):
        raise InputError(f"{file.name}: the Parquet file is damaged or cut short.") from None
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    return Grid([table.column_names, *([_cell(value) for value in row] for row in rows)])


def _check_size(file: InputFile, rows: int, columns: int) -> None:
    if rows > MOST_ROWS or rows * columns > _MOST_CELLS:
        raise InputError(
            f"{file.name}: over the limit of {MOST_ROWS:,} rows or {_MOST_CELLS:,} cells."
        )


def _cell(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(repr(value).removesuffix(".0"))
    return "" if value is None else _tidy(str(value))


def _tidy(text: str) -> str:
    text = re.sub("[\u200b-\u200f\u2060\u00ad]", "", text).strip()
    # Spreadsheets' two ways of marking a cell as text.
    if quoted := re.fullmatch(r'="(.*)"', text):
        return quoted[1]
    return text[1:] if re.match(r"'[=+@\d-]", text) else text
