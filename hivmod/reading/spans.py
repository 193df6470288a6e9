"""Age bands and survey years, as reports print them."""

import re
from collections.abc import Sequence

from hivmod.reading.numbers import DASHES
from hivmod.reading.vocabulary import key, meant

# A model's last age group has no upper end if it reaches this age.
_OPEN_ENDED = 80
_SURVEY = r"(?:dhs|eds|ais|eis|mics|[a-z]*phia|ibbs|bbs)"
_AGES_IN_PROSE = re.compile(
    r"(?<![\d.,/-])(?<!p\. )(?:[2-6][05]|1\d)-[1-8]\d(?![\d%-]|[.,]\d| %)"
    r"(?! (?:jan|f[eé][bv]|mar|a[pv]r|ma[iy]|jui?[nl]|aug|ao[uû]|sep|oct|nov|d[eé]c|sites))"
    r"|(?<![\d.,])[1-6]\d ?(?:\+|(?:ans |years )?(?:and|or|et|ou) (?:over|older|above|plus))"
    r"|(?:\bunder|\bover|\bmoins de|\bplus de|[<>≥≤]=?) ?[1-6]\d(?=s| ?y| ans|$)"
)


def tidy_span(text: str) -> str:
    """'15 – 24 ans' as '15-24'."""
    bare = re.sub(r"\s*(ans|years?|yrs?)$", "", text.casefold())
    return re.sub(rf"\s*([{DASHES}-]|\bto\b|\bà\b)\s*", "-", bare)


def parse_years(text: str) -> tuple[int, int]:
    """The first and last year of '2018', '1986-2015', '2011-12', '2019/20' or '2018 DHS'.

    Raises ValueError, with a reason that completes a sentence about the cell.
    """
    span = re.sub(rf"^{_SURVEY}\s+|\s+{_SURVEY}$", "", tidy_span(text))
    if re.fullmatch(r"\d{4}-\d\d-\d\d.*", span):
        raise ValueError("is a date; a spreadsheet makes one of 2011-12, so write 2011-2012")
    match = re.fullmatch(r"(\d{4})(?:[.,]0+)?(?:\s*[-/]\s*(\d{4}|\d\d))?", span)
    if match:
        first, last = int(match[1]), int(match[2] or match[1])
        if last < 100:
            is_month, last = 1 <= last <= 12, first + (last - first) % 100
            if is_month and last != first + 1:
                raise ValueError("could be a month or a span; write the year, or both in full")
        if "/" in span and last != first + 1:
            raise ValueError("names two years apart; give each a row, or write a span with a dash")
        if first <= last:
            return first, last
    raise ValueError("is not a year, or a span such as 1986-2015 or 2011-12")


def parse_band(text: str, bands: Sequence[str]) -> str:
    """The one of a model's bands that the text means; blank is the widest. Raises ValueError."""
    ranges = {band: tuple(map(int, band.split("-"))) for band in bands if band}
    if not text or meant(text, ["all"]):
        return max(ranges, key=lambda band: ranges[band][1] - ranges[band][0], default="")
    if not ranges:
        raise ValueError("It has no ages: leave it blank.")
    if (ages := _ages(text)) is None:
        raise ValueError(f"Use {', '.join(bands)}.")

    def gap(band: str) -> int:
        ends = zip(ranges[band], ages, strict=True)
        return sum(abs(min(own, _OPEN_ENDED) - min(typed, _OPEN_ENDED)) for own, typed in ends)

    if gap(nearest := min(ranges, key=gap)):
        raise ValueError(
            f"The nearest is {nearest}: write that if it is close enough, or use one of "
            f"{', '.join(bands)}."
        )
    return nearest


def ages_in(text: str) -> list[str]:
    """The parts of free text that look like ages."""
    return _AGES_IN_PROSE.findall(tidy_span(text))


def _ages(text: str) -> tuple[int, int] | None:
    words = key(tidy_span(text).replace("≥", ">=")).replace("_", " ")
    words = re.sub(r"\b(ans|years?|yrs?|adults?|adultes?|ages?|aged|total)\b|[()]", " ", words)
    if match := re.fullmatch(r"\s*(\d{1,2})\s+(\d{1,3})\s*", words):
        return int(match[1]), int(match[2])
    over = r"\+|(?:and|or|et|ou) (?:over|older|above|plus)"
    match = re.fullmatch(rf"\s*(?:>=\s*(\d{{1,2}})|(\d{{1,2}})\s*(?:{over}))\s*", words)
    return (int(match[1] or match[2]), _OPEN_ENDED) if match else None
