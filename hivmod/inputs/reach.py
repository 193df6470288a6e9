"""A target for `optimise --reach`, such as infections=-50%."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from hivmod.errors import InputError, unknown
from hivmod.inputs.money import money
from hivmod.reading.vocabulary import meant

_OUTCOMES = ("infections", "deaths")
_EXAMPLE = "Write infections=-50% for a fall by half, or deaths=5000 for at most that many a year."


class Reach(NamedTuple):
    """The most that an outcome may be in one year: a number, or a multiple of the baseline's."""

    outcome: str
    year: int
    level: float
    # The year of the baseline that `level` multiplies; None if it is a number.
    since: int | None


def read_reach(
    written: str, by: int | None, since: int | None, years: Sequence[int], first: int
) -> Reach:
    """`years` run from the start of spending to the horizon; `first` is the first simulated."""
    if not (parts := re.fullmatch(r"\s*(\w+)\s*=\s*([-+\u2212]?)(.+)", written)):
        raise InputError(f"--reach: {written[:40]!r} is not a target. {_EXAMPLE}")
    name, sign, size = parts.groups()
    if not (outcome := meant(name, _OUTCOMES)):
        raise InputError(f"--reach: {unknown('outcome', name, _OUTCOMES)}")
    try:
        number, is_share = money(size)
    except ValueError:
        raise InputError(f"--reach: {size[:40]!r} is not a number. {_EXAMPLE}") from None
    level = number if not sign else 1 + number if sign == "+" else 1 - number
    if is_share != bool(sign) or level < 0:
        raise InputError(f"--reach: {written[:40]!r} is unclear. {_EXAMPLE}")
    if (year := years[-1] if by is None else by) not in years:
        raise InputError(
            f"--by {year}: must lie between the programmes' start, {years[0]}, and their horizon, "
            f"{years[-1]}."
        )
    if since is not None and not (is_share and first <= since <= year):
        raise InputError(
            f"--since {since}: goes with a percentage, and a year from {first} to {year}."
        )
    return Reach(outcome, year, level, (since or year) if is_share else None)
