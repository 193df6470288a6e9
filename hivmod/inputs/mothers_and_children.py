"""Which changes reach children and pregnant women, in a model that has them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hivmod.findings import Finding, warning
from hivmod.inputs.schedule import Change
from hivmod.models.children import CHILD_DROPOUT, CHILDREN, FOR_MOTHERS, LEVERS_OF, PREGNANT
from hivmod.models.contract import Model
from hivmod.models.levers import ART_COVERAGE, ART_DROPOUT, ART_INITIATION, PREP


def _women(model: Model) -> frozenset[str]:
    return frozenset(map(str, model.populations["women"].groups))


def means_all_mothers(model: Model, groups: frozenset[str]) -> bool:
    return bool(groups & {CHILDREN, PREGNANT}) or groups >= _women(model)


def with_own_groups(model: Model, change: Change, has_level: bool) -> tuple[Change, list[Finding]]:
    """With just the groups that its lever can reach. Raises ValueError."""
    if not model.child_model:
        return change, []
    lever, groups = change.lever, change.groups
    if change.ages and (lever in FOR_MOTHERS or groups & LEVERS_OF.keys()):
        raise ValueError("age goes with neither children nor their mothers. Leave it out.")
    if lever in FOR_MOTHERS:
        if not means_all_mothers(model, groups):
            raise ValueError(f"{lever.name} acts on all pregnant women. Leave out population.")
        return replace(change, groups=frozenset([PREGNANT])), []
    missed = {x for x in groups & LEVERS_OF.keys() if lever not in LEVERS_OF[x]}
    if missed == groups:
        names = dict.fromkeys(x.name for x in LEVERS_OF[min(missed)])
        raise ValueError(f"{lever.name} does not act on {min(missed)}; {', '.join(names)} do.")
    groups -= missed
    if lever is PREP and groups >= _women(model) and not change.ages:
        # A cut reaches pregnant women's own PrEP too; but a share of all women includes them.
        groups = groups - {PREGNANT} if has_level else groups | {PREGNANT}
    if lever is ART_DROPOUT and groups == {CHILDREN}:
        lever = CHILD_DROPOUT
    said = [warning("partly-reached", names=sorted(missed))] if missed else []
    return replace(change, lever=lever, groups=groups), said


def antenatal_warnings(model: Model, changes: Sequence[Change]) -> Iterator[Finding]:
    """Antenatal care goes on finding the women who have lost ART, unless it is cut too."""
    if not model.child_model or any(x.lever in FOR_MOTHERS for x in changes):
        return
    for change in (x for x in changes if x.groups >= _women(model)):
        factors = [change.factor * x for x in (change.plan.values if change.plan else [1.0])]
        is_cut = (
            change.lever in (ART_COVERAGE, ART_INITIATION) and not change.to and min(factors) < 1
        )
        if is_cut or (change.lever is ART_DROPOUT and max(factors) > 1):
            yield warning("antenatal-care-goes-on")
            return
