"""Numbers that a CSV's separator has cut in two, as in 7,5 or 1,200 typed without quotes."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise

from hivmod.reading.headers import FREE_TEXT, Header

_NUMBER = re.compile(r"[\d.]*\d ?%?")
_DECIMAL, _THOUSANDS = re.compile(r"-?\d{1,3},\d+ ?%?"), re.compile(r"[1-9]\d{0,2},\d{3}(\.\d+)?")


def split_numbers(header: Header, rows: Mapping[int, list[str]]) -> Iterator[tuple[int, list[str]]]:
    """Rows whose later cells seem pushed one column on, and the numbers that would explain it.

    A row that leaves out its last cell has room for the extra one, so its length says nothing.
    """
    if header.grid.delimiter != ",":
        return
    width = len(header.cells)
    has_words = {i for row in rows.values() for i, x in enumerate(row) if x[:1].isalpha()}
    wordy = [
        i
        for i, name in enumerate(header.names)
        if name in FREE_TEXT or (not name and i in has_words)
    ]
    some_fit = any(len(row) <= width for row in rows.values())
    for position, row in rows.items():
        strays = [i for i in wordy if i < len(row) and _NUMBER.fullmatch(row[i])]
        if not strays and not (some_fit and len(row) > width):
            continue
        has_points = any(re.fullmatch(r"-?\d*\.\d+ ?%?", cell) for cell in row)
        joined = map(",".join, pairwise(row[: min(strays, default=width - 1) + 1]))
        if found := [
            text
            for name, text in zip(header.names, joined, strict=False)
            if name
            and (_THOUSANDS.fullmatch(text) or (_DECIMAL.fullmatch(text) and not has_points))
        ]:
            yield position, found
