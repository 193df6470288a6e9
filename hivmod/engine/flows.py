"""A ledger of flows between compartments. Each is written once, so people are conserved."""

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

from hivmod.engine.lanes import Number, is_constant
from hivmod.engine.maths import total


class Flows:
    """The flows at one moment. Rates are per person per year; amounts are people per year."""

    def __init__(self, state: Mapping[Any, Number]) -> None:
        self._state = state
        self._exit_rates: defaultdict[Hashable, list[Number]] = defaultdict(list)
        self._arrivals: defaultdict[Hashable, list[Number]] = defaultdict(list)
        self._counts: defaultdict[tuple[str, Hashable], list[Number]] = defaultdict(list)
        self._routes: defaultdict[Hashable, list[Hashable]] = defaultdict(list)
        # Flows that the equations point out, for whoever would add to them.
        self.marked: list[Any] = []

    def size(self, compartment: Hashable) -> Number:
        return self._state[compartment]

    def move(self, source: Hashable, target: Hashable, rate: Number) -> Number:
        """People move between two compartments. Returns how many do, a year."""
        if not is_constant(rate, 0):
            self._routes[source].append(target)
        amount = self.leave(source, rate)
        self.enter(target, amount)
        return amount

    def leave(self, source: Hashable, rate: Number) -> Number:
        """People leave the model. Returns how many do, a year."""
        self._exit_rates[source].append(rate)
        return rate * self._state[source]

    def enter(self, target: Hashable, amount: Number) -> None:
        """People enter the model."""
        if target not in self._state:
            raise KeyError(target)
        if not is_constant(amount, 0):
            self._arrivals[target].append(amount)

    def count(self, counter: str, cell: Hashable, amount: Number) -> None:
        """Add a yearly amount to a running total, such as a cell's infections."""
        self._counts[counter, cell].append(amount)

    def change(self, compartment: Hashable) -> Number:
        """The compartment's derivative."""
        leaving = total(self._exit_rates[compartment]) * self._state[compartment]
        return total(self._arrivals[compartment]) - leaving

    def counted(self, counter: str, cell: Hashable) -> Number:
        """The running total's derivative."""
        return total(self._counts[counter, cell])

    def reachable(self, occupied: set[Hashable]) -> set[Hashable]:
        """The compartments that these flows can fill, starting from the occupied ones."""
        reached = occupied | {target for target, amounts in self._arrivals.items() if amounts}
        frontier = list(reached)
        while frontier:
            found = set(self._routes[frontier.pop()]) - reached
            reached |= found
            frontier.extend(found)
        return reached
