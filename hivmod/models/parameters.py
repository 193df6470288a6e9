"""Declaring a model's parameters: what each means, its unit, and the values that make sense."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str
    unit: str
    low: float = 0.0
    high: float = math.inf
    # Whether `low` itself is ruled out, as for a duration.
    above_low: bool = False
    # The only valid values, for a switch.
    choices: tuple[float, ...] = ()
    # The parameter whose value it takes if a table of parameter sets leaves it out.
    follows: str | None = None

    def allows(self, value: float) -> bool:
        if self.choices:
            return value in self.choices
        return self.low <= value <= self.high and not (self.above_low and value == self.low)

    @property
    def valid(self) -> str:
        """The valid range, in words."""
        if self.choices:
            return " or ".join(f"{choice:g}" for choice in self.choices)
        if self.high < math.inf:
            return f"{'above ' * self.above_low}{self.low:g} to {self.high:g}"
        if self.low == -math.inf:
            return "any number"
        return f"above {self.low:g}" if self.above_low else f"{self.low:g} or more"


def share(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, "proportion", high=1)


def rate(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, "per year")


def ratio(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, "ratio")


def count(name: str, meaning: str, unit: str) -> Parameter:
    return Parameter(name, meaning, unit)


def positive(name: str, meaning: str, unit: str) -> Parameter:
    return Parameter(name, meaning, unit, above_low=True)


def duration(name: str, meaning: str) -> Parameter:
    return positive(name, meaning, "years")


def date(name: str, meaning: str) -> Parameter:
    return Parameter(name, meaning, "date", low=1900, high=2200)


def percentile(name: str, curve: str) -> Parameter:
    return Parameter(name, f"Level of {curve}", "0 low to 1 high", high=1)
