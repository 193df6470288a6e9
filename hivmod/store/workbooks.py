"""Writing an Excel workbook: numbers as numbers, text as text, and the same bytes every time."""

import io
import math
import zipfile
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from hivmod.errors import InputError

_MOST_ROWS, _MOST_CHARACTERS = 1_048_575, 32_767
_BOLD, _SHADE = Font(bold=True), PatternFill("solid", fgColor="DCECF7")
_YEARS = ("year", "start", "end", "years", "reversed_by")
_NO_DATE = datetime(2000, 1, 1)


def workbook(about: Sequence[tuple[str, str]], tables: Mapping[str, pd.DataFrame]) -> bytes:
    """`about` has the first sheet's labels and sentences."""
    book = Workbook(write_only=True)
    sheet = book.create_sheet("about")
    sheet.column_dimensions["A"].width, sheet.column_dimensions["B"].width = 34, 110
    for label, text in about:
        cells = [_text(sheet, label), _text(sheet, text)]
        cells[0].font = _BOLD
        for cell in cells:
            cell.alignment = Alignment(wrap_text=True, vertical="top")
        sheet.append(cells)
    for name, table in tables.items():
        _add(book.create_sheet(name), table)
    book.properties.creator, book.properties.created = "hivmod", _NO_DATE
    book.properties.modified = _NO_DATE
    ExcelWriter(book, zipfile.ZipFile(dated := io.BytesIO(), "w")).save()
    with zipfile.ZipFile(dated) as parts, zipfile.ZipFile(undated := io.BytesIO(), "w") as packed:
        for name in parts.namelist():
            packed.writestr(zipfile.ZipInfo(name), parts.read(name), zipfile.ZIP_DEFLATED, 3)
    return undated.getvalue()


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", text)[:_MOST_CHARACTERS])
    # Or one that starts with = would be a formula, and #N/A an error.
    cell.data_type = "s"
    return cell


def _add(sheet: Any, table: pd.DataFrame) -> None:
    if len(table) > _MOST_ROWS:
        raise InputError(f"{len(table):,} rows are more than a sheet holds. Remove some scenarios.")
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    header = [_text(sheet, str(x)) for x in table]
    for number, (cell, name) in enumerate(zip(header, table, strict=True), 1):
        cell.font, cell.fill = _BOLD, _SHADE
        longest = max((len(x) for x in table[name].unique() if isinstance(x, str)), default=12)
        sheet.column_dimensions[get_column_letter(number)].width = (
            min(max(longest, len(name)), 50) + 3
        )
    sheet.append(header)
    are_years = [x in _YEARS for x in table]
    for row in table.itertuples(index=False, name=None):
        sheet.append([_cell(sheet, x, is_year) for x, is_year in zip(row, are_years, strict=True)])


def _cell(sheet: Any, value: Any, is_year: bool) -> Any:
    if isinstance(value, str):
        return value if value.isidentifier() else _text(sheet, value) if value else None
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    if is_year or abs(value) < 100:
        return value
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = "#,##0"
    return cell
