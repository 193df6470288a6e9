"""The least budget that averts a given amount."""

from collections.abc import Callable
from dataclasses import replace

from scipy.optimize import brentq

from hivmod.arrays import Floats
from hivmod.economics.allocating import Budget, Search

# Of the budget.
_PRECISION = 0.003
# The last of what money can avert costs without limit, so the nearest result stops short of it.
_NEARLY_ALL = 0.99
_MOST_BUDGETS = 30


def least_budget(
    search: Search,
    limits: Budget,
    averted: Callable[[Floats], float],
    wanted: float,
    progress: Callable[[float], None],
) -> tuple[Budget, Floats]:
    """And its best allocation. `averted` judges one on all the draws, and not only those searched.

    If no budget averts what is `wanted`, it is the least that averts nearly all that any can.
    """
    low, low_spend = float(limits.floors.sum()), limits.floors
    if (least := averted(low_spend)) >= wanted:
        return replace(limits, total=low), low_spend
    spend = high_spend = search.best(
        replace(limits, total=limits.ceilings.sum()), [], lambda _: None
    )
    high = float(spend.sum())
    if (got := averted(spend)) < wanted:
        wanted = least + _NEARLY_ALL * (got - least)
    for step in range(_MOST_BUDGETS):
        # The draws that are searched avert a little more or less than all of them.
        guess = _guess(search, limits, search.averted(spend) + wanted - got, low, high)
        if high - low <= _PRECISION * high or (got >= wanted and high - guess < _PRECISION * high):
            break
        # A little more, so that it ends just above the target. Poor guesses give way to halving.
        total = guess * (1 + _PRECISION / 3)
        if not low < total < high or step % 5 == 4:
            total = (low + high) / 2
        budget = replace(limits, total=total)
        spend = search.best(budget, [low_spend, search.proposal(budget)[0]], lambda _: None)
        if (got := averted(spend)) >= wanted:
            high, high_spend = float(spend.sum()), spend
        else:
            low, low_spend = total, spend
        progress(1 - 0.7 ** (step + 1))
    return replace(limits, total=high), high_spend


def _guess(search: Search, limits: Budget, wanted: float, low: float, high: float) -> float:
    """The least budget for which the search's planes promise that much."""

    def excess(total: float) -> float:
        return search.proposal(replace(limits, total=total))[1] - wanted

    if low >= high or not excess(low) < 0 <= excess(high):
        return (low + high) / 2
    return float(brentq(excess, low, high, rtol=_PRECISION / 10))
