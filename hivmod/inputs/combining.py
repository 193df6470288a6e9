"""What a scenario's changes mean for each other, and beside their comparator's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hivmod.findings import Finding, warning
from hivmod.inputs.schedule import Change
from hivmod.inputs.settings import Setting
from hivmod.models.levers import ART_COVERAGE, PREP
from hivmod.models.services.prep import ORAL

# The levers that work by moving a coverage, and so can do little while a goal holds it.
_THROUGH = {
    "art_coverage": (
        "art_initiation",
        "art_dropout",
        "testing",
        "self_tests",
        "diagnosis_coverage",
    ),
    "diagnosis_coverage": ("testing", "self_tests"),
}


def _scaling_nothing(
    setting: Setting, changes: Sequence[Change], baseline: Sequence[Change]
) -> list[Change]:
    """Factors on something that neither the baseline nor another change has."""
    present = {(x.lever.name, x.product) for x in (*baseline, *changes) if x.to}
    present |= {(name, "") for name in setting.model.levers_in_use}
    present |= {(PREP.name, ORAL)} if setting.served.groups_on_prep else set()
    present |= {(lever, "") for lever, _ in present}
    may_be_absent = (x for x in changes if x.lever.starts_mechanism or x.lever is PREP)
    return [x for x in may_be_absent if not (x.is_neutral or (x.lever.name, x.product) in present)]


def without_idle_options(
    setting: Setting, changes: Sequence[Change], baseline: Sequence[Change]
) -> tuple[Change, ...]:
    idle = _scaling_nothing(setting, changes, baseline)
    return tuple(x for x in changes if not (x.is_optional and x in idle))


def require_something_to_scale(
    setting: Setting, changes: Sequence[Change], baseline: Sequence[Change]
) -> None:
    """Raises ValueError."""
    if idle := _scaling_nothing(setting, changes, baseline):
        absent = f"{idle[0].product} {idle[0].lever.name}".strip()
        raise ValueError(
            f"the baseline has no {absent} to scale: set some with to, or include a scenario "
            "that does."
        )


def with_references(
    changes: Sequence[Change], comparator: tuple[Change, ...]
) -> tuple[Change, ...]:
    """A goal starts from the comparator's coverage; but from the baseline's if the scenario
    repeats the comparator's goal, which would else apply twice, or if money sets it."""
    repeated = {x.lever for x in comparator if x.goal and x in changes}
    return tuple(
        replace(x, reference=comparator) if x.goal and not (x.lever in repeated or x.counts) else x
        for x in changes
    )


def coverage_warnings(changes: Sequence[Change]) -> Iterator[Finding]:
    for number, x in enumerate(changes, 1):
        if not x.goal or x.is_floor or x.is_neutral:
            continue
        where = {"change": number, "lever": x.lever.name}
        if x.to is None and any(other.lever is x.lever for other in x.reference):
            yield warning("coverage-of-comparator").at(**where)
        if overruled := _overruled(x, changes):
            yield warning("coverage-overrules", levers=overruled).at(**where)


def _overruled(goal: Change, changes: Sequence[Change]) -> list[str]:
    """The levers that can do little while the goal holds coverage."""
    return sorted(
        {
            other.lever.name
            for other in changes
            if other.lever.name in _THROUGH[goal.lever.name]
            and other.groups & goal.groups
            and max(goal.start, other.start) < min(goal.end, other.end)
            and not (other.is_neutral or other.is_optional)
            # More diagnoses are what lets a goal for ART be reached.
            and not (goal.lever is ART_COVERAGE and goal.to and other.goal)
        }
    )


def overruled_by_baseline(changes: Sequence[Change], baseline: Sequence[Change]) -> list[Finding]:
    """Unless the changes set that coverage themselves."""
    own = {x.lever for x in changes if x.goal}
    goals = (x for x in baseline if x.goal and not (x.is_floor or x.is_neutral or x.lever in own))
    levers = sorted({lever for x in goals for lever in _overruled(x, changes)})
    return [warning("baseline-overrules", levers=levers)] if levers else []


def without_baseline(changes: Sequence[Change], baseline: Sequence[Change]) -> tuple[Change, ...]:
    """A file that includes the baseline's would else apply its changes twice."""
    return tuple(x for x in changes if replace(x, in_baseline=True) not in baseline)


def contains(changes: Sequence[Change], others: Sequence[Change]) -> bool:
    own = [replace(x, reference=()) for x in changes]
    return bool(others) and all(replace(x, reference=()) in own for x in others)
