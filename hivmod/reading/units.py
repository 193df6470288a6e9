"""The units that a table's header or `unit` column gives its values."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from hivmod.reading.vocabulary import key

_PEOPLE = r"(people|persons?|personnes?|population|adults?|adultes?|habitants?|uninfected)"
_TIME = r"(years?|yrs?|annees?|ans?|py|pyar|pa|per|par|a)"


class Unit(NamedTuple):
    # The value is the number typed times ten to this power.
    power: int
    # A ratio is a share or a rate.
    of: Literal["ratio", "count"]
    # Whether it is by the year, which a share is not.
    is_rate: bool = False

    def scaled(self, number: float) -> float:
        """In decimal arithmetic, so that 2.5 per cent is exactly the float that 0.025 gives."""
        return float(Decimal(repr(number)).scaleb(self.power))


PER_CENT = Unit(-2, "ratio")
_NAMED = {
    r"%|percent|percentage|per cent|pct|pour cent|pourcent|pourcentage": PER_CENT,
    r"‰|per mille|pour mille|per thousand": Unit(-3, "ratio"),
    r"proportion|share|fraction|ratio|0 1": Unit(0, "ratio"),
    rf"number|nombre|count|{_PEOPLE}|a year|per year|par an": Unit(0, "count"),
    r"thousands?|milliers?|'?000s?|x ?1[ ,.]?000|1[ ,.]?000s": Unit(3, "count"),
    r"millions?": Unit(6, "count"),
}
# After a number, as in "95% CI" or "2 million", these are no column's unit.
_IN_PROSE = re.compile(
    r"(?<![\d.])(?<![\d.] )(?:[%‰]|\b(?:per ?cent(?:age)?(?!(?:age)? point)|pour ?cent(?:age)?"
    r"|pct|thousands|milliers|millions|proportion)\b|x ?1[ ,.]?000\b)"
    r"|(?:\bper|\bpour|(?<!\d)/) ?(?:1(?:[ ,.]?0)+0(?!\d)|mille|thousand)"
)


@lru_cache(4096)
def parse_unit(text: str) -> Unit | None:
    words = re.sub(r"^(in|en) ", "", key(text).replace("_", " ").replace("’", "'"))
    for pattern, unit in _NAMED.items():
        if re.fullmatch(pattern, words):
            return unit
    rest = rf"((?:[ /]*(?:{_PEOPLE}|{_TIME}))*)"
    if match := re.fullmatch(rf"(%|(?:per|pour|par|/) ?(1[0 ,.]*)?){rest}", words):
        zeros = 2 if match[1] == "%" else (match[2] or "").count("0")
        return Unit(-zeros, "ratio", bool(re.search(rf"\b{_TIME}\b", match[3])))
    return None


def units_in(text: str) -> list[Unit]:
    """Those that free text seems to give."""
    return list(filter(None, map(parse_unit, _IN_PROSE.findall(key(text).replace("_", " ")))))


def split_header(header: str) -> tuple[str, Unit] | None:
    """'Estimate (%)', 'estimate_pct' or 'Value per 1,000' as the name and its unit."""
    for boundary in re.finditer(r"[\s_,(\[]+|(?=[%‰/])", header):
        name, rest = header[: boundary.start()], header[boundary.end() :].strip(" )]")
        # The 95% of a confidence interval is no unit.
        if name and not name.rstrip().endswith("95") and (unit := parse_unit(rest)):
            return name, unit
    return None
