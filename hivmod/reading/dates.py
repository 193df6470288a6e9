"""Dates as users write them, and as decimal years, in which each month is a twelfth."""

import calendar
import math
import re
from contextlib import suppress
from datetime import date
from typing import Any

MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_TYPED = re.compile(r"(\d{4})-(\d\d?)(?:-(\d\d?)(?:[ T]00:00(?::00)?)?)?")


def decimal_year(written: Any, through: bool = False) -> Any:
    """The start of a year, month or day; with `through`, its end. Raises ValueError.

    Anything that is no text or date is returned for the schema to judge.
    """
    text = written.isoformat()[:10] if isinstance(written, date) else written
    if isinstance(text, str) and re.fullmatch(r"\d{4}(\.\d+)?", text := text.strip()):
        text = float(text)
    if not isinstance(text, str):
        return text + 1 if through and type(text) in (int, float) and text % 1 == 0 else text
    if match := _TYPED.fullmatch(text):
        with suppress(ValueError):
            day = date(int(match[1]), int(match[2]), int(match[3] or 1))
            days = calendar.monthrange(day.year, day.month)[1]
            passed = (day.day - 1 + through) / days if match[3] else through
            return round(day.year + (day.month - 1 + passed) / 12, 8)
    raise ValueError(f'{text[:40]!r} is not a date; write 2025, 2025.25, "2025-04" or 2025-04-01')


def date_text(decimal: float) -> str:
    """2025.25 as '1 April 2025'."""
    year, month = divmod(math.floor(months := decimal * 12 + 1e-6), 12)
    day = 1 + math.floor(months % 1 * calendar.monthrange(year, month + 1)[1])
    return f"{day} {MONTHS[month]} {year}"


def date_doubt(name: str, written: Any) -> str | None:
    """A warning if the date may not be the one that was meant."""
    if isinstance(written, str) and re.fullmatch(r"\d{4}[.,]\d+", written.strip()):
        written = float(written.replace(",", "."))
    if isinstance(written, float) and (typed := re.fullmatch(r"\d+\.(0\d|1[12]?)", repr(written))):
        month = int(typed[1].ljust(2, "0"))
        return (
            f"{name} = {written} is {date_text(written)}. For {MONTHS[month - 1]}, write "
            f'"{int(written)}-{month:02}".'
        )
    if name == "end" and isinstance(written, str) and re.fullmatch(r"\d{4}-\d\d?", written):
        return (
            f'end = "{written}" is {date_text(decimal_year(written))}, so that month is left out. '
            "Give a day to say just when."
        )
    return None
