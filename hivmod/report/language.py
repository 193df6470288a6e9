"""The language of the pages. Each but English is one gettext catalogue in languages/."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache, lru_cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from hivmod.errors import InputError, unknown
from hivmod.reading.dates import MONTHS

ENGLISH = "en"
CATALOGUES = Path(__file__).with_name("languages")
# A placeholder in a message for `translated`.
PLACE = re.compile(r"\{\d+\}")
_DATE = re.compile(rf"\b(\d\d?) ({'|'.join(MONTHS)}) (\d{{4}})\b")
_NUMBER = re.compile(r"(?<![\w.])(?<!\w-)(\d+(?:,\d{3})*(?:\.\d+)?)(%?)")
_PROSE, _SLIGHT = re.compile(r"\b[A-Za-z]+ [a-z]+ [a-z]+\b"), 10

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
        text = dates.format_date(when, "long", code)
        return _("1 {month}", month=text[2:]) if text.startswith("1 ") else text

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
    if (code := _spoken.get()) == ENGLISH:
        return text
    return " ".join(_matched(code, x).text or x for x in sentences(text))


def translated_list(text: str) -> str:
    """The same, for a phrase whose numbers are to be localised even if its words are a user's."""
    if (code := _spoken.get()) == ENGLISH:
        return text
    return _matched(code, text).text or localised(text)


class _Match(NamedTuple):
    # How much of the English its messages account for.
    characters: int = 0
    text: str = ""


@lru_cache(maxsize=20_000)
def _matched(code: str, text: str) -> _Match:
    if whole := _messages(code).get(text):
        return _Match(len(text), whole)
    if whole := _messages(code).get(f"{text}."):
        return _Match(len(text), whole.removesuffix("."))
    best = _Match()
    possible = (x for x in _templates(code) if all(part in text for part in x[0]))
    for (parts, translation), place in product(possible, ("(.*?)", "(.*)")):
        if not (found := re.fullmatch(place.join(map(re.escape, parts)), text)):
            continue
        inner, own = [(x, _matched(code, x)) for x in found.groups()], "".join(parts)
        # "{0} of {1}" would fit much that it was never meant for.
        is_slight = len(own) < _SLIGHT and any(map(str.isalpha, own))
        if is_slight and any(_PROSE.search(x) for x, match in inner if not match.text):
            continue
        filled = translation.format(*(match.text or localised(x) for x, match in inner))
        best = max(best, _Match(len(own) + sum(match.characters for _x, match in inner), filled))
    return best


@cache
def _templates(code: str) -> list[tuple[list[str], str]]:
    """The text around each message's places, and its translation."""
    return [(PLACE.split(x), y) for x, y in _messages(code).items() if PLACE.search(x)]
