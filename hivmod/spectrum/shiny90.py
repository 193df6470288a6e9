"""The Shiny90 data that a Spectrum file holds, in first90's columns."""

import csv
import io
from decimal import Decimal, InvalidOperation

from hivmod.errors import InputError
from hivmod.reading.files import InputFile
from hivmod.spectrum.archive import member, sheet_of
from hivmod.spreadsheets import inert

SURVEY_COLUMNS = (
    *("country", "surveyid", "year", "agegr", "sex", "hivstatus"),
    *("est", "se", "ci_l", "ci_u", "counts", "outcome"),
)
PROGRAMME_COLUMNS = (
    *("country", "year", "sex", "agegr"),
    *("tot", "totpos", "vct", "vctpos", "anc", "ancpos"),
)
MISSING = -9999
# What the codes in the projection's own blocks stand for.
_AGES = ("15-24", "25-34", "35-49", "15-49")
_SEXES, _STATUSES = ("both", "male", "female"), ("all", "negative", "positive")


def embedded_tables(pjnz: InputFile) -> tuple[str, str]:
    """The survey and programme data as CSV; bare headers if it has none."""
    return (
        _csv_text([list(SURVEY_COLUMNS), *survey_rows(pjnz)]),
        _csv_text([list(PROGRAMME_COLUMNS), *programme_rows(pjnz)]),
    )


def survey_rows(pjnz: InputFile) -> list[list[str]]:
    codes = {3: _AGES, 4: _SEXES, 5: _STATUSES}
    return [
        [
            *(*cells[:2], _plain(pjnz, cells[2]), *cells[3:6]),
            *(_plain(pjnz, cell, percent=True) for cell in cells[6:10]),
            *(_plain(pjnz, cells[10]), "evertest"),
        ]
        for cells in _rows(pjnz, "Shiny90SurveyData MV", "survey.csv", 11, codes)
    ]


def programme_rows(pjnz: InputFile) -> list[list[str]]:
    return [
        [cells[0], _plain(pjnz, cells[1]), cells[2], "15-99", *(_plain(pjnz, x) for x in cells[3:])]
        for cells in _rows(pjnz, "Shiny90ProgramData MV", "program.csv", 9, {2: _SEXES})
    ]


def _rows(
    pjnz: InputFile, tag: str, name: str, width: int, codes: dict[int, tuple[str, ...]]
) -> list[list[str]]:
    """The projection's own block is what Spectrum shows, and the inner zip's copy may be stale.

    That copy serves where the block is empty, or has a code that is not known here.
    """
    dp = sheet_of(pjnz, ".dp")
    country = dp.text("EPPCountryName MV") if dp.has("EPPCountryName MV") else ""
    rows = [[country, *row[2 : width + 1]] for row in (dp.block(tag)[3:] if dp.has(tag) else ())]
    try:
        for row in rows:
            for column, names in codes.items():
                row[column] = names[int(float(row[column]))]
    except (IndexError, ValueError):
        if not (rows := _zipped_rows(pjnz, name)):
            raise InputError(f"{pjnz.name}: a row under <{tag}> has an unknown code.") from None
    rows = rows or _zipped_rows(pjnz, name)
    if any(len(row) < width for row in rows):
        raise InputError(f"{pjnz.name}: damaged: its {name} does not have {width} columns.")
    return [row[:width] for row in rows]


def _zipped_rows(pjnz: InputFile, name: str) -> list[list[str]]:
    file = (inner := member(pjnz, ".shiny90")) and member(inner, name)
    try:
        rows = list(csv.reader(io.StringIO(file.text() if file else "")))
    except csv.Error:
        rows = [[], ["unreadable"]]
    return [[cell.strip() for cell in row] for row in rows[1:] if any(row)]


def _plain(file: InputFile, cell: str, percent: bool = False) -> str:
    try:
        number = Decimal(cell.replace(",", ".") if cell not in ("", "NA") else MISSING)
    except InvalidOperation:
        raise InputError(f"{file.name}: damaged: {cell[:40]!r} is not a number.") from None
    return "" if number == MISSING else repr(float(number.scaleb(-2 * percent))).removesuffix(".0")


def _csv_text(rows: list[list[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([list(map(inert, row)) for row in rows])
    return text.getvalue()
