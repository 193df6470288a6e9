"""A scenario's changes, as the course over time of every lever."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, cast

import numpy as np

from hivmod.arrays import Floats
from hivmod.engine.system import WIRED
from hivmod.models.levers import Lever, Reach, Site
from hivmod.models.wiring import PLAIN, Total, Who, Wiring


class Plan(NamedTuple):
    """A table of dates and values. Each value holds until the next, or leads straight to it."""

    dates: tuple[float, ...]
    values: tuple[float, ...]
    in_lines: bool = False

    def before(self, times: Floats) -> Floats:
        if self.in_lines:
            return np.interp(times, self.dates, self.values)
        return np.array(self.values)[np.maximum(np.searchsorted(self.dates, times) - 1, 0)]


@dataclass(frozen=True)
class Change:
    lever: Lever
    groups: frozenset[str]
    partners: frozenset[str]
    # Empty for every type.
    partnerships: frozenset[str]
    start: float
    end: float
    ramp: float = 0.0
    growth: float = 0.0
    factor: float = 1.0
    # The value to move to, by part (None if the lever has no parts).
    to: Mapping[str | Total | None, float] | None = None
    # Whether `to` only ever raises the value.
    is_floor: bool = False
    # Multiplies the factor, or `to`.
    plan: Plan | None = None
    # Positions among the model's ages; empty for every age.
    ages: frozenset[int] = frozenset()
    # A muted change acts on nobody, but leaves the steps and the equations as they are with it.
    is_muted: bool = False

    @property
    def is_neutral(self) -> bool:
        return self.to is None and self.factor == 1 and self.growth == 0 and not self.plan

    @property
    def who(self) -> Who:
        return Who(tuple(sorted(self.groups)), tuple(sorted(self.ages)))

    @cached_property
    def totals(self) -> list[Total]:
        return [part for part in self.to or () if isinstance(part, Total)]

    @property
    def dates(self) -> set[float]:
        """When it jumps or bends."""
        planned = self.plan.dates if self.plan else ()
        return {self.start, round(self.start + self.ramp, 8), self.end, *planned} - {np.inf}

    def acts_on(self, site: Site) -> bool:
        if site.lever != self.lever.name or self.is_muted:
            return False
        if self.partnerships and not self.partnerships & site.partnership:
            return False
        # Totals for different people add up, even where the people overlap.
        if isinstance(site.part, Total) and self.totals and site.part not in self.totals:
            return False
        is_named = site.groups <= self.groups and self._has(site.age)
        if site.partner is None or (is_named and site.partner in self.partners):
            return is_named
        swapped = site.partner in self.groups and site.groups <= self.partners
        return swapped and self._has(site.partner_age) and self.lever.reach is Reach.EITHER_PARTNER

    def _has(self, age: int | None) -> bool:
        return not self.ages or age in self.ages

    def strength(self, times: Floats) -> Floats:
        """From 0 (absent) to 1 (in full), just before each time."""
        ramped = np.minimum((times - self.start) / self.ramp, 1) if self.ramp else 1.0
        return np.where((times > self.start) & (times <= self.end), ramped, 0.0)

    def grown(self, times: Floats) -> Floats:
        if self.plan:
            return self.plan.before(times)
        return (1 + self.growth) ** np.maximum(times - self.start, 0)

    def turned(self, site: Site, role: str, value: Floats | float, times: Floats) -> Floats | float:
        """One of a site's dials, as this change leaves it. `Lever.apply` says what each does."""
        strength, grown = self.strength(times), self.grown(times)
        if self.to is None:
            return value if role == "lift" else value * (1 + strength * (self.factor * grown - 1))
        level = self.to.get(site.part, 0.0) * grown
        goals: dict[str, Floats | float] = {"shift": level}
        if self.is_floor:
            goals = {"floor": level, "lift": 1.0}
        if self.is_floor and role not in goals:
            return value
        return (1 - strength) * value + strength * goals.get(role, 0.0)


class Schedule:
    """Changes that set a value apply in the order written; factors then multiply the result."""

    def __init__(self, changes: Sequence[Change]) -> None:
        effective = (change for change in changes if not change.is_neutral)
        self.changes = sorted(effective, key=lambda change: change.to is None)
        self._by_lever: defaultdict[str, list[Change]] = defaultdict(list)
        for change in self.changes:
            self._by_lever[change.lever.name].append(change)

    @cached_property
    def dates(self) -> list[float]:
        return sorted({date for change in self.changes for date in change.dates})

    @cached_property
    def wiring(self) -> Wiring | None:
        return wiring_for(self.changes)

    @cached_property
    def onsets(self) -> dict[str, float]:
        latest_first = sorted(self.changes, key=lambda change: -change.start)
        onsets = {c.lever.name: c.start for c in latest_first if c.lever.starts_mechanism}
        if wired := [change.start for change in self.changes if wiring_for([change])]:
            # All at once, as each further era would have to be compiled.
            return dict.fromkeys([*onsets, WIRED], min([*onsets.values(), *wired]))
        return onsets

    def values(self, key: Hashable, default: float, times: Floats) -> Floats | float:
        site, role = cast(tuple[Site, str], key)
        value: Floats | float = default
        for change in self._by_lever[site.lever]:
            if change.acts_on(site):
                value = change.turned(site, role, value, times)
        return value

    def at(self, times: Floats) -> Callable[[Hashable, float], Floats | float]:
        """The dials at those times."""
        return cache(lambda key, default: self.values(key, default, times))


def wiring_for(changes: Sequence[Change]) -> Wiring | None:
    wiring = Wiring(
        by_age=tuple(sorted({x.lever.name for x in changes if x.ages})),
        floored=tuple(sorted({x.lever.name for x in changes if x.is_floor})),
        totals=tuple(sorted({given for x in changes for given in x.totals})),
    )
    return None if wiring == PLAIN else wiring
