"""Opening a PJNZ: a zip of ragged CSV files, whose blocks of rows each follow a <tag>."""

import csv
import re
import zipfile
import zlib
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import islice, takewhile

import numpy as np

from hivmod.arrays import Floats
from hivmod.errors import InputError
from hivmod.reading.cells import check_lines
from hivmod.reading.files import MEGABYTE, ZIP, InputFile

_LARGEST_MEMBER = 150 * MEGABYTE
# Values start in the fourth column.
_FIRST_VALUE = 3


def member(file: InputFile, ending: str) -> InputFile | None:
    """The zip's one file whose name ends so."""
    archive = file.archive()
    found = [
        x
        for x in archive.infolist()
        if x.filename.lower().endswith(ending) and "__MACOSX" not in x.filename
    ]
    if len(found) > 1:
        raise InputError(f"{file.name}: holds {len(found)} {ending} files; a projection has one.")
    if not found:
        return None
    if found[0].file_size > _LARGEST_MEMBER:
        raise InputError(
            f"{file.name}: too large once unzipped ({found[0].file_size // MEGABYTE:,} MB in "
            f"its {ending} file)."
        )
    try:
        with archive.open(found[0]) as stream:
            # Never more than the size that it declares, whatever it really holds.
            content = stream.read(found[0].file_size + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
        raise InputError(
            f"{file.name}: damaged or encrypted; its {ending} file does not unzip."
        ) from None
    inner = InputFile(f"{file.name} ({found[0].filename})", content)
    if not content.startswith(ZIP):
        check_lines(inner)
    return inner


def has_member(file: InputFile, ending: str) -> bool:
    return any(name.lower().endswith(ending) for name in file.archive().namelist())


def _what_it_is(file: InputFile, ending: str) -> str:
    """For a zip that lacks a projection's file."""
    names = [name for name in file.archive().namelist() if "__MACOSX" not in name]
    if inner := [name for name in names if name.lower().endswith(".pjnz")]:
        more = f" and {len(inner) - 1} more" if len(inner) > 1 else ""
        return f"a zip of Spectrum files ({inner[0]}{more}). Unzip it, and give one .PJNZ."
    if any(
        re.search(r"(^|/)(survey|program)\.csv$|model_outputs/|spectrum_data/", x) for x in names
    ):
        return (
            "a save of the Shiny90 app, not a projection. Give the .PJNZ that it was made from; "
            "the survey.csv and program.csv in this zip can then replace those that init writes."
        )
    return f"not a Spectrum projection, or damaged: it has no {ending.upper()} file."


@lru_cache(maxsize=4)
def sheet_of(file: InputFile, ending: str) -> "Sheet":
    return Sheet(file, ending)


def sheet_with(file: InputFile, ending: str, *tags: str) -> "Sheet | None":
    """A part that a file may lack, such as Goals's; None unless it has one of the tags."""
    sheet = sheet_of(file, ending) if has_member(file, ending) else None
    return sheet if sheet and any(map(sheet.has, tags)) else None


class Sheet:
    """Rows are counted down from a tag's own."""

    def __init__(self, file: InputFile, ending: str) -> None:
        self.name = file.name
        found = member(file, ending)
        if found is None:
            raise InputError(f"{file.name}: {_what_it_is(file, ending)}")
        self._lines = found.text(only_numbers_matter=True).split("\n")
        self._tags: dict[str, int] = {}
        for number, line in enumerate(self._lines):
            if "<" in line[:2] and (tag := re.match(r'"?<([^<>]+)>"?(,|$)', line)):
                self._tags.setdefault(tag[1], number)

    def has(self, tag: str) -> bool:
        return tag in self._tags

    def either(self, *tags: str) -> str:
        """The first of the tags that the file has; else the last, to be named as missing."""
        return next(filter(self.has, tags), tags[-1])

    def starting(self, prefix: str) -> str | None:
        """The tag that begins so in lower case, whatever its version."""
        return next((tag for tag in self._tags if tag.lower().startswith(prefix)), None)

    def block(self, tag: str) -> list[list[str]]:
        """Every cell of every row, from the tag's own to its end."""
        lines = islice(self._lines, self._tags[tag] + 1, None)
        within = takewhile(lambda line: not re.match(r'"?<', line), lines)
        # Blank rows are many and wide, so equal rows share one list.
        cells = cache(lambda line: next(csv.reader([line]), []))
        try:
            return [[tag], *map(cells, within)]
        except csv.Error:
            raise InputError(f"{self.name}: damaged: <{tag}> cannot be read.") from None

    def cells(self, tag: str, row: int) -> list[str]:
        if not self.has(tag):
            raise InputError(
                f"{self.name}: too old, or damaged: it has no <{tag}>. Save it with Spectrum "
                "5.62 or later."
            )
        number = self._tags[tag] + row
        try:
            return next(csv.reader(self._lines[number : number + 1]), [])[_FIRST_VALUE:]
        except csv.Error:
            raise InputError(
                f"{self.name}: damaged: line {number + 1} under <{tag}> cannot be read."
            ) from None

    def text(self, tag: str, row: int = 2) -> str:
        return next(iter(self.cells(tag, row)), "").strip()

    def numbers(
        self,
        tag: str,
        rows: Iterable[int],
        count: int,
        first: int = 0,
        default: float | None = None,
        blank: str = "",
    ) -> Floats:
        """(row, column). The default stands in if the file lacks the tag, and `blank` for an empty
        cell."""
        rows = list(rows)
        if default is not None and not self.has(tag):
            return np.full((len(rows), count), default)
        try:
            values = np.array(
                [
                    [
                        float(x.replace(",", ".") or blank)
                        for x in self.cells(tag, row)[first : first + count]
                    ]
                    for row in rows
                ]
            )
        except ValueError:
            values = np.empty(0)
        if values.shape != (len(rows), count) or not np.isfinite(values).all():
            raise InputError(
                f"{self.name}: damaged: the numbers under <{tag}> are missing or unreadable."
            )
        return values

    def number(self, tag: str, default: float | None = None) -> float:
        return float(self.numbers(tag, [2], 1, default=default)[0, 0])
