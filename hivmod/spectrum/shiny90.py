"""The Shiny90 data that a Spectrum file holds."""

import csv
import io
from decimal import Decimal, InvalidOperation

from hivmod.errors import InputError
from hivmod.reading.files import InputFile
from hivmod.spectrum.archive import member
from hivmod.spreadsheets import inert

SURVEY_COLUMNS = (
    "country",
    "surveyid",
    "year",
    "agegr",
    "sex",
    "hivstatus",
    "est",
    "se",
    "ci_l",
    "ci_u",
    "counts",
    "outcome",
)
PROGRAMME_COLUMNS = (
    "country",
    "year",
    "sex",
    "agegr",
    "tot",
    "totpos",
    "vct",
    "vctpos",
    "anc",
    "ancpos",
)


def embedded_tables(pjnz: InputFile) -> tuple[str, str]:
    """The survey and programme data inside a PJNZ, as Shiny90's CSV; bare headers if it has
    none."""
    survey, programme = [list(SURVEY_COLUMNS)], [list(PROGRAMME_COLUMNS)]
    if inner := member(pjnz, ".shiny90"):
        for cells in _embedded_rows(inner, "survey.csv", 11):
            shares = [_plain(inner, cell, percent=True) for cell in cells[6:10]]
            survey.append(
                [
                    *cells[:2],
                    _plain(inner, cells[2]),
                    *cells[3:6],
                    *shares,
                    _plain(inner, cells[10]),
                    "evertest",
                ]
            )
        for cells in _embedded_rows(inner, "program.csv", 9):
            programme.append(
                [
                    cells[0],
                    _plain(inner, cells[1]),
                    cells[2],
                    "15-99",
                    *(_plain(inner, x) for x in cells[3:]),
                ]
            )
    return _csv_text(survey), _csv_text(programme)


def _embedded_rows(archive: InputFile, name: str, width: int) -> list[list[str]]:
    file = member(archive, name)
    try:
        rows = [
            [cell.strip() for cell in row]
            for row in csv.reader(io.StringIO(file.text() if file else ""))
        ]
    except csv.Error:
        rows = [[], ["unreadable"]]
    rows = [row for row in rows[1:] if any(row)]
    if any(len(row) < width for row in rows):
        raise InputError(f"{archive.name}: damaged: its {name} does not have {width} columns.")
    return [row[:width] for row in rows]


def _plain(archive: InputFile, cell: str, percent: bool = False) -> str:
    try:
        number = Decimal(cell if cell not in ("", "NA") else -9999)
    except InvalidOperation:
        raise InputError(f"{archive.name}: damaged: {cell[:40]!r} is not a number.") from None
    return "" if number == -9999 else repr(float(number.scaleb(-2 * percent))).removesuffix(".0")


def _csv_text(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(map(inert, row)) for row in rows])
    return text.getvalue()
