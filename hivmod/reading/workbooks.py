"""Excel workbooks. The fast reader gives values alone, so others supply what it would hide."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from hivmod.errors import InputError
from hivmod.reading import currencies
from hivmod.reading.cells import (
    Faulty,
    Grid,
    Percentage,
    Place,
    Priced,
    cell_name,
    check_size,
    text_of,
)
from hivmod.reading.files import OLD_EXCEL, ZIP, InputFile

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
# Cells, and then rows, that hold a format and nothing else. Each gives its own place.
_EMPTY = (
    re.compile(rb'<c r="[^>]*?(?:/>|>(?<!/>)</c>)'),
    re.compile(rb'<row r="[^>]*?(?:/>|>(?<!/>)\s*</row>)'),
)


def sheets(file: InputFile) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook

    parts = file.archive().namelist() if file.content.startswith(ZIP) else []
    is_xlsx = any(map(_SHEET.fullmatch, parts))
    # The reader cannot give the merged cells of an OpenDocument file.
    with_merges = "content.xml" not in parts
    file = _without_empty_cells(file) if is_xlsx else file
    is_xls = file.content.startswith(OLD_EXCEL)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name, load_merged_cells=with_merges)
            check_size(file, sheet.total_height, sheet.total_width)
            rows = [list(map(text_of, row)) for row in sheet.to_python(skip_empty_area=False)]
            if file.literal:
                yield Grid(rows, name)
                continue
            grid = Grid(rows, name, merged=sheet.merged_cell_ranges if with_merges else [])
            if is_xlsx or is_xls:
                marks = _xlsx_marks if is_xlsx else _xls_marks
                aside = _xlsx_set_aside if is_xlsx else _xls_set_aside
                comments = _xlsx_comments if is_xlsx else _xls_comments
                grid = replace(
                    grid,
                    marks=partial(_marks, marks, file, name, rows),
                    set_aside=partial(_read, aside, file, name),
                    comments=partial(_read, comments, file, name),
                )
            yield grid
    except CalamineError as error:
        raise InputError(f"{file.name}: not a workbook that can be read ({error}).") from None


def _without_empty_cells(file: InputFile) -> InputFile:
    """A whole column that was given a format has a million cells, each of which takes time."""
    archive, buffer = file.archive(), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as smaller:
        for name in dict.fromkeys(archive.namelist()):
            try:
                content = archive.read(name)
            except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
                raise InputError(f"{file.name}: the workbook is damaged or encrypted.") from None
            if _SHEET.fullmatch(name):
                _check_extent(file, content := _trimmed(content))
            smaller.writestr(name, content)
    return replace(file, content=buffer.getvalue())


def _trimmed(xml: bytes) -> bytes:
    # A cell or row that gives no place is found by counting those before it.
    if re.search(rb"<(?:c|row)(?:>|/>| (?!r=))", xml):
        return xml
    for empty in _EMPTY:
        xml = empty.sub(b"", xml)
    return xml


def _check_extent(file: InputFile, xml: bytes) -> None:
    """Refuse a far-off cell, on which the reader would run out of memory."""
    cells = re.findall(rb'<c r="([A-Z]{1,3})(\d+)"[^>/]*>', xml)
    last_row = max((int(row) for _, row in cells), default=0)
    check_size(file, last_row, max((26 ** (len(x) - 1) for x, _ in cells), default=0))


def _read(reader: Any, file: InputFile, sheet: str) -> list[Any]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(reader(file, sheet))
    except Exception as error:  # Neither library has one class for a damaged file.
        raise InputError(f"{file.name}: not a workbook that can be read ({error}).") from None


def _marks(reader: Any, file: InputFile, sheet: str, rows: list[list[str]]) -> dict[Place, str]:
    """The cells that are more than their values: errors, percentages and prices."""
    found: dict[Place, str] = {}
    for (row, column), fault, number_format in _read(reader, file, sheet):
        if fault:
            found[row, column] = Faulty(f"cell {cell_name((row, column))} holds {fault}")
        elif "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
            found[row, column] = Percentage(rows[row][column])
        elif sign := re.search("[%‰]", number_format):  # Only shown after the number, as if typed.
            found[row, column] = rows[row][column] + sign[0]
        elif currency := currencies.of_format(number_format):
            found[row, column] = priced = Priced(rows[row][column])
            priced.currency = currency
    return found


def _error(text: str) -> str:
    return "" if text == "#N/A" else f"the error {text}."


def _xlsx_marks(file: InputFile, sheet: str) -> Iterator[tuple[Place, str, str]]:
    import openpyxl

    def cells(data_only: bool) -> Iterator[Any]:
        book = openpyxl.load_workbook(io.BytesIO(file.content), True, data_only=data_only)
        book[sheet].reset_dimensions()
        return (cell for row in book[sheet].iter_rows() for cell in row)

    for shown, typed in zip(cells(True), cells(False), strict=True):
        if typed.value is None:
            continue
        place = typed.row - 1, typed.column - 1
        if shown.data_type == "e":
            yield place, _error(shown.value), ""
        elif shown.data_type == "n" and shown.value is None:
            yield place, "a formula that was never calculated. Open and save the workbook.", ""
        elif shown.data_type == "n":
            yield place, "", shown.number_format


def _xlsx_set_aside(file: InputFile, sheet: str) -> Iterator[int]:
    import openpyxl

    archive = file.archive()
    # Only the slow way of opening a workbook shows them, so first see whether there are any.
    members = (x for x in archive.namelist() if x.startswith(("xl/worksheets/", "xl/styles")))
    sign = re.compile(rb'row [^>]*hidden="(1|true)"|strike(?! val="(0|false)")')
    if any(sign.search(archive.read(x)) for x in members):
        found = openpyxl.load_workbook(io.BytesIO(file.content))[sheet]
        yield from (number - 1 for number, row in found.row_dimensions.items() if row.hidden)
        for index, cells in enumerate(found.iter_rows()):
            if any(x.font.strike and x.value is not None for x in cells):
                yield index


def _xlsx_comments(file: InputFile, sheet: str) -> Iterator[tuple[Place, str]]:
    import openpyxl

    if any("comment" in x.lower() for x in file.archive().namelist()):
        for cells in openpyxl.load_workbook(io.BytesIO(file.content))[sheet].iter_rows():
            for x in (x for x in cells if x.comment):
                yield (x.row - 1, x.column - 1), " ".join(x.comment.text.split())


def _xls_book(file: InputFile) -> Any:
    import xlrd

    return xlrd.open_workbook(
        file_contents=file.content, formatting_info=True, logfile=io.StringIO()
    )


def _xls_set_aside(file: InputFile, sheet: str) -> Iterator[int]:
    found = (book := _xls_book(file)).sheet_by_name(sheet)
    yield from (index for index, row in found.rowinfo_map.items() if row.hidden)
    for index, cells in enumerate(found.get_rows()):
        styles = (book.xf_list[x.xf_index] for x in cells if x.value != "")
        if any(book.font_list[x.font_index].struck_out for x in styles):
            yield index


def _xls_comments(file: InputFile, sheet: str) -> Iterator[tuple[Place, str]]:
    for place, note in _xls_book(file).sheet_by_name(sheet).cell_note_map.items():
        yield place, " ".join(note.text.split())


def _xls_marks(file: InputFile, sheet: str) -> Iterator[tuple[Place, str, str]]:
    import xlrd

    book = _xls_book(file)
    for row, cells in enumerate(book.sheet_by_name(sheet).get_rows()):
        for column, cell in enumerate(cells):
            if cell.ctype == xlrd.XL_CELL_ERROR:
                yield (row, column), _error(xlrd.error_text_from_code[cell.value]), ""
            elif cell.ctype == xlrd.XL_CELL_NUMBER:
                shown = book.format_map[book.xf_list[cell.xf_index].format_key]
                yield (row, column), "", shown.format_str or ""
