"""Allocations in words and rounded numbers, for the terminal and the pages alike."""

from typing import Any

import pandas as pd

from hivmod.language import _
from hivmod.report.economic_words import Terms, amount, period_of, programme_name, share, spread
from hivmod.report.wording import Grid


def allocation_grid(allocation: pd.DataFrame, budget: float) -> Grid:
    rows = [
        [
            programme_name(x.programme, x.illustrative),
            *map(amount, (x.today, x.todays_split, x.spend)),
            share(x.funded),
            share(x.above_today),
        ]
        for x in allocation[allocation["budget"] == budget].itertuples()
    ]
    amounts = [_("Today"), _("Today's split"), _("Best")]
    return Grid([_("Programme"), *amounts, _("Funded"), _("Raised")], rows)


def _noun(outcome: str) -> str:
    return {"dalys": _("DALYs"), "infections": _("infections"), "deaths": _("deaths")}[outcome]


def _difference(averted: float, outcome: str, figures: int) -> str:
    values = {"number": amount(abs(averted), figures), "what": _noun(outcome)}
    return (
        _("{number} fewer {what}", **values)
        if averted >= 0
        else _("{number} more {what}", **values)
    )


def effect_text(row: Any, terms: Terms, figures: int = 3) -> str:
    """In lives and infections, whatever was minimised. The row is one of the gains."""
    said = [_mean_effect(row, terms, figures)]
    if terms["end"] < terms["horizon"]:
        said.append(
            _(
                "That budget ends with {year}, and today's services are then taken to return.",
                year=terms["end"],
            )
        )
    # An earlier release did not store it.
    if row.deaths_averted > 0 and (chance := getattr(row, "share_with_more_deaths", 0)) >= 0.05:
        said.append(_("The chance that deaths rise instead is {share}.", share=share(chance)))
    return " ".join(said)


def _mean_effect(row: Any, terms: Terms, figures: int) -> str:
    values = {
        "budget": amount(row.budget),
        "today": amount(terms["today"]),
        "period": period_of(terms),
        **{
            x: _difference(getattr(row, f"{x}_averted"), x, figures)
            for x in ("deaths", "infections")
        },
    }
    if row.deaths_averted < 0:
        return _(
            "With {budget} a year, against {today} today, even the best allocation means {deaths} "
            "and {infections} over {period} than today's services.",
            **values,
        )
    return _(
        "With {budget} a year, against {today} today, the best allocation means {deaths} and "
        "{infections} over {period} than today's services.",
        **values,
    )


def gain_text(row: Any, terms: Terms, figures: int = 3) -> str:
    """The allocation's effect, and how much better it is than today's split."""
    sentences = [reach_text(row, terms), effect_text(row, terms, figures)]
    if row.gain_low or row.gain_high:
        gain = {"gain": spread(row, "gain", figures), "what": _noun(terms["minimise"])}
        gain["what"] += _(" in {year}", year=terms["reach"]["year"]) if terms.get("reach") else ""
        sentences.append(
            _("Today's split of that budget would lose a further {gain} {what}.", **gain)
            if terms["minimise"] == "dalys"
            else _("Today's split of that budget would mean a further {gain} {what}.", **gain)
        )
        sentences.append(
            _("The allocation does better in {share} of draws.", share=share(row.better))
        )
    else:
        sentences.append(_("It is no better than today's split of that budget."))
    if (unspent := row.budget - row.spent) > 1e-3 * row.budget:
        sentences.append(
            _(
                "It leaves {amount} unspent, as more would gain nothing or pass a ceiling.",
                amount=amount(unspent),
            )
        )
    return " ".join(filter(None, sentences))


def reach_text(row: Any, terms: Terms) -> str:
    if not (reach := terms.get("reach")):
        return ""
    values = {x: amount(reach[x]) for x in ("target", "baseline", "result")}
    values |= {"what": _noun(reach["outcome"]), "year": reach["year"], "budget": amount(row.budget)}
    aim = _(
        "The target is at most {target} {what} in {year}, against {baseline} with no change.",
        **values,
    )
    if reach["is_reached"]:
        return f"{aim} " + _(
            "The least budget that reaches it, on average, is {budget} a year.", **values
        )
    return f"{aim} " + _(
        "It is out of reach of these programmes. The nearest is {result}, with {budget} a year.",
        **values,
    )


def search_text(terms: Terms) -> str:
    return _(
        "Amounts are yearly means over {start}-{end}. Today's split keeps today's shares, as far "
        "as "
        "floors and ceilings allow. Funded and Raised are the shares of draws whose own best "
        "allocation gives the programme anything, and more than today.",
        start=terms["start"],
        end=terms["end"],
    )
