"""The brief's part on money."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from hivmod.economics import decisions
from hivmod.findings import findings_in
from hivmod.inputs.scenario_files import BASELINE
from hivmod.language import _
from hivmod.report import allocation_words
from hivmod.report.brief import tag
from hivmod.report.economic_words import Terms, amount, names, period_of, programme_name, share
from hivmod.report.outlook import MOST_LEADING, shortened
from hivmod.report.results import Economics, Results
from hivmod.report.wording import Grid

_FREE = ("use-unpriced", "change-uncosted")
_MOST_MOVES = 3


def _shown(results: Results, costs: Economics) -> list[tuple[str, Any]]:
    """The leading scenarios that were costed; then others, if they are only in the costs."""
    rows = {x.scenario: x for x in costs.tables["summary"].itertuples()}
    outlook, replayed = results.outlook, {x.scenario for x in results.answers}
    found = [
        (tag(outlook, x, one, 34), rows[one.scenario])
        for x, one in outlook.lettered
        if one.scenario in rows
    ]
    others = [name for name in rows if name not in replayed or not found]
    found += [(shortened(names([x], costs.terms)[0], 37), rows[x]) for x in others]
    return found[:MOST_LEADING]


def table(results: Results, costs: Economics) -> Grid:
    terms, rows = costs.terms, []
    has_answers = "worth_it" in costs.tables["summary"]
    for name, row in _shown(results, costs):
        within = row.extra_cost - getattr(row, "later_art_cost", 0.0)
        extra = "+" * (within > 0) + amount(within, 2)
        rows.append([name, extra + " *" * _has_free_part(terms, row.scenario), _value(row)])
        rows[-1] += [_answer(row)] if has_answers else []
    header = [
        _("Scenario"),
        _("Change in cost, {period}", period=period_of(terms)),
        _("Healthy years of life"),
    ]
    if has_answers:
        header.append(
            _("Worth it at {amount} each? (chance of yes)", amount=amount(terms["threshold"]))
        )
    return Grid(header, rows)


def _value(row: Any) -> str:
    if math.isfinite(row.cost_per_daly):
        return _("gained, at {amount} each", amount=amount(row.cost_per_daly, 2))
    if row.reading == decisions.SAVES_AND_HARMS:
        return _("lost, saving {amount} each", amount=amount(row.saving_per_daly_lost, 2))
    return {
        decisions.SAVES: _("gained, and it saves"),
        decisions.HARMS: _("lost, and it costs"),
    }.get(row.reading, _("no change"))


def _answer(row: Any) -> str:
    chance = share(row.share_worth_it)
    if pd.isna(row.reversed_by):
        return (
            _("Yes ({chance})", chance=chance)
            if row.worth_it
            else _("No ({chance})", chance=chance)
        )
    values = {"chance": chance, "year": int(row.reversed_by)}
    return (
        _("Yes ({chance}); no if counted to {year}", **values)
        if row.worth_it
        else _("No ({chance}); yes if counted to {year}", **values)
    )


def _has_free_part(terms: Terms, name: str) -> bool:
    return any(x.code in _FREE and x.where["scenario"] == name for x in findings_in(terms))


def needs(results: Results, costs: Economics) -> Iterator[str]:
    """What today's services cost, and the largest gap."""
    if "needs" not in costs.tables:
        return
    yearly = costs.tables["needs"].groupby(["scenario", "year"])["cost"].sum()
    if BASELINE in yearly:
        usual = amount(yearly[BASELINE].mean(), 2)
        yield _(
            "With no change, the services that have a price cost {amount} a year.", amount=usual
        )
    if "gap" in costs.tables:
        gaps = (
            costs.tables["gap"]
            .groupby(["scenario", "year"])["gap"]
            .sum()
            .groupby("scenario")
            .mean()
        )
        own = [
            (gaps[x.scenario], letter)
            for letter, x in results.lettered
            if gaps.get(x.scenario, 0) > 0
        ]
        if parts := [
            f"{letter}, {amount(gap, 2)}" for gap, letter in sorted(own, reverse=True)[:_MOST_MOVES]
        ]:
            yield _("The funding gap in an average year: {gaps}.", gaps=_("; ").join(parts))


def notes(results: Results, costs: Economics) -> Iterator[str]:
    shown = {row.scenario for _name, row in _shown(results, costs)}
    if any(_has_free_part(costs.terms, x) for x in shown):
        yield _("* Part of what it changes has no price, so counts as free.")
    if costs.terms.get("has_later_art"):
        yield _(
            "Years of life count in full, and so does their treatment after {year}; the change in "
            "cost leaves that out.",
            year=costs.terms["end"],
        )
    if absent := [letter for letter, x in results.lettered if x.scenario not in shown]:
        yield _("Not costed: {letters}.", letters=", ".join(absent))


def heading(results: Results) -> str:
    terms = [x.terms for x in results.economics.values() if x]
    currency = next((x["currency"] for x in terms if x["currency"]), "")
    parts = [currency] * bool(currency) + [_("illustrative prices")] * any(
        x["illustrative"] for x in terms
    )
    return _("Money") + f" ({', '.join(parts)})" * bool(parts)


def allocation(found: Economics) -> Iterator[str]:
    """Of the smallest budget."""
    row, table = next(found.tables["gains"].itertuples()), found.tables["allocation"]
    yield allocation_words.reach_text(row, found.terms)
    yield allocation_words.effect_text(row, found.terms, 2)
    own = table[table["budget"] == row.budget]
    moved = own.assign(move=(own["spend"] - own["today"]).abs()).nlargest(_MOST_MOVES, "move")
    if moves := [
        _(
            "{name}, from {today} to {best}",
            name=shortened(programme_name(x.programme, x.illustrative), 40),
            today=amount(x.today, 2),
            best=amount(x.spend, 2),
        )
        for x in moved.itertuples()
        if amount(x.today, 2) != amount(x.spend, 2)
    ]:
        yield _("The largest moves: {moves}.", moves=_("; ").join(moves))
