"""Where a scenario does less than it says: changes that cannot act, and changes that are capped."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hivmod.analysis.impacts import equally_weighted
from hivmod.analysis.replay import Replay, some_of
from hivmod.arrays import Floats
from hivmod.errors import HivmodError
from hivmod.findings import Finding, Phrase, filled_in, phrase, warning
from hivmod.inputs.scenarios import Scenario
from hivmod.inputs.schedule import Change, Schedule
from hivmod.language import date_text
from hivmod.models.levers import Cap

# Each change costs a replay, so a few draws stand for all.
_DRAWS = 8
_MOST_DATES = 8
# With more changes than this, such as a table of kits, those of one lever are tried together.
_MOST_TRIED_ALONE = 12


class Shortfalls:
    def __init__(self, batches: Sequence[Replay]) -> None:
        self._batches = batches

    @cached_property
    def _replay(self) -> Replay:
        size = sum(len(x.draws) for x in self._batches)
        return some_of(self._batches, np.unique(equally_weighted(np.full(size, 1 / size), _DRAWS)))

    def of(
        self,
        scenarios: Sequence[Scenario],
        until: float | None = None,
        known: Mapping[str, Sequence[Finding]] | None = None,
    ) -> list[Finding]:
        """Warnings for one file's scenarios, by default up to the end of their results.

        Those already `known`, by scenario, join them.
        """
        acting: set[object] = set()
        holds_for: defaultdict[Finding, list[Scenario]] = defaultdict(list)
        for one in scenarios:
            end = until or one.periods[-1][1]
            found = [*self._idle(one.changes, end, acting), *self.capped(one.changes, end)]
            found += [x.at(in_comparator=True) for x in self.capped(one.comparator_changes, end)]
            for x in dict.fromkeys([*found, *(known or {}).get(one.name, ())]):
                holds_for[x].append(one)
        return [
            each
            if len(some) == len(scenarios)
            else each.at(variants=[x.variant_words for x in some], among=[x.name for x in some])
            for each, some in holds_for.items()
        ]

    def _idle(
        self, changes: Sequence[Change], end: float, acting: set[object]
    ) -> Iterator[Finding]:
        """`acting` holds the kinds of change that another of the file's scenarios has shown to."""
        together: defaultdict[tuple[int | None, str], list[Change]] = defaultdict(list)
        for number, change in enumerate(changes, 1):
            which = number if len(changes) <= _MOST_TRIED_ALONE else None
            if change.start >= end:
                late = warning("change-too-late", date=change.start)
                yield late.at(change=number, lever=change.lever.name)
            elif not (change.is_neutral or change.is_optional):
                together[which, change.lever.name].append(change)
        for (which, lever), some in together.items():
            first = some[0]
            kind = (
                which,
                lever,
                first.groups,
                first.partners,
                first.partnerships,
                first.ages,
                first.start,
            )
            if first.to is None and not first.plan and (*kind, first.factor > 1) in acting:
                continue
            without = [replace(x, is_muted=any(x is y for y in some)) for x in changes]
            # Most changes show within months, which is cheaper to find out.
            dates = sorted({min(x, end) for x in (first.start + 0.5, first.end, end)})
            if all(self._same(changes, without, [date]) for date in dates):
                name = phrase("one-change" if which else "every-change", change=which, lever=lever)
                yield warning("change-cannot-act", change=name, reason=_why_idle(first))
            else:
                acting.add((*kind, first.factor > 1))

    def _same(
        self, changes: Sequence[Change], others: Sequence[Change], times: list[float]
    ) -> bool:
        readings = self._replay.run_again(changes, times).readings
        try:
            return np.allclose(readings, self._replay.read(others, times), rtol=1e-12, atol=0)
        except HivmodError:  # The others alone are too fast for the step, so this one matters.
            return False

    def capped(self, changes: Sequence[Change], end: float) -> list[Finding]:
        """Of each cap that holds back more than it does with no change, at the worst of a few
        dates."""
        schedule, dates = Schedule(changes), set[float]()
        for change in (x for x in schedule.changes if not (x.goal or x.is_muted)):
            plan = change.plan
            largest = max(change.factor, 1 + change.growth, *(plan.values if plan else ()))
            if (change.to or largest > 1) and change.start < (last := min(change.end, end)):
                if plan:
                    peak = plan.dates[int(np.argmax(plan.values))]
                    dates.add(round(min(peak + 1e-3, last), 8))
                dates |= {round(min(change.start + max(change.ramp, 1e-3), last), 8), last}
        if not dates:
            return []
        chosen = sorted(dates, reverse=True)[:: 1 + (len(dates) - 1) // _MOST_DATES][::-1]
        found = []
        for cap, *amounts in _excess(*self._replay.caps(changes, chosen)):
            size = len(chosen) * len(self._replay.draws)
            lost, wanted = (np.broadcast_to(x, size).reshape(len(chosen), -1) for x in amounts)
            if (shares := np.mean(lost / wanted, axis=1)).max() > 1e-9:
                worst = shares.argmax()
                found.append(_capped(cap, chosen[worst], lost[worst], wanted[worst]))
        return found


def _why_idle(change: Change) -> Phrase:
    if change.is_floor:
        return phrase("already-that-high")
    if change.to is None and change.lever.is_zero_by_default:
        return phrase("zero-by-default")
    return phrase("nothing-to-act-on", meaning=change.lever.meaning)


def _excess(changed: Sequence[Cap], unchanged: Sequence[Cap]) -> list[tuple[Cap, Floats, Floats]]:
    """For each lever and reason: what its caps hold back because of the scenario, and what was
    asked."""
    found: dict[tuple[str, str], tuple[Cap, Floats, Floats]] = {}
    for cap, usual in zip(changed, unchanged, strict=True):
        kind = cap.lever, repr(cap.why)
        _, lost, wanted = found.get(kind, (cap, np.zeros(1), np.zeros(1)))
        over = np.maximum(cap.excess - usual.excess, 0)
        found[kind] = cap, lost + cap.people * over, wanted + cap.people * cap.wanted
    return [(cap, lost, np.maximum(wanted, 1e-300)) for cap, lost, wanted in found.values()]


def _capped(cap: Cap, date: float, lost: Floats, wanted: Floats) -> Finding:
    # To three figures, so that a sweep's scenarios can share one warning.
    given, asked = (float(f"{np.mean(x):.3g}") for x in (wanted - lost, wanted))
    if isinstance(cap.why, str):
        said = cap.why.format(date=date_text(date), given=f"{given:,.0f}", wanted=f"{asked:,.0f}")
        return warning("capped", lever=cap.lever, reason=said)
    reason = filled_in(cap.why, date=date, given=given, wanted=asked)
    return warning("capped", lever=cap.lever, reason=reason)
