"""What a scenario needs of a model's equations beyond the usual.

The equations are recorded again for each wiring, so what no change asks for costs nothing.
"""

from dataclasses import dataclass
from typing import NamedTuple

from hivmod.engine.system import Moment


class Who(NamedTuple):
    """Risk groups, and positions among the model's ages; none for every age."""

    groups: tuple[str, ...]
    ages: tuple[int, ...] = ()

    def has(self, group: str, age: int) -> bool:
        return group in self.groups and (not self.ages or age in self.ages)


class Total(NamedTuple):
    """A number that some people share out among them."""

    lever: str
    who: Who
    product: str = ""


class Goal(NamedTuple):
    """A coverage target: a coverage that is held for some people taken together."""

    lever: str
    who: Who
    # Whether it belongs to `results.baseline`.
    in_baseline: bool = False
    # Whether it holds the number covered, as money does, and not their share.
    counts: bool = False

    def lies_within(self, other: "Goal") -> bool:
        """Whether it is the baseline's, and the other is a scenario's for all of its people."""
        own, theirs = self.who, other.who
        has_ages = not theirs.ages or (bool(own.ages) and set(own.ages) <= set(theirs.ages))
        is_below = self.in_baseline and not other.in_baseline and self.lever == other.lever
        has_groups = set(own.groups) <= set(theirs.groups)
        return is_below and has_ages and has_groups and not other.counts

    def overlaps(self, other: "Goal") -> bool:
        own, theirs = self.who, other.who
        has_ages = not (own.ages and theirs.ages) or bool(set(own.ages) & set(theirs.ages))
        return self.lever == other.lever and has_ages and bool(set(own.groups) & set(theirs.groups))


class Outreach(NamedTuple):
    """A programme that raises a share among the people whom it reaches, to 100% at most."""

    lever: str
    groups: tuple[str, ...]
    # Its place among the programmes.
    number: int


class Shift(NamedTuple):
    """A `ByDraw` dial: how far a scenario's coverage target lies from the baseline's coverage."""

    goal: Goal
    name: str = "shift"


class Drift(NamedTuple):
    """A `ByDraw` dial: the yearly change in the number that a goal aims at."""

    goal: Goal
    name: str = "drift"


@dataclass(frozen=True)
class Wiring:
    # Of the levers that are only in the equations on demand.
    levers: tuple[str, ...] = ()
    # The levers that tell ages apart, and those with an `at_least`.
    by_age: tuple[str, ...] = ()
    floored: tuple[str, ...] = ()
    totals: tuple[Total, ...] = ()
    # In the order in which they take charge of people.
    goals: tuple[Goal, ...] = ()
    products: tuple[str, ...] = ()
    # Whether pregnant women get PrEP of their own.
    in_pregnancy: bool = False
    outreach: tuple[Outreach, ...] = ()


PLAIN = Wiring()


def wiring_of(now: Moment) -> Wiring:
    return now.wiring or PLAIN
