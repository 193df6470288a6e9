"""What a costing leaves out."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from hivmod.arrays import Floats
from hivmod.economics.accounts import Account, Files
from hivmod.economics.spending import Funding
from hivmod.findings import Finding, Text, phrase, warning
from hivmod.inputs.combining import contains
from hivmod.inputs.costs import PMTCT_MOTHER, Costs
from hivmod.models.children import FOR_MOTHERS
from hivmod.models.levers import ART_COVERAGE, ART_INITIATION, FUNDING, PREP, SELF_TESTS, TESTING
from hivmod.models.services.prep import PRODUCTS

# The levers whose cost lies in what they change the use of.
_PAID_BY_USE = {
    *(x.name for x in (ART_COVERAGE, ART_INITIATION, PREP, SELF_TESTS, TESTING)),
    *("diagnosis_coverage", "circumcision", "suppressed_coverage", FUNDING.name),
}
# Each service's usual item, and another that could carry its cost.
SERVICES = {
    **dict.fromkeys(("art_year", "test", "circumcision", PMTCT_MOTHER), ""),
    "kit": "self_test",
    **{f"{x}_prep_year": f"{x}_prep_start" for x in PRODUCTS},
}
NEGLIGIBLE = 1e-6


def left_out(accounts: Sequence[Account], counted: Floats) -> dict[str, bool]:
    """The items that have no cost, of those whose use some scenario changes; and whether each has
    one in some populations."""
    priced = {line.item for line in accounts[0].extra if line.is_priced}
    return {
        line.item: line.item in priced
        for account in accounts
        for line, spent in account.extra.items()
        if not line.is_priced and np.abs(counted @ spent.amount).max() > NEGLIGIBLE
    }


def _unpriced(account: Account) -> list[str]:
    """The services whose use it changes, though neither of their items has a cost."""
    free = {x.item: np.abs(n.amount).max() for x, n in account.extra.items() if not x.is_priced}
    return [
        item
        for item, other in SERVICES.items()
        if free.get(item, 0) > NEGLIGIBLE and (not other or other in free)
    ]


def omissions(accounts: Sequence[Account], costs: Costs, files: Files) -> Iterator[Finding]:
    scenarios, own_rows = [x.scenario for x in accounts], [x for x in costs.rows if x.scenario]
    known = {*files, *files.values(), *(x.comparator for x in scenarios)}
    for row in (x for x in own_rows if x.scenario not in known):
        unused = warning("cost-row-unused", scenario=row.scenario)
        yield unused.at(file=costs.file.name, row=row.position)
    paying = [x for x in scenarios if any(y.scenario in (x.name, files[x.name]) for y in own_rows)]
    for account, one in zip(accounts, scenarios, strict=True):
        if items := _unpriced(account):
            yield warning("use-unpriced", items=items).at(scenario=one.name)
        included = [x.name for x in paying if contains(one.changes, x.changes)]
        if one not in paying and (unpaid := set(included) - {one.comparator}):
            yield warning("own-rows-unpaid", other=min(unpaid)).at(scenario=one.name)
        covered = [one.comparator_changes, *[one.changes] * (one in paying)]
        free = {
            change.lever.name: None
            for change in one.changes
            if not (change.is_neutral or change.lever.name in _PAID_BY_USE)
            and change.lever not in FOR_MOTHERS
            and not change.lever.name.startswith("self_test")
            and not any(contains(others, [change]) for others in covered)
        }
        if free:
            yield warning("change-uncosted", levers=list(free)).at(scenario=one.name)
        if any(x.lever.name == "pmtct" and x.lever not in FOR_MOTHERS for x in one.changes):
            yield warning("infants-left-out").at(scenario=one.name)
    both = [row for row in costs.rows if row.item in ("kit", "self_test") and row.cost]
    if len({row.item for row in both}) > 1:
        yield warning("kits-charged-twice")


def other_prices(
    accounts: Sequence[Account], fundings: Mapping[str, Sequence[Funding]]
) -> Iterator[Finding]:
    """Where a programme's unit cost is used in place of another in the table."""
    for account in accounts:
        own = {x.name: x.mean_unit_cost for x in fundings[account.scenario.name]}
        for item, row, name in account.extra:
            if row and name and not math.isclose(own[name], row.cost, rel_tol=0.01):
                found = warning("two-prices", item=item, price=own[name], other=row.cost)
                yield found.at(programme=name)


def item_words(item: str, is_priced_for_some: bool) -> Text:
    return phrase("item-in-part", item=item) if is_priced_for_some else item
