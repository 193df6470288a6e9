"""What the brief says: today's epidemic, the findings, and its two tables of people."""

from collections.abc import Iterator
from typing import NamedTuple

from hivmod.inputs.scenario_files import BASELINE
from hivmod.language import _
from hivmod.models.children import CHILDREN
from hivmod.report.answers import Answer
from hivmod.report.outlook import Outlook, bare, figures, noun, short_name, shortened
from hivmod.report.results import Results
from hivmod.report.wording import Grid, number_text, percent


class Tile(NamedTuple):
    number: str
    label: str
    children: str


class Cell(NamedTuple):
    """People come first. A setting with no counts has its percentage there."""

    number: str
    share: str = ""
    likely: str = ""


class Line(NamedTuple):
    letter: str
    name: str
    against: str
    cells: list[Cell]


def today(results: Results) -> Iterator[Tile]:
    model, year = results.setting.model, results.setting.last_data_year
    counts = {
        "plhiv": _("people with HIV"),
        "infections": noun("infections"),
        "deaths": noun("deaths"),
    }
    shares = {
        "prevalence": _("of people have HIV"),
        "diagnosed": _("of people with HIV know it"),
        "on_art": _("of people with HIV are on treatment"),
    }

    def text(name: str, who: str) -> str:
        if (curve := results.curves.get((name, who, model.ages_of(who)))) is None:
            return ""
        value = curve.loc[curve["year"] == year, "median"].item()
        if name in shares:
            return percent(value, int(value < 0.1))
        return number_text(value, max(value, 100))

    wanted = counts | {"on_art": shares["on_art"]} if results.setting.results.counts else shares
    for name, label in wanted.items():
        if number := text(name, model.everyone):
            own = text(name, CHILDREN) if model.child_model else ""
            yield Tile(number, label, own and _("children: {number}", number=own))


def change_words(outlook: Outlook, scenario: str, measure: str) -> str:
    """As in "5,000 more HIV deaths"."""
    row = outlook.row(scenario, measure)
    size = figures(row, "change" if outlook.counts else "percent")[0]
    values = {"number": size.lstrip("+−"), "what": noun(measure)}
    if size[0] not in "+−":
        return _("no change in {what}", what=noun(measure))
    return (
        _("{number} more {what}", **values)
        if row.change > 0
        else _("{number} fewer {what}", **values)
    )


def extremes(outlook: Outlook, *measures: str) -> list[tuple[str, Answer]]:
    """Of the leading scenarios: those that raise the measures most, and that lower them most."""
    sizes = {
        x.scenario: sum(outlook.row(x.scenario, y).change for y in measures)
        for x in outlook.leading
    }
    ordered = sorted(outlook.lettered, key=lambda x: -sizes[x[1].scenario])
    found = [x for x in ordered[:1] if sizes[x[1].scenario] > 0]
    found += [x for x in ordered[-1:] if sizes[x[1].scenario] < 0]
    return sorted(found, key=lambda x: -abs(sizes[x[1].scenario]))


def findings(outlook: Outlook) -> Iterator[str]:
    for letter, one in extremes(outlook, *outlook.measures):
        changes = _(" and ").join(change_words(outlook, one.scenario, x) for x in outlook.measures)
        values = {"name": short_name(one, 90), "letter": letter, "period": outlook.period()}
        yield _(
            "{letter}, “{name}”, would mean about {changes} over {period}.",
            changes=changes,
            **values,
        )


def cell(
    outlook: Outlook, scenario: str, measure: str, end: int | None = None, who: str = ""
) -> Cell:
    row = outlook.row(scenario, measure, end, who)
    is_total = scenario == BASELINE
    number, low, high = figures(
        row, "total" if is_total else "change" if outlook.counts else "percent"
    )
    share = figures(row, "percent")[0] if outlook.counts and not is_total else ""
    return Cell(number, share, _("{low} to {high}", low=low, high=high) if low != high else "")


def line(outlook: Outlook, letter: str, one: Answer | None) -> Line:
    """With no scenario, the totals with no change."""
    name = one.scenario if one else BASELINE
    cells = [cell(outlook, name, x, end) for x in outlook.measures for end in outlook.ends]
    if not one:
        return Line("", _("With no change, in all"), "", cells)
    # About two lines.
    width = 76 if len(outlook.ends) < 3 else 56
    return Line(
        letter,
        short_name(one, width * 2 // 3 if one.against else width),
        shortened(one.against, 46),
        cells,
    )


def lines(outlook: Outlook) -> list[Line]:
    usual = [line(outlook, "", None)] if outlook.counts else []
    return usual + [line(outlook, letter, one) for letter, one in outlook.lettered]


def tag(outlook: Outlook, letter: str, one: Answer, width: int) -> str:
    """Enough to find it in the first table."""
    has_fellows = sum(x.file == one.file for x in outlook.leading) > 1
    return f"{letter}. " + shortened(one.variant if has_fellows else bare(one.title), width)


def by_group(results: Results) -> Grid | None:
    outlook = results.outlook
    if not (outlook.groups and outlook.leading):
        return None
    short = {"fsw": _("Sex workers"), "msm": _("MSM"), "clients": _("Sex workers' clients")}
    labels = {who: short.get(who) or results.label(who) for who in outlook.groups}
    columns = {(outlook.measures[0], who): x[0].upper() + x[1:] for who, x in labels.items()}
    if CHILDREN in labels:
        # Their ART changes no infection, and adults' deaths would hide theirs.
        columns["deaths", CHILDREN] = _("Children's deaths")
    rows = [
        [
            tag(outlook, letter, one, 32),
            *(cell(outlook, one.scenario, x, who=who).number for x, who in columns),
        ]
        for letter, one in outlook.lettered
    ]
    return Grid([_("Scenario"), *columns.values()], rows)
