"""What a costing leaves out."""

from collections.abc import Iterator, Sequence

import numpy as np

from hivmod.arrays import Floats
from hivmod.economics.accounts import Account, Files, contains
from hivmod.inputs.costs import Costs
from hivmod.models.levers import ART_COVERAGE, ART_INITIATION, PREP, SELF_TESTS, TESTING
from hivmod.models.services.prep import PRODUCTS

# The levers whose cost lies in what they change the use of.
_PAID_BY_USE = {
    *(x.name for x in (ART_COVERAGE, ART_INITIATION, PREP, SELF_TESTS, TESTING)),
    *("diagnosis_coverage", "circumcision", "suppressed_coverage"),
}
# Each service's usual item, and another that could carry its cost.
_SERVICES = {
    **dict.fromkeys(("art_year", "test", "circumcision"), ""),
    "kit": "self_test",
    **{f"{x}_prep_year": f"{x}_prep_start" for x in PRODUCTS},
}
_NEGLIGIBLE = 1e-6


def left_out(accounts: Sequence[Account], counted: Floats) -> list[str]:
    """The items that have no cost, of those whose use some scenario changes."""
    priced = {line.item for line in accounts[0].extra if line.row}
    changed = {
        f"{line.item} outside the populations given" if line.item in priced else line.item: None
        for account in accounts
        for line, amounts in account.extra.items()
        if not line.row and np.abs(counted @ amounts).max() > _NEGLIGIBLE
    }
    return list(changed)


def _unpriced(account: Account) -> list[str]:
    """The services whose use it changes, though neither of their items has a cost."""
    free = {x.item: np.abs(n).max() for x, n in account.extra.items() if not x.row}
    return [
        item
        for item, other in _SERVICES.items()
        if free.get(item, 0) > _NEGLIGIBLE and (not other or other in free)
    ]


def omissions(accounts: Sequence[Account], costs: Costs, files: Files) -> Iterator[str]:
    scenarios, own_rows = [x.scenario for x in accounts], [x for x in costs.rows if x.scenario]
    known = {*files, *files.values(), *(x.comparator for x in scenarios)}
    for row in (x for x in own_rows if x.scenario not in known):
        yield f"{row.where}: not used, as {row.scenario!r} is not among these scenarios."
    paying = [x for x in scenarios if any(y.scenario in (x.name, files[x.name]) for y in own_rows)]
    for account, one in zip(accounts, scenarios, strict=True):
        if items := _unpriced(account):
            yield (
                f"{one.name}: it changes the use of what has no cost, so that counts as free: "
                f"{', '.join(items)}."
            )
        included = [x.name for x in paying if contains(one.changes, x.changes)]
        if one not in paying and (unpaid := set(included) - {one.comparator}):
            yield (
                f"{one.name}: it makes the changes of {min(unpaid)}, but does not pay that "
                "scenario's own rows."
            )
        covered = [one.comparator_changes, *[one.changes] * (one in paying)]
        free = {
            change.lever.name: None
            for change in one.changes
            if not (change.is_neutral or change.lever.name in _PAID_BY_USE)
            and not change.lever.name.startswith("self_test")
            and not any(contains(others, [change]) for others in covered)
        }
        if free:
            yield (
                f"{one.name}: no item counts its change to {' and '.join(free)}, so that neither "
                "costs nor saves anything in itself. A row of person_year or programme_year, with "
                "the scenario's name, gives it a cost."
            )
        if any(change.lever.name == "pmtct" for change in one.changes):
            yield f"{one.name}: DALYs and costs are adults' alone, and leave infants out."
    both = [row for row in costs.rows if row.item in ("kit", "self_test") and row.cost]
    if len({row.item for row in both}) > 1:
        yield "Both kit and self_test have a cost, so each test that is used is charged twice."
