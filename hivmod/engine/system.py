"""What the engine asks of a set of equations."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol, TypeAlias

from hivmod.arrays import Floats
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number

# Parameter values by name: p.migration_rate.
Parameters: TypeAlias = SimpleNamespace
# The mechanism with whose start `Dials.wiring` reaches the equations.
WIRED = "wired"


@dataclass(frozen=True)
class Moment:
    """Everything that equations may depend on."""

    p: Parameters
    t: Number
    state: Mapping[Any, Number]
    # The mechanisms that may have begun. Skipping the others' flows is only a saving of time.
    started: frozenset[str]
    # given(key) reads one of the system's own time series, which is the same for every draw.
    given: Callable[[Hashable], Number]
    # dial(key, default) reads an input that is set from outside; None if there are none.
    dial: Callable[[Hashable, float], Number] | None = None
    # Values that equations set aside for whoever evaluates them.
    notes: list[Any] = field(default_factory=list)
    # Counters that nothing reads, for whose sake no people need be kept apart.
    unread: Collection[str] = ()
    # What the dials need of the equations beyond the usual. Each wiring is recorded afresh.
    wiring: Any = None


class Series(NamedTuple):
    """A stock or a running total, summed over some cells."""

    quantity: str
    cells: frozenset[Any]


@dataclass(frozen=True)
class ByDraw:
    """The key of a dial that differs between draws. It is 0 unless it is set."""

    key: Hashable


class Dials(Protocol):
    """The course over time of the inputs that are set from outside."""

    @property
    def dates(self) -> Sequence[float]:
        """When any of them jumps or bends. Steps end on these dates."""

    @property
    def onsets(self) -> Mapping[str, float]:
        """Mechanisms that they start, and when."""

    @property
    def wiring(self) -> Hashable:
        """For `Moment.wiring`. Its `repr` keys the cache."""

    def values(self, key: Hashable, default: float, times: Floats) -> Floats | float:
        """One dial, just before each of the times."""

    def by_draw(self, key: Hashable, times: Floats) -> Floats:
        """The same for a `ByDraw`'s key: (time, draw), or what broadcasts to that."""


class System(ABC):
    """Ordinary differential equations, written as flows between compartments."""

    # Neighbours in this order should exchange people: the kernel visits them in turn.
    compartments: Sequence[Hashable]
    # Those that hold a difference, and so may fall below 0.
    signed: Collection[Hashable] = ()
    # Running totals: the names given to `Flows.count`, and any that `observe` keeps itself.
    counters: Sequence[str]
    # The parameter that dates `seed`, if the system is seeded after its start.
    seeding_date: str | None = None
    # Difference equations, written in `adjust`: a step can then be neither split nor refined.
    is_discrete: bool = False
    # Onsets that change only the time step, and so need no equations of their own.
    stepping_onsets: frozenset[str] = frozenset()

    @abstractmethod
    def initial(self, p: Parameters) -> Mapping[Any, Number]:
        """The occupied compartments at the start."""

    @abstractmethod
    def flows(self, now: Moment, flows: Flows) -> None:
        """Enter every flow in the ledger."""

    @abstractmethod
    def observe(self, now: Moment) -> Mapping[str, Mapping[Any, Number]]:
        """Each stock, by cell. A cell that is left out holds 0."""

    def given(self, key: Any, times: Floats) -> Floats:
        """One of the system's own time series, just before each of the times."""
        raise KeyError(key)

    def seed(self, now: Moment) -> Mapping[Any, Number]:
        """New sizes of the compartments that change on the seeding date."""
        return {}

    def adjust(self, now: Moment) -> Mapping[Any, Number]:
        """New sizes of the compartments that are reset after every step."""
        return {}
