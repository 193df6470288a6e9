"""Where a scenario does less than it says: changes that cannot act, and changes that are capped."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from hivmod.analysis.impacts import equally_weighted
from hivmod.analysis.replay import Replay, Replayer
from hivmod.arrays import Floats, Ints
from hivmod.errors import HivmodError
from hivmod.inputs.scenarios import Scenario
from hivmod.inputs.schedule import Change, Schedule
from hivmod.models.levers import Cap
from hivmod.reading.dates import date_text

# Each change costs a replay, so a few draws stand for all.
_DRAWS = 8
_MOST_DATES = 8
# With more changes than this, such as a table of kits, those of one lever are tried together.
_MOST_TRIED_ALONE = 12


class Shortfalls:
    def __init__(self, replayer: Replayer, draws: Ints, parameters: Floats) -> None:
        few = np.unique(equally_weighted(np.full(len(draws), 1 / len(draws)), _DRAWS))
        self._replay = Replay(replayer, draws[few], parameters[few])

    def of(
        self,
        scenarios: Sequence[Scenario],
        until: float | None = None,
        known: Mapping[str, Sequence[str]] | None = None,
    ) -> list[str]:
        """Warnings for one file's scenarios, by default up to the end of their results.

        Those already `known`, by scenario, join them.
        """
        acting: set[object] = set()
        names: defaultdict[str, list[str]] = defaultdict(list)
        for one in scenarios:
            end = until or one.periods[-1][1]
            found = [*self._idle(one.changes, end, acting), *self.capped(one.changes, end)]
            found += [f"in its comparator, {x}" for x in self.capped(one.comparator_changes, end)]
            for warning in (*found, *(known or {}).get(one.name, ())):
                names[warning].append(one.variant)
        return [
            warning if len(some) == len(scenarios) else f"with {'; '.join(some)}: {warning}"
            for warning, some in names.items()
        ]

    def _idle(self, changes: Sequence[Change], end: float, acting: set[object]) -> Iterator[str]:
        """`acting` holds the kinds of change that another of the file's scenarios has shown to."""
        together: defaultdict[str, list[Change]] = defaultdict(list)
        for number, change in enumerate(changes, 1):
            which = f"change {number}" if len(changes) <= _MOST_TRIED_ALONE else "every change"
            if change.start >= end:
                yield (
                    f"change {number} ({change.lever.name}) starts on {date_text(change.start)}, "
                    "when the results have ended, so it has no effect on them."
                )
            elif not (change.is_neutral or change.is_optional):
                together[f"{which} ({change.lever.name})"].append(change)
        for name, some in together.items():
            first = some[0]
            kind = (name, first.groups, first.partners, first.partnerships, first.ages, first.start)
            if first.to is None and not first.plan and (*kind, first.factor > 1) in acting:
                continue
            without = [replace(x, is_muted=any(x is y for y in some)) for x in changes]
            # Most changes show within months, which is cheaper to find out.
            dates = sorted({min(x, end) for x in (first.start + 0.5, first.end, end)})
            if all(self._same(changes, without, [date]) for date in dates):
                yield f"{name} cannot act here, and changes no result. {_why_idle(first)}"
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

    def capped(self, changes: Sequence[Change], end: float) -> list[str]:
        """Of each cap that holds back more than it does with no change, at the worst of a few
        dates."""
        schedule, dates = Schedule(changes), set[float]()
        for change in (x for x in schedule.changes if not x.goal):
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
        for (lever, why), amounts in _excess(*self._replay.caps(changes, chosen)).items():
            size = len(chosen) * len(self._replay.draws)
            lost, wanted = (np.broadcast_to(x, size).reshape(len(chosen), -1) for x in amounts)
            if (shares := np.mean(lost / wanted, axis=1)).max() > 1e-9:
                worst = shares.argmax()
                found.append(_cap_text(lever, why, chosen[worst], lost[worst], wanted[worst]))
        return found


def _why_idle(change: Change) -> str:
    if change.is_floor:
        return "The share is already that high."
    if change.to is None and "0 by default" in change.lever.meaning:
        return "It is 0 by default, so a factor leaves it 0: set it with `to`."
    return (
        f"The lever is: {change.lever.meaning}. What it acts on may be absent at those dates, "
        "already at that value, or set again by a later change."
    )


def _excess(
    changed: Sequence[Cap], unchanged: Sequence[Cap]
) -> dict[tuple[str, str], tuple[Floats, Floats]]:
    """By lever and reason: what the caps hold back because of the scenario, and what was asked."""
    lost, wanted = (defaultdict[tuple[str, str], Floats](lambda: np.zeros(1)) for _ in range(2))
    for cap, usual in zip(changed, unchanged, strict=True):
        over = cap.excess - usual.excess
        lost[cap.lever, cap.why] = lost[cap.lever, cap.why] + cap.people * np.maximum(over, 0)
        wanted[cap.lever, cap.why] = wanted[cap.lever, cap.why] + cap.people * cap.wanted
    return {which: (lost[which], np.maximum(wanted[which], 1e-300)) for which in lost}


def _cap_text(lever: str, why: str, t: float, lost: Floats, wanted: Floats) -> str:
    amounts = {"given": float(np.mean(wanted - lost)), "wanted": float(np.mean(wanted))}
    rounded = {name: f"{float(f'{amount:.3g}'):,.0f}" for name, amount in amounts.items()}
    return f"{lever} is capped: {why.format(date=date_text(t), **rounded)}."
