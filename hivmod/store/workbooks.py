"""Writing an Excel workbook: numbers as numbers, text as text, and the same bytes every time."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

from hivmod.errors import InputError

_MOST_ROWS, _WIDEST = 1_048_575, 50
_YEARS = ("year", "start", "end", "years", "reversed_by")


def workbook(about: Sequence[tuple[str, str]], tables: Mapping[str, pd.DataFrame]) -> bytes:
    """`about` has the first sheet's labels and sentences."""
    book = Workbook(content := io.BytesIO(), {"in_memory": True})
    book.set_properties({"author": "hivmod", "created": datetime(2000, 1, 1)})
    sheet, wrapped = book.add_worksheet("about"), {"text_wrap": True, "valign": "top"}
    sheet.set_column(0, 0, 34, book.add_format(wrapped | {"bold": True}))
    sheet.set_column(1, 1, 110, book.add_format(wrapped))
    for row, texts in enumerate(about):
        for column, text in enumerate(texts):
            sheet.write_string(row, column, text)
    for name, table in tables.items():
        _add(book, name, table)
    book.close()
    return content.getvalue()


def _add(book: Any, name: str, table: pd.DataFrame) -> None:
    if len(table) > _MOST_ROWS:
        raise InputError(f"{len(table):,} rows are more than a sheet holds. Remove some scenarios.")
    sheet, header = book.add_worksheet(name), book.add_format({"bold": True, "bg_color": "#DCECF7"})
    large, small = (book.add_format({"num_format": x}) for x in ("#,##0", "0.0###"))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    for column, (label, values) in enumerate(table.items()):
        longest = max((len(x) for x in values.unique() if isinstance(x, str)), default=12)
        sheet.set_column(column, column, min(max(longest, len(label)), _WIDEST) + 3)
        sheet.write_string(0, column, label, header)
        for row, x in enumerate(values.tolist(), 1):
            # Never plain `write`, which would make a formula or a link of a user's text.
            if isinstance(x, str):
                sheet.write_string(row, column, x)
            elif isinstance(x, bool):
                sheet.write_boolean(row, column, x)
            elif x is not None and math.isfinite(x):
                look = None if label in _YEARS else large if abs(x) >= 100 or not x else small
                sheet.write_number(row, column, x, look)
