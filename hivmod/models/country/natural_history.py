"""What the model needs of a natural history. A setting has one of two.

`progression.py` is the one that `init` writes. `durations.py` is for settings that have no
`data.natural_history`.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple, Protocol

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell
from hivmod.models.country.states import People, Stage
from hivmod.models.country.trends import Walk
from hivmod.models.parameters import Parameter


class Course(NamedTuple):
    """Of untreated infection, by chronic stage."""

    # The shares of new infections, after the acute stage.
    initial: Sequence[Number]
    # Rates of moving to the next stage, and of dying of HIV.
    progression: Sequence[Number]
    mortality: Sequence[Number]


class NaturalHistory(Protocol):
    # Of untreated progression, and of what happens on ART and at death.
    @property
    def progression_parameters(self) -> Sequence[Parameter]: ...

    @property
    def mortality_parameters(self) -> Sequence[Parameter]: ...

    # Of the random walk `mortality`.
    walk_meaning: str

    def stage_shares(self, p: Parameters, sex: str, age: int, growth: float) -> dict[Stage, Number]:
        """Of people with HIV, if infections have long grown at this rate."""

    def course(self, now: Moment, sex: str, age: int, walk: Walk) -> Course: ...

    def after_stopping(self, now: Moment, people: People) -> Hashable:
        """Where those go who stop ART, given the untreated compartment of their stage."""

    def add_flows(
        self, now: Moment, flows: Flows, suppressed: Mapping[Cell, Number], walk: Walk
    ) -> dict[People, Number]:
        """Adds the moves between stages. Returns the rates of dying of HIV."""
