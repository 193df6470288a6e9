"""The tables of `hivmod cost` that go by item or programme: differences, needs, gaps and prices."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hivmod.economics.accounts import Account, Gap, Spent
from hivmod.economics.appraisal import Appraisal
from hivmod.economics.lines import Line
from hivmod.economics.omissions import NEGLIGIBLE, SERVICES
from hivmod.inputs.costs import ART_YEAR, LATER_ART

# These are events, which nobody buys.
_NOT_BOUGHT = ("death", "aids_year")


def _years(found: Appraisal) -> list[int]:
    """Those within the horizon."""
    return [int(x) for x in found.edges[:-1] if x < found.end]


def items(found: Appraisal) -> pd.DataFrame:
    """Each price's extra use and cost, by year. Nothing is discounted but `present_value`."""
    frames, size = [], len(years := _years(found))
    for account in found.accounts:
        name = account.scenario.name
        for line, (amount, cost) in ((x, y) for x, y in account.extra.items() if x.is_priced):
            own = _item(found, line, amount[:size], cost[:size], found.worth[:size])
            frames.append(pd.DataFrame({"scenario": name, **own}).assign(year=years))
        if (later := found.later_art_years(account)[None]).any() and account.art_price.any():
            row = next(x.row for x in account.extra if x.item == ART_YEAR and x.is_priced)
            own = _item(found, Line(LATER_ART, row), later, later * account.art_price, np.ones(1))
            frames.append(
                pd.DataFrame({"scenario": name, **own}).assign(population="all", year=years[-1] + 1)
            )
    return pd.concat(frames, ignore_index=True)


def _item(found: Appraisal, line: Line, amount: Any, cost: Any, worth: Any) -> dict[str, Any]:
    return {
        "item": line.item,
        "population": line.row.population if line.row else "",
        "only_for": line.row.scenario if line.row else "",
        "year": 0,
        "extra_amount": amount @ found.weights,
        "extra_cost": cost @ found.weights,
        **found.interval("extra_cost", cost),
        "present_value": worth * (cost @ found.weights),
        "illustrative": bool(line.row and line.row.is_illustrative and not line.programme),
        "programme": line.programme,
    }


def needs(found: Appraisal, totals: Mapping[str, Mapping[Line, Spent]]) -> pd.DataFrame:
    """Mean totals, undiscounted, by scenario. Only the items that have a price are listed."""
    frames, years = [], _years(found)
    for name, lines in totals.items():
        sums = defaultdict[tuple[str, str], Any](float)
        for line, spent in lines.items():
            if line.is_priced and (spent.amount.any() or not (line.row and line.row.scenario)):
                sums[line.item, line.programme] += np.array(spent)[:, : len(years)]
        in_use = {item for (item, _), values in sums.items() if values.any()}
        for (item, programme), (amount, cost) in sums.items():
            if item in in_use and not (programme or amount.any()):
                continue
            own = {"item": item, "year": years, "amount": amount, "cost": cost}
            frames.append(pd.DataFrame({"scenario": name, **own, "programme": programme}))
    columns = ["scenario", "item", "year", "amount", "cost", "programme"]
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)


def gaps(found: Appraisal, by_scenario: Mapping[str, Mapping[str, Gap]]) -> pd.DataFrame:
    frames, size = [], len(years := _years(found))
    for name, programmes in by_scenario.items():
        for programme, (need, given) in programmes.items():
            funded = np.sum(list(given.values()), axis=0)[:size]
            # Rounding must not show as a gap.
            gap = np.where(np.isclose(need[:size], funded, 1e-9), 0.0, need[:size] - funded)
            own = {"year": years, "need": need[:size], "funded": funded, "gap": gap}
            own |= {f"from_{funder}": x[:size] for funder, x in given.items() if funder}
            frames.append(pd.DataFrame({"scenario": name, "programme": programme, **own}))
    return pd.concat(frames, ignore_index=True).fillna(0.0)


def break_even(found: Appraisal) -> pd.DataFrame:
    """The one price of an item, for everyone, at which a scenario is just worth its cost."""
    rows = [row for account in found.accounts for row in _break_even(found, account)]
    return pd.DataFrame(rows, columns=["scenario", "item", "price", "price_now", "extra_amount"])


def _break_even(
    found: Appraisal, account: Account
) -> Iterator[tuple[str, str, float, float, float]]:
    totals, bought = found.totals[account.scenario.name], defaultdict[str, Any](float)
    for line, spent in account.extra.items():
        # Where money is set, another price would change what is bought.
        if line.programme not in account.funded and (line.is_priced or line.item in SERVICES):
            bought[line.item] += found.worth @ np.array(spent) @ found.weights
    if ART_YEAR in bought:
        later = found.later_art_years(account), totals["later_art_cost"]
        bought[ART_YEAR] += np.array(later) @ found.weights
    spare = (
        (found.threshold or 0) * totals["dalys_averted"] - totals["extra_cost"]
    ) @ found.weights
    for item, (amount, cost) in bought.items():
        if amount > NEGLIGIBLE and item not in _NOT_BOUGHT:
            yield account.scenario.name, item, (spare + cost) / amount, cost / amount, amount
