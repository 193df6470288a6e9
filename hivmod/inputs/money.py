"""Amounts of money, as they are typed and as they are named."""

import re
from typing import Any, NamedTuple

from hivmod.errors import InputError
from hivmod.findings import Phrase, phrase, text_of
from hivmod.reading.numbers import parse_number

_SUFFIXES = {"b": 1e9, "m": 1e6, "k": 1e3}


class Money(NamedTuple):
    """An amount, or a share of what is spent today."""

    number: float
    is_share: bool = False

    def given(self, today: float) -> float:
        return self.number * today if self.is_share else self.number


def money(written: Any) -> Money:
    """As in 250000, "2.5M", "300k" or "80%". Raises ValueError."""
    text = str(written).strip()
    digits, suffix = re.fullmatch(r"(?s)(.*?) ?([kmb]?)", text.lower()).groups()  # type: ignore[union-attr]
    try:
        marks = frozenset("." if suffix or not isinstance(written, str) else ",.")
        number = parse_number(digits, marks, is_count=marks != {"."}) * _SUFFIXES.get(suffix, 1)
    except ValueError as reason:
        raise ValueError(f"{text[:40]!r} {reason}; write an amount as 2500000 or 2.5M") from None
    if number < 0 or (suffix and "%" in text):
        raise ValueError(f"{text[:40]!r} is not an amount of money, 0 or more")
    return Money(number, "%" in text)


def amount(written: Any) -> float:
    """As `money`, but never a share."""
    if (found := money(written)).is_share:
        raise ValueError(f"{written} is not an amount of money")
    return found.number


def amount_of(written: Any, flag: str) -> float:
    try:
        return amount(written)
    except ValueError as reason:
        raise InputError(f"{flag}: {reason}.") from None


def money_words(amount: float, figures: int = 3, currency: str = "") -> Phrase:
    """As in 2.5M."""
    rounded = float(f"{amount:.{figures}g}") + 0.0
    suffix = next((x for x, size in _SUFFIXES.items() if abs(rounded) >= size), "")
    number, scale = rounded / _SUFFIXES.get(suffix, 1), suffix if suffix == "k" else suffix.upper()
    return phrase("money", number=number, scale=scale, currency=currency or None)


def money_name(amount: float, figures: int = 3) -> str:
    return text_of(money_words(amount, figures))


def allocation_title(budget: float, currency: str, is_illustrative: bool) -> Phrase:
    code = "illustrative-allocation" if is_illustrative else "allocation"
    return phrase(code, amount=money_words(budget, currency=currency))
