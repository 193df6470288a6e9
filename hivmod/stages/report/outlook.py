"""Working out every scenario over the brief's years, whatever its own file asked for."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from hivmod.analysis.courses import ROWS, over_periods, summarised
from hivmod.errors import InputError, unknown
from hivmod.findings import warn, warning
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.settings import Setting
from hivmod.models.outcomes import outcomes
from hivmod.report.answers import Answer
from hivmod.report.outlook import MOST_LEADING, MOST_PERIODS, Outlook, usual_leaders
from hivmod.stages.report.courses import Courses
from hivmod.store.record import Record

_SHORT_PERIOD = 5


class Choice(NamedTuple):
    """The user's, for the brief: its scenarios or their files, and its periods' last years."""

    lead: Sequence[str] = ()
    to: Sequence[int] = ()


def checked(choice: Choice, record: Record, setting: Setting) -> Choice:
    """As the user has just typed it."""
    files = {name: list(x.variants) for name, x in record.scenarios.items() if name != BASELINE}
    known = files | {x: [x] for own in files.values() for x in own}
    lead = list(dict.fromkeys(x.removesuffix(".toml") for x in choice.lead))
    for name in (x for x in lead if x not in known):
        raise InputError(f"--lead: {unknown('scenario', name, known)}")
    if (count := len({x for name in lead for x in known[name]})) > MOST_LEADING:
        raise InputError(
            f"--lead: these are {count} scenarios, and two pages hold {MOST_LEADING}. Name single "
            "scenarios of a sweep; `hivmod scenario RUN --full` lists them."
        )
    if len(to := sorted(set(choice.to))) > MOST_PERIODS:
        raise InputError(f"--to: the brief has room for {MOST_PERIODS} periods.")
    begins = (x.begins for one in record.scenarios.values() for x in one.variants.values())
    first = math.floor(min(filter(None, begins), default=setting.years[0]))
    for year in (x for x in to if not first <= x <= setting.years[-1]):
        raise InputError(
            f"--to {year}: must lie between the first change, in {first}, and the last simulated "
            f"year, {setting.years[-1]}."
        )
    return Choice(lead, to)


def _changes_something(answer: Answer, courses: Courses) -> bool:
    one = courses.scenarios(answer.file).get(answer.scenario)
    return not one or bool(one.changes or one.comparator_changes or one.warnings)


def _first_year(answer: Answer) -> int:
    begins = answer.details.begins
    return math.floor(answer.impacts["start"].iloc[0] if begins is None else begins)


def _ends(
    answers: Sequence[Answer], start: int, setting: Setting, asked: Sequence[int]
) -> list[int]:
    """By default, the end that most scenarios reach by themselves; and five years, if that is
    much sooner."""
    usable = [x for x in asked if start <= x <= setting.years[-1]]
    if unusable := [x for x in asked if x not in usable]:
        warn(
            [warning("period-left-out", year=unusable[0], first=start, last=setting.years[-1])],
            even_if_quiet=True,
        )
    if usable:
        return usable
    own = sorted({x.file: int(x.impacts["end"].max()) for x in answers}.values())
    last = (
        max(own[len(own) // 2], *map(_first_year, answers))
        if own
        else min(start + 9, setting.years[-1])
    )
    short = start + _SHORT_PERIOD - 1
    return [short, last] if last >= short + 3 else [last]


def outlook_of(
    courses: Courses, setting: Setting, every: Sequence[Answer], choice: Choice
) -> Outlook:
    known, interval = outcomes(setting.served), setting.results.interval
    answers = [x for x in every if _changes_something(x, courses)]
    answers = [x for x in answers if all(known[name].is_policy for name in x.impacts["outcome"])]
    chosen = list(_named(answers, choice.lead))
    today = min(setting.last_data_year + 1, setting.years[-1])
    start = min(map(_first_year, chosen or answers), default=today)
    ends = _ends(chosen or answers, start, setting, choice.to)
    kept, tables, rows = list[Answer](), list[pd.DataFrame](), list[dict[str, Any]]()

    def add(name: str, first: int, comparator: str, own: pd.DataFrame, other: pd.DataFrame) -> None:
        periods = [range(first, end + 1) for end in ends]
        found = over_periods(own, other, courses.kinds, periods, courses.weights, interval)
        rows.extend({"scenario": name, "comparator": comparator} | x for x in found)
        tables.append(summarised(own, courses.weights, interval).assign(scenario=name))

    add(BASELINE, start, BASELINE, courses.baseline, courses.baseline)
    named = {x.scenario for x in chosen}
    firsts = {x.file: _first_year(x) for x in sorted(answers, key=_first_year, reverse=True)}
    for one in answers:
        # A scenario that the brief leaves out may start before its periods do.
        first = min(start, firsts[one.file]) if one.scenario not in named else start
        if not (pair := courses.of(one, range(first, ends[-1] + 1))):
            warn([warning("not-in-the-brief").at(scenario=one.scenario)])
            continue
        add(one.scenario, first, one.details.comparator, *pair)
        kept.append(one)
    summary, yearly = pd.DataFrame(rows), pd.concat(tables, ignore_index=True)
    whole = summary[
        (summary["population"] == setting.model.everyone) & (summary["end"] == ends[-1])
    ]
    sizes = whole.groupby("scenario")["change"].sum().to_dict()
    return Outlook(
        measures=courses.measures,
        everyone=setting.model.everyone,
        groups=[who for who in courses.groups if (courses.measures[0], who) in courses.kinds],
        counts=setting.results.counts,
        start=start,
        ends=ends,
        answers=kept,
        swept={
            name: x.swept
            for file in {x.file for x in kept}
            for name, x in courses.scenarios(file).items()
        },
        leading=[x for x in chosen if x.scenario in sizes] or usual_leaders(kept, sizes),
        summary=summary,
        yearly=yearly[["scenario", *ROWS, "median", "low", "high"]],
    )


def _named(answers: Sequence[Answer], lead: Sequence[str]) -> Iterator[Answer]:
    found: dict[str, Answer] = {}
    for name in lead:
        if not (own := [x for x in answers if name in (x.scenario, x.file)]):
            warn([warning("cannot-lead").at(scenario=name)], even_if_quiet=True)
        found |= {x.scenario: x for x in own}
    yield from list(found.values())[:MOST_LEADING]
