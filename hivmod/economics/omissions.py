"""What a costing leaves out."""

from collections.abc import Iterator, Sequence

import numpy as np

from hivmod.arrays import Floats
from hivmod.economics.accounts import Account, Named, contains
from hivmod.inputs.costs import Costs
from hivmod.models.levers import ART_COVERAGE, ART_INITIATION, PREP, SELF_TESTS, TESTING

# The levers whose cost lies in what they change the use of.
_PAID_BY_USE = {
    *(x.name for x in (ART_COVERAGE, ART_INITIATION, PREP, SELF_TESTS, TESTING)),
    *("diagnosis_coverage", "circumcision", "suppressed_coverage"),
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


def omissions(accounts: Sequence[Account], costs: Costs, named: Named) -> Iterator[str]:
    own_rows = [row for row in costs.rows if row.scenario]
    for row in (x for x in own_rows if x.scenario not in named):
        yield f"{row.where}: not used, as {row.scenario!r} is not among these scenarios."
    paid = [changes for row in own_rows for changes in named.get(row.scenario, ())]
    for one in (account.scenario for account in accounts):
        covered = [one.comparator_changes, *(x for x in paid if contains(one.changes, x))]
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
