"""Budgets, as `--budget` gives them."""

from collections.abc import Sequence

import numpy as np

from hivmod.errors import InputError
from hivmod.inputs.money import Money, money, money_name

# A range is tried at this many evenly spaced amounts.
_IN_A_RANGE = 5
_MOST_BUDGETS = 50


def read_budgets(written: Sequence[float | str]) -> list[list[Money]]:
    """Each is an amount, or the two ends of a range, as in 50%..150%."""
    try:
        found = [
            [money(end) for end in (x.split("..", 1) if isinstance(x, str) else [x])]
            for x in written
        ]
    except ValueError as reason:
        raise InputError(f"--budget: {reason}.") from None
    if not 0 < len(found) <= _MOST_BUDGETS:
        raise InputError(f"--budget: give from 1 to {_MOST_BUDGETS} of them.")
    return found


def totals_of(budgets: Sequence[Sequence[Money]], today: float) -> list[float]:
    """In rising order."""
    totals = set[float]()
    for ends in budgets:
        if not today and any(end.is_share for end in ends):
            raise InputError("--budget: nothing is spent on these today, so give amounts, not a %.")
        low, high = (end.given(today) for end in (ends[0], ends[-1]))
        if high < low:
            raise InputError(
                f"--budget: a range must rise, not go from {money_name(low)} to {money_name(high)}."
            )
        totals.update(np.linspace(low, high, _IN_A_RANGE if low < high else 1).tolist())
    # Those that differ only by rounding are one.
    return sorted({f"{x:.9g}": x for x in sorted(totals, key=lambda x: x == today)}.values())
