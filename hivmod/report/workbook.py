"""What results.xlsx holds. Its sheets and columns keep their names in every language."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from hivmod.findings import NOTE, PROBLEM
from hivmod.inputs.scenario_files import BASELINE
from hivmod.language import _, speaking, title
from hivmod.models.contract import Model
from hivmod.report import economic_words, verdict_words
from hivmod.report.answers import counted_text, likely_text
from hivmod.report.brief_warnings import edited_text
from hivmod.report.results import Results
from hivmod.report.wording import labelled, percent
from hivmod.store.workbooks import workbook
from hivmod.verdict.checks import Verdict

# Each sheet on money, and the table that it holds.
_MONEY = {
    "cost": {"costs": "summary", "needs": "needs", "gap": "gap", "break_even": "break_even"},
    "optimise": {"allocations": "allocation", "gains": "gains"},
}


def _meanings() -> dict[str, str]:
    return {
        "summary": _(
            "Every scenario over the brief's periods. total is the number with the scenario, "
            "change "
            "its difference from the comparator, and percent that difference as a percentage."
        ),
        "yearly": _(
            "Levels in each year, for the baseline (no change) and each scenario. A proportion "
            "runs "
            "from 0 to 1. Yearly medians do not add up exactly to a period's median."
        ),
        "impacts": _("Each scenario's own outcomes, over its own periods."),
        "costs": _("Mean differences from the comparator. A DALY is a year of healthy life lost."),
        "needs": _("Total use and cost of each item by year, not discounted."),
        "gap": _("What each programme needs, what its funders give, and the difference."),
        "break_even": _("The price of an item at which a scenario is just worth its cost."),
        "allocations": _("The best use of each budget, as amounts a year."),
        "gains": _("What each budget averts, beside no change and beside today's split."),
    }


def _trust(verdict: Verdict) -> Iterator[tuple[str, str]]:
    yield _("Can it be trusted?"), verdict_words.headline(verdict)
    for check in verdict.graded(PROBLEM, NOTE):
        yield verdict_words.grade_text(check.grade), labelled(_(check.topic), check.text)


def _sheets(names: Iterable[str], interval: float) -> Iterator[tuple[str, str]]:
    yield (
        _("Ranges"),
        _("The columns low and high are the ends of a {share} interval.", share=percent(interval)),
    )
    yield from ((_("Sheet {name}", name=x), _meanings()[x]) for x in names)


def with_units(yearly: pd.DataFrame, model: Model) -> pd.DataFrame:
    own = {name: model.indicators[name] for name in yearly["indicator"].unique()}
    units = {
        name: _("people a year") if x.unit == "a year" else _(x.unit) for name, x in own.items()
    }
    meanings = {name: _(x.meaning) for name, x in own.items()}
    return yearly.assign(
        unit=yearly["indicator"].map(units), meaning=yearly["indicator"].map(meanings)
    )


def of_run(results: Results) -> bytes:
    with speaking(results.language):
        tables = _tables(results)
        return workbook(list(_about(results, tables)), tables)


def _tables(results: Results) -> dict[str, pd.DataFrame]:
    outlook, model = results.outlook, results.setting.served
    summary, yearly = outlook.summary.assign(unit=_("people")), with_units(outlook.yearly, model)
    if not outlook.counts:
        summary = summary.drop(columns=summary.filter(regex="^(total|change)")).assign(unit="%")
        yearly = yearly[[bool(model.indicators[x].denominator) for x in yearly["indicator"]]]
    found = {"summary": summary, "yearly": yearly}
    if results.scenarios:
        found["impacts"] = pd.concat([x.impacts for x in results.scenarios])
    for stage, sheets in _MONEY.items():
        tables = own.tables if (own := results.economics.get(stage)) else {}
        found |= {sheet: tables[name] for sheet, name in sheets.items() if name in tables}
    return found


def _about(results: Results, tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    setting, record = results.setting, results.record
    yield (
        title(setting.title),
        _("Results of an HIV model, with no change and under each scenario."),
    )
    yield _("Model"), f"{_(setting.model.title)} (hivmod {record.versions['hivmod']})"
    yield _("Who is counted"), " ".join([counted_text(setting.model), *_populations(results)])
    yield from _trust(Verdict.of(record.checks))
    yield (
        "",
        f"{likely_text(setting, results.summary['kind'])} "
        f"{_('These are comparisons, not forecasts.')}",
    )
    if changed := record.stages.changed_sources:
        yield "", edited_text(changed)
    for found in results.economics.values():
        said = (
            economic_words.terms_text(found.terms)
            if found
            else [_("Some figures on money are out of date, and are left out.")]
        )
        yield _("Money"), " ".join(said)
    yield from _sheets(tables, setting.results.interval)
    yield BASELINE, " ".join(filter(None, (_("No change"), title(results.baseline_title))))
    yield from (
        (x.scenario, x.title + f" ({x.variant})" * bool(x.variant)) for x in results.answers
    )
    if results.language != "en":
        yield "", _("Model-translated from English; no translator has reviewed it.")


def _populations(results: Results) -> Iterator[str]:
    for name in results.outlook.yearly["population"].unique():
        yield labelled(name, results.label(name)) + "."


def of_total(
    titles: Iterable[str],
    model: Model,
    interval: float,
    verdict: Verdict,
    tables: Mapping[str, pd.DataFrame],
    language: str,
) -> bytes:
    """Of several runs together. It has the sheets of a run's, as far as they add up."""
    with speaking(language):
        about = [
            (" + ".join(map(title, titles)), _("Results of HIV models of these places, added up.")),
            (_("Who is counted"), counted_text(model)),
            *_trust(verdict),
            *_sheets(tables, interval),
        ]
        own = {x: with_units(y, model) if x == "yearly" else y for x, y in tables.items()}
        return workbook(about, own)
