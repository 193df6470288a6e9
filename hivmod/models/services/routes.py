"""The flows of testing and ART, marked so that a goal can add to them or hold them back."""

from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.models.contract import Cell


class Service(Enum):
    DIAGNOSIS = auto()
    # Tests that find nothing new: of people with HIV, and of those without.
    POSITIVE_TEST = auto()
    NEGATIVE_TEST = auto()
    # From off ART to on it, and back.
    ART_START = auto()
    ART_DROPOUT = auto()

    def give(
        self,
        flows: Flows,
        cell: Cell,
        source: Hashable,
        target: Hashable | None,
        rate: Number,
        *counters: str,
    ) -> None:
        """Move people, unless there is no target, and count them."""
        flows.marked.append(route := Route(self, cell, source, target, rate, counters))
        route.send(flows, rate)


TESTS = (Service.DIAGNOSIS, Service.POSITIVE_TEST, Service.NEGATIVE_TEST)


class Route(NamedTuple):
    service: Service
    cell: Cell
    source: Hashable
    target: Hashable | None
    rate: Number
    counters: tuple[str, ...]

    def send(self, flows: Flows, rate: Number) -> None:
        if self.target is not None:
            flows.move(self.source, self.target, rate)
        for counter in self.counters:
            flows.count(counter, self.cell, rate * flows.size(self.source))

    def amount(self, flows: Flows) -> Number:
        return self.rate * flows.size(self.source)


def routes(flows: Flows, *services: Service) -> list[Route]:
    return [route for route in flows.marked if route.service in services]
