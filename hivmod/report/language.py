"""The language of the pages. Each but English is one gettext catalogue in languages/."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from hivmod.errors import InputError, unknown
from hivmod.reading.dates import MONTHS

ENGLISH = "en"
CATALOGUES = Path(__file__).with_name("languages")
# A placeholder in a message for `translated`.
PLACE = re.compile(r"\{\d+\}")
_DATE = re.compile(rf"\b(\d\d?) ({'|'.join(MONTHS)}) (\d{{4}})\b")
_NUMBER = re.compile(r"(?<![\w.])(?<!\w-)(\d+(?:,\d{3})*(?:\.\d+)?)(%?)")

_spoken = ContextVar("language", default=ENGLISH)


def languages() -> list[str]:
    return [ENGLISH, *sorted(path.stem for path in CATALOGUES.glob("*.po"))]


def require_language(code: str) -> None:
    if code not in languages():
        raise InputError(f"--language: {unknown('language', code, languages())}")


@contextmanager
def speaking(code: str) -> Iterator[None]:
    token = _spoken.set(code)
    try:
        yield
    finally:
        _spoken.reset(token)


@cache
def _messages(code: str) -> dict[str, str]:
    if code == ENGLISH:
        return {}
    from babel.messages.pofile import read_po

    with (CATALOGUES / f"{code}.po").open("rb") as file:
        return {str(x.id): str(x.string) for x in read_po(file) if x.id and x.string}


def _(message: str, **values: Any) -> str:
    """A whole message. Text that the catalogue lacks, such as a user's title, is left alone."""
    text = _messages(_spoken.get()).get(message, message)
    return text.format(**values) if values else text


def localised(text: str) -> str:
    """With its English dates and numbers written as the language writes them."""
    if (code := _spoken.get()) == ENGLISH:
        return text
    from babel import dates, numbers

    def day(found: re.Match[str]) -> str:
        when = date(int(found[3]), MONTHS.index(found[2]) + 1, int(found[1]))
        return dates.format_date(when, "long", code)

    def number(found: re.Match[str]) -> str:
        marks = {",": numbers.get_group_symbol(code), ".": numbers.get_decimal_symbol(code)}
        digits = found[1].translate(str.maketrans(marks))
        return _("{number}%", number=digits) if found[2] else digits

    return _DATE.sub(day, _NUMBER.sub(number, text))


def sentences(text: str) -> list[str]:
    return re.split(r"(?<=[.?])(?<! al\.) (?=[A-Z0-9`{])", text)


def translated(text: str) -> str:
    """English that is already filled in, such as a stored finding or a parameter's meaning.

    Each sentence is matched with the message that it was made from, and what stands in that
    message's places is translated in turn. A run thus never needs redoing for another language.
    """
    if _spoken.get() == ENGLISH:
        return text
    return " ".join(_matched(x) or x for x in sentences(text))


def translated_list(text: str) -> str:
    if _spoken.get() == ENGLISH:
        return text
    return _("; ").join(_matched(x) or localised(x) for x in text.split("; "))


def _matched(text: str) -> str | None:
    if whole := _messages(_spoken.get()).get(text):
        return whole
    for parts, translation in _templates(_spoken.get()):
        if all(part in text for part in parts) and (
            found := re.fullmatch("(.*?)".join(map(re.escape, parts)), text)
        ):
            return translation.format(*map(translated_list, found.groups()))
    return None


@cache
def _templates(code: str) -> list[tuple[list[str], str]]:
    """The text around each message's places; those that say most come first."""
    found = [(PLACE.split(x), y) for x, y in _messages(code).items() if PLACE.search(x)]
    return sorted(found, key=lambda one: -sum(map(len, one[0])))
