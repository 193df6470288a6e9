"""A table of unit costs."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

from hivmod.findings import Finding, warning
from hivmod.inputs import bundled
from hivmod.inputs.changes import groups_of
from hivmod.inputs.mothers_and_children import means_all_mothers
from hivmod.inputs.settings import Setting
from hivmod.models.children import CHILDREN, PREGNANT
from hivmod.models.contract import Model
from hivmod.models.services.prep import PRODUCTS
from hivmod.reading.files import InputFile
from hivmod.reading.prices import Amounts
from hivmod.reading.tables import Row, read_table
from hivmod.reading.vocabulary import key

BUNDLED = bundled.SETTINGS / "methods" / "illustrative-costs.csv"
# What only one scenario pays for, while its changes last.
PERSON_YEAR, PROGRAMME_YEAR = OWN_ITEMS = ("person_year", "programme_year")
ART_YEAR, PMTCT_MOTHER = "art_year", "pmtct_mother"
# Not in any table: the ART, after the horizon, of those whom a scenario keeps alive.
LATER_ART = "later_art_year"
# Each item, and the indicators that count it.
ITEMS: dict[str, tuple[str, ...]] = {
    ART_YEAR: ("art_years",),
    "art_start": ("art_starts",),
    "test": ("tests_done",),
    "self_test": ("self_tests",),
    "kit": ("kits",),
    "diagnosis": ("diagnoses",),
    **{f"prep_{x}": tuple(f"{name}_prep_{x}s" for name in PRODUCTS) for x in ("start", "year")},
    **{f"{name}_prep_{x}": (f"{name}_prep_{x}s",) for name in PRODUCTS for x in ("start", "year")},
    "circumcision": ("circumcisions",),
    PMTCT_MOTHER: ("pmtct_mothers",),
    "aids_year": ("aids_years",),
    "death": ("deaths",),
    PERSON_YEAR: ("person_years",),
    PROGRAMME_YEAR: (),
}
COLUMNS = ("item", "population", "cost", "low", "high", "currency", "price_year", "source")
_PRICED = ("cost", "low", "high")
_ALIASES = {
    **dict.fromkeys(("unit_cost", "price", "cout", "cout_unitaire", "prix"), "cost"),
    **dict.fromkeys(("lower", "min", "minimum", "bas"), "low"),
    **dict.fromkeys(("upper", "max", "maximum", "haut"), "high"),
    **{"poste": "item", "devise": "currency", "monnaie": "currency"},
    **dict.fromkeys(("year", "annee"), "price_year"),
}


@dataclass(frozen=True)
class UnitCost:
    item: str
    population: str
    groups: frozenset[str]
    cost: float
    low: float
    high: float
    # The scenario that pays it on top of the other rows; empty for every run.
    scenario: str
    is_illustrative: bool
    # In the table, as a spreadsheet would number it.
    position: int


@dataclass(frozen=True)
class Costs:
    file: InputFile
    rows: Sequence[UnitCost]
    currency: str
    price_years: Sequence[int]
    warnings: Sequence[Finding]

    def charged(self, indicator: str, group: str) -> UnitCost | None:
        """The row for one product comes before that for all; then the narrowest population's."""
        rows = (x for x in self.rows if indicator in ITEMS[x.item] and group in x.groups)
        shared = [x for x in rows if not x.scenario]
        return min(shared, key=lambda x: (len(ITEMS[x.item]), len(x.groups)), default=None)


def items_of(model: Model) -> list[str]:
    return [item for item, counts in ITEMS.items() if set(counts) <= model.indicators.keys()]


def suits(row: Row, model: Model) -> bool:
    """Whether a bundled row applies to the model."""
    return row.text("item") in items_of(model) and row.text("population") in model.populations


def read_costs(reference: str | Path, setting: Setting, scenarios: Collection[str] = ()) -> Costs:
    """A path, or `illustrative` for the bundled table.

    `scenarios` are the names in use: a cell such as NA is blank, unless it is one of them.
    """
    is_bundled = reference == bundled.ILLUSTRATIVE
    file = InputFile.read(BUNDLED if is_bundled else reference)
    others = [x for x in COLUMNS if x not in ("item", "cost")]
    table = read_table(
        file, ("item", "cost"), (*others, "scenario", "note"), _ALIASES, priced=_PRICED
    )
    amounts, rows = Amounts(table, _PRICED), []
    years = amounts.header_years
    for row in (x for x in table.rows if not is_bundled or suits(x, setting.served)):
        with table.collecting():
            named = row.cells.get("scenario", "")
            payer = named if named in scenarios else row.text("scenario")
            rows.append(_unit_cost(row, setting, amounts, payer))
            years |= {_price_year(row)} if row.text("price_year") else set()
    table.problems += _conflicts(table.name, rows)
    currency = amounts.currency()
    table.raise_problems()
    table.warnings += [x.at(file=table.name) for x in _overruled(rows)]
    undated = [x.position for x in table.rows if not x.text("price_year")]
    if len(years) == 1 and undated and not amounts.header_years:
        table.warn("price-year-assumed", year=min(years), rows=undated)
    if len(years) > 1:
        table.warn("price-years-differ", first=min(years), last=max(years))
    return Costs(file, rows, currency, sorted(years), table.warnings)


def _unit_cost(row: Row, setting: Setting, amounts: Amounts, scenario: str) -> UnitCost:
    item, own = row.choice("item", list(ITEMS)), items_of(setting.served)
    if item not in own:
        raise row.error("item", f"this model has no {item}. Its items are {', '.join(own)}.")
    population = row.text("population") or "all"
    try:
        groups = groups_of(setting, (population,))
    except ValueError as reason:
        raise row.error("population", str(reason)) from None
    if setting.model.child_model:
        groups = _own_groups(row, setting.served, item, groups)
    if item in OWN_ITEMS and not scenario:
        raise row.error("scenario", f"is empty; name the scenario that pays for each {item}.")
    cost, low, high = (amounts.of(row, column) for column in _PRICED)
    if cost is None:
        raise row.error("cost", "is empty; give a number.")
    for column, value in (("cost", cost), ("low", low), ("high", high)):
        if value is not None and (value < 0 or "%" in row.text(column)):
            raise row.error(column, f"{row.text(column)} is not an amount of money, 0 or more.")
    if (low is None) != (high is None):
        raise row.error("low" if low is None else "high", "is empty; give both ends, or neither.")
    low, high = (cost if end is None else end for end in (low, high))
    if not low <= cost <= high:
        raise row.error("cost", f"{cost:g} is not between low and high, {low:g} and {high:g}.")
    if low < high and cost in (low, high):
        row.warn("cost-at-range-end", mean=(low + 4 * cost + high) / 6)
    is_illustrative = key(row.text("source")).startswith(bundled.ILLUSTRATIVE)
    return UnitCost(
        item,
        key(population),
        groups,
        cost,
        low,
        high,
        scenario,
        is_illustrative,
        row.position,
    )


def _own_groups(row: Row, model: Model, item: str, groups: frozenset[str]) -> frozenset[str]:
    """Those in which a model with children counts the item."""
    if item == PMTCT_MOTHER:
        if not means_all_mothers(model, groups):
            raise row.error("population", f"{item} is counted for all mothers. Leave it empty.")
        return frozenset([PREGNANT])
    if PREGNANT in groups:
        raise row.error("population", f"{PREGNANT} pay the price of other women. Name those.")
    if groups == {CHILDREN} and not all(model.has(x, CHILDREN) for x in ITEMS[item]):
        raise row.error("population", f"the model counts no {item} in children.")
    return groups


def _price_year(row: Row) -> int:
    if not 1950 <= (year := row.whole("price_year")) <= 2100:
        raise row.error("price_year", f"{year} is not a year.")
    return year


def _conflicts(file: str, rows: Sequence[UnitCost]) -> Iterator[str]:
    """Each row beside the sound ones above it, of which an item can have only a few."""
    sound = defaultdict[tuple[str, str], list[UnitCost]](list)
    for row in rows:
        above = sound[row.item, row.scenario]
        if other := next((x for x in above if _overlap(x, row)), None):
            yield (
                f"{file}, row {row.position}: {row.item} already has a cost for some of these "
                f"people, in row {other.position} ({other.population})."
            )
        else:
            above.append(row)


def _overlap(a: UnitCost, b: UnitCost) -> bool:
    is_nested = (a.groups < b.groups or b.groups < a.groups) and not a.scenario
    return bool(a.groups & b.groups) and not is_nested


def _overruled(rows: Sequence[UnitCost]) -> Iterator[Finding]:
    shared = [x for x in rows if not x.scenario]
    for a, b in permutations(shared, 2):
        is_wider = a.groups < b.groups and set(ITEMS[b.item]) < set(ITEMS[a.item])
        if is_wider and not any(x.item == b.item and a.groups <= x.groups < b.groups for x in rows):
            found = warning("cost-overruled", item=b.item, population=a.population, other=a.item)
            yield found.at(row=b.position)
