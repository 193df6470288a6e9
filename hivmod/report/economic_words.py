"""Costs and allocations in words and rounded numbers, for the terminal and the page alike."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from hivmod.economics import decisions
from hivmod.inputs.money import money_name
from hivmod.report.wording import number_text, period_label

NOUNS = {"dalys": "DALYs", "infections": "infections", "deaths": "deaths"}
_NO_POSTERIOR = ("best fits", "all fits", "some fits")


class Grid(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def amount(value: float) -> str:
    return money_name(value) if abs(value) >= 1e5 else number_text(value)


def share(value: float) -> str:
    """Never rounded to all or none."""
    near = "over 99%" if 0.99 < value < 1 - 1e-9 else "under 1%" if 1e-9 < value < 0.01 else ""
    return near or f"{value:.0%}"


def _spread(row: Any, column: str) -> str:
    mean, low, high = (amount(getattr(row, column + end)) for end in ("", "_low", "_high"))
    return f"{mean} ({low} to {high})"


def ratio_text(row: Any, effect: str = "daly") -> str:
    if math.isfinite(ratio := getattr(row, f"cost_per_{effect}")):
        return amount(ratio)
    reading = decisions.reading(row.extra_cost, getattr(row, f"{effect}s_averted"))
    if reading == decisions.SAVES_AND_HARMS and effect == "daly":
        return f"saves {amount(row.saving_per_daly_lost)} for each lost"
    return reading


def money_label(terms: Mapping[str, Any]) -> str:
    return f"{terms['currency'] or 'no stated currency'}{', illustrative' * terms['illustrative']}"


def names(scenarios: Iterable[str], terms: Mapping[str, Any]) -> list[str]:
    return ["No change" if x == "baseline" else terms["titles"].get(x) or x for x in scenarios]


def terms_text(terms: Mapping[str, Any]) -> Iterator[str]:
    """What any table of money rests on."""
    years = terms["price_years"]
    prices = (
        f"of {'-'.join(map(str, dict.fromkeys((years[0], years[-1]))))}"
        if years
        else "of no stated year"
    )
    period = period_label(
        float(terms["start"]), terms.get("horizon", terms["end"]) + 1.0 - terms["start"]
    )
    yield (
        f"Means over {period}, discounted at {100 * terms['discount']:g}% a year. Money is in "
        f"{terms['currency'] or 'no stated currency'}, at prices {prices}."
    )
    if terms["illustrative"]:
        yield "The unit costs are illustrative: put in your own before deciding."
    if terms["basis"] in _NO_POSTERIOR:
        yield (
            f"The draws are {terms['basis']}, not a posterior, so intervals and shares of draws "
            "are not probabilities."
        )
    if terms.get("left_out"):
        yield f"Left out of the costs table, so costing nothing: {', '.join(terms['left_out'])}."


def summary_grid(summary: pd.DataFrame) -> Grid:
    rows = [
        [x.scenario, _spread(x, "extra_cost"), _spread(x, "dalys_averted"), ratio_text(x)]
        for x in summary.itertuples()
    ]
    return Grid(["Scenario", "Extra cost", "DALYs averted", "Cost a DALY"], rows)


def others_grid(summary: pd.DataFrame) -> Grid:
    rows = [
        [x.scenario, ratio_text(x, "infection"), ratio_text(x, "death"), _place(x)]
        for x in summary.itertuples()
    ]
    return Grid(["Scenario", "Cost an infection", "Cost a death", "Frontier"], rows)


def _place(row: Any) -> str:
    if not row.frontier:
        return str(row.status)
    ratio = row.incremental_cost_per_daly
    return f"yes, from {amount(ratio)} a DALY" if math.isfinite(ratio) else "yes, the cheapest"


def items_grid(items: pd.DataFrame) -> Grid:
    totals = (
        items.groupby(["scenario", "item"], sort=False)["present_value"].sum().unstack(sort=False)
    )
    totals = totals.loc[:, totals.abs().max() > 1e-6]
    return Grid(
        ["Extra cost", *totals], [[str(x), *map(amount, row)] for x, row in totals.iterrows()]
    )


def sensitivity_grid(table: pd.DataFrame, terms: Mapping[str, Any]) -> Grid:
    """The horizon, and then the discount rate, each with the other as it was chosen."""
    by_end, by_rate = (
        table[table["discount"] == terms["discount"]],
        table[table["end"] == terms["end"]],
    )
    rows = [
        [label, *(ratio_text(x) for x in part.itertuples())]
        for label, part in (
            *((f"To {end}", part) for end, part in by_end.groupby("end")),
            *((f"At {100 * rate:g}%", part) for rate, part in by_rate.groupby("discount")),
        )
    ]
    return Grid(["Cost a DALY", *table["scenario"].unique()], rows)


def choice_text(acceptability: pd.DataFrame, threshold: float | None) -> Iterator[str]:
    chosen = acceptability[(acceptability["threshold"] == threshold) & acceptability["best"]]
    for x in chosen.itertuples():
        yield (
            f"If a DALY is worth {amount(x.threshold)}, {x.scenario} has the highest mean net "
            f"benefit, and the highest in {share(x.acceptability)} of draws. Perfect information "
            f"would be worth {amount(x.evpi)}."
        )


def allocation_grid(allocation: pd.DataFrame) -> Grid:
    """For one budget."""
    rows = [
        [
            x.programme,
            *map(amount, (x.today, x.todays_split, x.spend)),
            share(x.funded),
            share(x.above_today),
        ]
        for x in allocation.itertuples()
    ]
    return Grid(["Programme", "Today", "Today's split", "Best", "Funded", "Raised"], rows)


def gain_text(row: Any, terms: Mapping[str, Any]) -> str:
    noun, averted = NOUNS[terms["minimise"]], getattr(row, f"{terms['minimise']}_averted")
    text = (
        f"With {amount(row.budget)} a year, the best allocation has {amount(abs(averted))} "
        f"{'fewer' if averted >= 0 else 'more'} {noun} than today's services. Its gain over "
        f"today's split of that budget is {_spread(row, 'gain')}, and it does better in "
        f"{share(row.better)} of draws."
    )
    if (unspent := row.budget - row.spent) > 1e-3 * row.budget:
        text += f" It leaves {amount(unspent)} unspent, as that would gain nothing."
    return text


def search_text(terms: Mapping[str, Any]) -> str:
    searched, unseen = terms["draws"]
    return (
        f"Amounts are yearly means over {terms['start']}-{terms['end']}. The search used "
        f"{searched} draws; all results are from {unseen} others. Funded and Raised are the shares "
        "of those whose own best allocation gives the programme anything, and more than today."
    )
