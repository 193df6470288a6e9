"""A scenario's changes, as the course over time of every lever."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal, cast

import numpy as np

from hivmod.arrays import Floats
from hivmod.models.levers import Lever, Reach, Site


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
    to: Mapping[str | None, float] | None = None

    @property
    def is_neutral(self) -> bool:
        return self.to is None and self.factor == 1 and self.growth == 0

    def acts_on(self, site: Site) -> bool:
        if site.lever != self.lever.name:
            return False
        if self.partnerships and not self.partnerships & site.partnership:
            return False
        if site.partner is None:
            return site.groups <= self.groups
        if site.groups <= self.groups and site.partner in self.partners:
            return True
        swapped = site.partner in self.groups and site.groups <= self.partners
        return swapped and self.lever.reach is Reach.EITHER_PARTNER

    def strength(self, times: Floats) -> Floats:
        """From 0 (absent) to 1 (in full), just before each time."""
        ramped = np.minimum((times - self.start) / self.ramp, 1) if self.ramp else 1.0
        return np.where((times > self.start) & (times <= self.end), ramped, 0.0)

    def grown(self, times: Floats) -> Floats:
        return (1 + self.growth) ** np.maximum(times - self.start, 0)


class Schedule:
    """Changes that set a value apply in the order written; factors then multiply the result."""

    def __init__(self, changes: Sequence[Change]) -> None:
        effective = (change for change in changes if not change.is_neutral)
        self.changes = sorted(effective, key=lambda change: change.to is None)

    @cached_property
    def dates(self) -> list[float]:
        return sorted(
            {t for c in self.changes for t in (c.start, c.start + c.ramp, c.end)} - {np.inf}
        )

    @cached_property
    def onsets(self) -> dict[str, float]:
        latest_first = sorted(self.changes, key=lambda change: -change.start)
        return {c.lever.name: c.start for c in latest_first if c.lever.starts_mechanism}

    def values(self, key: Hashable, default: float, times: Floats) -> Floats | float:
        site, role = cast(tuple[Site, Literal["scale", "shift"]], key)
        value: Floats | float = default
        for change in self.changes:
            if not change.acts_on(site):
                continue
            strength, grown = change.strength(times), change.grown(times)
            if change.to is None:
                value = value * (1 + strength * (change.factor * grown - 1))
            else:
                goal = change.to.get(site.part, 0.0) * grown if role == "shift" else 0.0
                if site.part in change.lever.totals and site.groups != change.groups:
                    goal = 0.0
                value = (1 - strength) * value + strength * goal
        return value

    def at(self, times: Floats) -> Callable[[Hashable, float], Floats | float]:
        """The dials at those times."""
        return cache(lambda key, default: self.values(key, default, times))
