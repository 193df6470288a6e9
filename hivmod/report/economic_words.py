"""Costs and allocations in words and rounded numbers, for the terminal and the pages alike."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from hivmod.economics import decisions
from hivmod.economics.lines import PERSON_REACHED
from hivmod.economics.omissions import item_words
from hivmod.findings import text_of
from hivmod.inputs.costs import ITEMS, LATER_ART, OWN_ITEMS
from hivmod.inputs.scenario_files import BASELINE
from hivmod.language import _, localised, title
from hivmod.models.contract import Model
from hivmod.report.answers import NO_POSTERIOR
from hivmod.report.wording import (
    Grid,
    compact,
    labelled,
    number_text,
    percent,
    period_label,
    title_text,
    with_minus,
    with_range,
)

Terms = Mapping[str, Any]
_COMPACT_FROM = 1e5


def amount(value: float, figures: int = 3) -> str:
    scale = value * 10 ** (3 - figures) if abs(value) >= 10 else value
    is_large = abs(value) >= _COMPACT_FROM
    return with_minus(compact(value, figures) if is_large else number_text(value, scale))


def share(value: float) -> str:
    """Never rounded to all or none."""
    if 0.99 < value < 1 - 1e-9:
        return _("over 99%")
    return _("under 1%") if 1e-9 < value < 0.01 else percent(value)


def spread(row: Any, column: str, figures: int = 3) -> str:
    values = [getattr(row, column + x) for x in ("", "_low", "_high")]
    values = [x if abs(x) > 1e-7 * max(map(abs, values)) else 0.0 for x in values]
    if max(map(abs, values)) >= _COMPACT_FROM:
        return with_range(*(with_minus(compact(x, figures)) for x in values))
    return with_range(*(amount(x, figures) for x in values))


def ratio_text(row: Any, effect: str = "daly", figures: int = 3) -> str:
    if math.isfinite(ratio := getattr(row, f"cost_per_{effect}")):
        return amount(ratio, figures)
    reading = decisions.reading(row.extra_cost, getattr(row, f"{effect}s_averted"))
    if reading == decisions.SAVES_AND_HARMS and effect == "daly":
        return _("saves {amount} for each lost", amount=amount(row.saving_per_daly_lost, figures))
    return _("none averted") if reading == decisions.NO_EFFECT else _(reading)


def money_label(terms: Terms) -> str:
    currency = terms["currency"] or _("no stated currency")
    return _("{currency}, illustrative", currency=currency) if terms["illustrative"] else currency


def names(scenarios: Iterable[str], terms: Terms) -> list[str]:
    """Their titles, if the terms have any."""
    return [_name(x, terms) if "titles" in terms else x for x in scenarios]


def _name(scenario: str, terms: Terms) -> str:
    if scenario == BASELINE:
        return _("No change")
    english, variant = terms["titles"].get(scenario, (scenario, ""))
    variant = text_of(terms.get("variants", {}).get(scenario, variant))
    return title_text(english, terms.get("own_titles", {})) + f" ({variant})" * bool(variant)


def programme_name(name: str, is_illustrative: bool) -> str:
    """A user's own stays as it is, even if the example has one of that name."""
    return title(name) if is_illustrative else name


def period_of(terms: Terms) -> str:
    start, last = float(terms["start"]), terms.get("horizon", terms["end"])
    return period_label(start, last + 1 - start)


def terms_text(terms: Terms) -> Iterator[str]:
    """What any table of money rests on."""
    yield _(
        "Means over {period}, discounted at {rate} a year.",
        period=period_of(terms),
        rate=_rate(terms["discount"]),
    )
    if terms.get("has_later_art"):
        yield _(
            "Extra costs include ART after {year}, for the lives saved or lost by then.",
            year=terms["end"],
        )
    currency = terms["currency"] or _("no stated currency")
    if years := terms["price_years"]:
        years = "-".join(map(str, dict.fromkeys((years[0], years[-1]))))
        yield _("Money is in {currency}, at prices of {years}.", currency=currency, years=years)
    else:
        yield _("Money is in {currency}, at prices of no stated year.", currency=currency)
    if terms["illustrative"]:
        yield _("The unit costs are illustrative: put in your own before deciding.")
    if terms["basis"] in NO_POSTERIOR:
        yield _("The draws are not a posterior, so ranges and shares are not probabilities.")
    if items := ", ".join(text_of(item_words(*x)) for x in terms.get("unpriced", {}).items()):
        yield _("Left out of the costs table, so costing nothing: {items}.", items=items)


def _rate(rate: float) -> str:
    return localised(f"{100 * rate:g}%")


def summary_grid(summary: pd.DataFrame, terms: Terms, figures: int = 3) -> Grid:
    rows = [
        [
            name,
            *(spread(x, y, figures) for y in ("extra_cost", "dalys_averted")),
            ratio_text(x, "daly", figures),
        ]
        for name, x in zip(names(summary["scenario"], terms), summary.itertuples(), strict=True)
    ]
    return Grid([_("Scenario"), _("Extra cost"), _("DALYs averted"), _("Cost a DALY")], rows)


def others_grid(summary: pd.DataFrame, terms: Terms) -> Grid:
    rows = [
        [name, ratio_text(x, "infection"), ratio_text(x, "death"), _place(x)]
        for name, x in zip(names(summary["scenario"], terms), summary.itertuples(), strict=True)
    ]
    return Grid(
        [_("Scenario"), _("Cost an infection"), _("Cost a death"), _("Frontier, as alternatives")],
        rows,
    )


def _place(row: Any) -> str:
    if not row.frontier:
        return _(row.status)
    if math.isfinite(ratio := row.incremental_cost_per_daly):
        return _("yes, from {amount} a DALY", amount=amount(ratio))
    return _("yes, the cheapest")


def item_label(item: str, model: Model) -> str:
    if item in OWN_ITEMS:
        return _("Its own programme")
    if item == LATER_ART:
        return _("ART after the last year counted, for those kept alive")
    if item == PERSON_REACHED:
        return _("People reached")
    # What any product of PrEP counts has an indicator of its own.
    return _(model.indicators[f"{item}s" if ITEMS[item][1:] else ITEMS[item][0]].meaning)


def items_grid(items: pd.DataFrame, terms: Terms, model: Model) -> Grid:
    totals = items.groupby(["scenario", "item"], sort=False)["present_value"].sum()
    totals = totals[totals.abs() > 1e-6].reset_index()
    rows = zip(
        names(totals["scenario"], terms),
        (item_label(x, model) for x in totals["item"]),
        map(amount, totals["present_value"]),
        strict=True,
    )
    return Grid([_("Scenario"), _("Item"), _("Extra cost")], list(map(list, rows)), 2)


def sensitivity_grids(table: pd.DataFrame, terms: Terms) -> Iterator[Grid]:
    """The horizon, and then the discount rate, each with the other as it was chosen."""
    for varied, held, heading, label in (
        ("end", "discount", _("Cost a DALY, counted to"), str),
        ("discount", "end", _("Cost a DALY, discounted at"), _rate),
    ):
        own = table[table[held] == terms[held]]
        rows = [
            [*names([name], terms), *map(ratio_text, part.itertuples())]
            for name, part in own.groupby("scenario", sort=False)
        ]
        yield Grid([heading, *map(label, own[varied].unique())], rows)


def answer_text(row: Any, terms: Terms) -> str:
    """Whether a scenario is worth doing by itself. The row is the summary's."""
    values = {"name": names([row.scenario], terms)[0], "share": share(row.share_worth_it)}
    if row.dalys_averted < 0:
        said = (
            _(
                "“{name}” harms health, but saves more than that health is worth. That holds in "
                "{share} of draws.",
                **values,
            )
            if row.worth_it
            else _(
                "“{name}” harms health, and is not worth it on average. It is worth it in {share} "
                "of draws.",
                **values,
            )
        )
    elif row.worth_it:
        said = _("“{name}” is worth its cost on average, and in {share} of draws.", **values)
    else:
        said = _(
            "“{name}” is not worth its cost on average. It is worth it in {share} of draws.",
            **values,
        )
    return f"{said} {reversal_text(row)}".strip()


def reversal_text(row: Any) -> str:
    if pd.isna(row.reversed_by):
        return ""
    return _("A longer horizon reverses this, from {year}.", year=int(row.reversed_by))


def advice(tables: Mapping[str, pd.DataFrame], terms: Terms) -> Iterator[str]:
    """Each scenario's own answer; and then, for each comparator, the choice among alternatives."""
    summary, acceptability = tables["summary"], tables["acceptability"]
    if terms["threshold"] is None:
        return
    yield _(
        "A DALY averted is taken to be worth {threshold}.", threshold=amount(terms["threshold"])
    )
    # An earlier release stored only the choice.
    has_answers = "worth_it" in summary
    if has_answers:
        yield from (answer_text(x, terms) for x in summary.itertuples())
    asked = acceptability[acceptability["threshold"] == terms["threshold"]]
    for comparator, own in asked.groupby("comparator", sort=False):
        if len(own) > 2 or not has_answers:
            yield _choice_text(str(comparator), own, terms)


def _choice_text(comparator: str, own: pd.DataFrame, terms: Terms) -> str:
    best, usual = own[own["best"]], own.loc[own["acceptability"].idxmax()]
    said = [
        _(
            "If they are alternatives, so that only one can be chosen, “{name}” is the best on "
            "average, and in {share} of draws.",
            name=_("” or “").join(names(best["scenario"], terms)),
            share=share(best["acceptability"].iloc[0]),
        )
    ]
    if comparator != BASELINE:
        among = _("Among “{name}” and what is compared with it", name=names([comparator], terms)[0])
        said[0] = labelled(among, said[0][0].lower() + said[0][1:])
    if usual["acceptability"] > best["acceptability"].iloc[0]:
        name, often = names([usual["scenario"]], terms)[0], share(usual["acceptability"])
        said.append(_("But “{name}” is best more often: in {share}.", name=name, share=often))
    if later := terms.get("later_choices", {}).get(comparator):
        name = names(later[:1], terms)[0]
        said.append(
            _(
                "A longer horizon reverses this: counted to {year}, “{name}” is best.",
                year=later[1],
                name=name,
            )
        )
    value = amount(best["evpi"].iloc[0])
    return " ".join([*said, _("Perfect information would be worth {value}.", value=value)])


def needs_grid(tables: Mapping[str, pd.DataFrame], terms: Terms) -> Grid:
    """Totals, for the first year and on average; with the gap, if there are programmes."""
    needs = tables["needs"].groupby(["scenario", "year"], sort=False)["cost"].sum()
    gaps = tables["gap"].groupby(["scenario", "year"])["gap"].sum() if "gap" in tables else None
    rows = []
    for name in needs.index.unique("scenario"):
        rows.append(
            [*names([name], terms), amount(needs[name].iloc[0]), amount(needs[name].mean())]
        )
        if gaps is not None:
            rows[-1].append(amount(gaps[name].mean()) if name in gaps else "")
    first = _("Total cost in {year}", year=math.floor(terms["start"]))
    header = [_("Scenario"), first, _("A year, on average")]
    return Grid(header + [_("Gap a year")] * (gaps is not None), rows)


def break_even_grid(table: pd.DataFrame, terms: Terms, model: Model) -> Grid:
    """For the item on which each scenario spends most."""
    spent = (table["price_now"] * table["extra_amount"]).groupby(table["scenario"], sort=False)
    table = table.loc[spent.idxmax()]
    rows = [
        [
            *names([x.scenario], terms),
            item_label(x.item, model),
            amount(x.price_now),
            amount(x.price) if x.price >= 0 else _("none: not even if free"),
        ]
        for x in table.itertuples()
    ]
    return Grid([_("Scenario"), _("Item"), _("Price"), _("Break-even price")], rows, 2)
