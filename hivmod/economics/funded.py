"""Scenarios whose changes to `funding` have become changes to services."""

from collections.abc import Sequence
from dataclasses import replace

from hivmod.economics.payments import payments_of, services_bought
from hivmod.economics.spending import Funding
from hivmod.errors import InputError
from hivmod.inputs.combining import with_references
from hivmod.inputs.scenarios import Scenario
from hivmod.inputs.schedule import Change


def funded(one: Scenario, fundings: Sequence[Funding], stop: float) -> Scenario:
    """`stop` is the end of the simulated years."""

    def services(changes: Sequence[Change]) -> tuple[Change, ...]:
        is_allocation = all(x.sets for x in changes if x.funds)
        bought = services_bought(payments_of(changes, fundings, stop), stop, is_allocation)
        return (*(replace(x, reference=()) for x in changes if not x.funds), *bought)

    try:
        changes, other = services(one.changes), services(one.comparator_changes)
    except InputError as error:
        raise InputError(f"{one.name}: {error}") from None
    return replace(one, changes=with_references(changes, other), comparator_changes=other)
