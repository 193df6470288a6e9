"""A scenario's changes, as the course over time of every lever."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hivmod.arrays import Floats, Mask
from hivmod.engine.system import WIRED
from hivmod.models.children import PREGNANT
from hivmod.models.levers import PREP, SUSCEPTIBILITY, Lever, Reach, Site
from hivmod.models.services.prep import TRAITS, Estimate
from hivmod.models.wiring import PLAIN, Goal, Outreach, Total, Who, Wiring

if TYPE_CHECKING:
    from hivmod.inputs.funding import Funds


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
    # Whether `to` goes on top of the value, not in its place.
    is_added: bool = False
    # Multiplies the factor, or `to`.
    plan: Plan | None = None
    # With `return_months`: when the cut itself ends. The plan goes on to bring people back.
    returns_from: float = np.inf
    # Positions among the model's ages; empty for every age.
    ages: frozenset[int] = frozenset()
    # For PrEP: which product, or all; and what overrides the product's own figures.
    product: str = ""
    traits: Mapping[str, Estimate] = field(default_factory=dict)
    # For a goal: the changes of the run whose coverage it starts from.
    reference: tuple[Change, ...] = ()
    # Whether it was written to apply only where it can.
    is_optional: bool = False
    # A muted change acts on nobody, but leaves the steps and the equations as they are with it.
    is_muted: bool = False
    # Whether it belongs to `results.baseline`, on which a scenario's own changes are laid.
    in_baseline: bool = False
    # For the lever `funding`: whose money it changes.
    funds: Funds | None = None
    # For a goal that money buys: it holds the number covered. What it adds is a share of those
    # who are not covered, so that it never asks for more than everyone.
    counts: bool = False
    # For a factor that a programme brings. It acts on `room` × (1 − the share), if that is less
    # than the share.
    outreach: Outreach | None = None
    room: float = 0.0

    @property
    def is_neutral(self) -> bool:
        """Whether it asks for nothing, as `cut = 0` and `add = 0` do. It is then left out."""
        if self.traits or self.counts or (self.sets and not self.is_floor):
            return False
        multiples = self.plan.values if self.plan else (1.0,)
        if self.to:
            return not (any(self.to.values()) and any(multiples))
        return not self.growth and all(self.factor * x == 1 for x in multiples)

    @property
    def sets(self) -> bool:
        return bool(self.to) and not self.is_added

    @property
    def active_until(self) -> float:
        """Its end; or the last date of its table, if from then on that gives or cuts nothing."""
        if not self.plan or self.plan.dates[-1] <= self.start:
            return self.end
        is_over = self.plan.values[-1] * self.factor == (1 if self.to is None else 0)
        return min(self.end, self.plan.dates[-1]) if is_over else self.end

    @property
    def who(self) -> Who:
        return Who(tuple(sorted(self.groups)), tuple(sorted(self.ages)))

    @property
    def goal(self) -> Goal | None:
        if not self.lever.holds:
            return None
        return Goal(self.lever.name, self.who, self.in_baseline, self.counts)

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
        if self.product not in ("", site.product):
            return False
        if self.outreach != (site.part if isinstance(site.part, Outreach) else None):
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
        return np.where(self.is_on(times), ramped, 0.0)

    def is_on(self, times: Floats) -> Mask:
        return (times > self.start) & (times <= self.end)

    def grown(self, times: Floats) -> Floats:
        if self.plan:
            return self.plan.before(times)
        return (1 + self.growth) ** np.maximum(times - self.start, 0)

    def turned(self, site: Site, role: str, value: Floats | float, times: Floats) -> Floats | float:
        """One of a site's dials, as this change leaves it. `Lever.apply` says what each does."""
        if site.part in TRAITS:
            return self._trait(str(site.part), role, value, times)
        if role == "room":
            return self.room
        strength, grown = self.strength(times), self.grown(times)
        if self.to is None:
            return value if role == "lift" else value * (1 + strength * (self.factor * grown - 1))
        assert not isinstance(site.part, Outreach)
        level = self.to.get(site.part, 0.0) * grown
        if self.is_added:
            return value + strength * level if role == "shift" else value
        goals: dict[str, Floats | float] = {"shift": level}
        if self.is_floor:
            goals = {"floor": level, "lift": 1.0}
        if self.is_floor and role not in goals:
            return value
        return (1 - strength) * value + strength * goals.get(role, 0.0)

    def _trait(self, name: str, role: str, value: Floats | float, times: Floats) -> Floats | float:
        """A change that sets a product's use brings its own figures, or else the product's."""
        if name in self.traits:
            return np.where(self.is_on(times), getattr(self.traits[name], role, 0.0), value)
        return np.where(self.is_on(times), role == "scale", value) if self.sets else value


class Schedule:
    """Changes that set a value apply in the order written; then additions; then factors.

    All of the baseline's apply before any of a scenario's.
    """

    def __init__(self, changes: Sequence[Change]) -> None:
        effective = (change for change in changes if not change.is_neutral)
        self.changes = sorted(
            effective, key=lambda x: (not x.in_baseline, x.to is None, x.is_added)
        )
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
        value: Floats | float = default
        if not (isinstance(key, tuple) and isinstance(key[0], Site)):
            return value
        site, role = key
        for change in self._by_lever[site.lever]:
            if change.acts_on(site):
                value = change.turned(site, role, value, times)
        return value

    def at(self, times: Floats) -> Callable[[Hashable, float], Floats | float]:
        """The dials at those times."""
        return cache(lambda key, default: self.values(key, default, times))


def wiring_for(changes: Sequence[Change]) -> Wiring | None:
    aged = {x.lever.name for x in changes if x.ages and not x.goal}
    in_pregnancy = any(x.lever is PREP and x.to and PREGNANT in x.groups for x in changes)
    # Pregnancy is commoner at some ages.
    aged |= {SUSCEPTIBILITY.name} if in_pregnancy else set()
    goals = {x.goal for x in changes if x.goal}
    wiring = Wiring(
        levers=tuple(sorted({x.lever.name for x in changes if x.lever.on_demand})),
        by_age=tuple(sorted(aged | {SUSCEPTIBILITY.name} if PREP.name in aged else aged)),
        floored=tuple(sorted({x.lever.name for x in changes if x.is_floor and not x.goal})),
        totals=tuple(sorted({given for x in changes for given in x.totals})),
        goals=tuple(sorted(goals, key=lambda goal: _precedence(goal, goals))),
        products=tuple(sorted({x.product for x in changes} - {""})),
        in_pregnancy=in_pregnancy,
        outreach=tuple(sorted({x.outreach for x in changes if x.outreach})),
    )
    return None if wiring == PLAIN else wiring


def _precedence(goal: Goal, goals: set[Goal]) -> tuple[bool, int, float, bool, Goal]:
    """The narrowest comes first. A baseline's goal that lies within a scenario's is scaled by it,
    and stays in charge. Any other gives way to the scenario's."""
    gives_way = goal.in_baseline and not any(map(goal.lies_within, goals))
    breadth = len(goal.who.groups), len(goal.who.ages) or np.inf
    return gives_way, *breadth, not goal.in_baseline, goal
