"""Goals for coverage, met through a model's own flows of testing and ART.

With X covered of N people with HIV and an aim a, the flows are changed by whatever makes
dX/dt = a dN/dt + PACE (aN − X). Any gap then closes at that pace, and stays closed. An aim for a
number of people takes the place of aN.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import maximum, minimum, per, total
from hivmod.engine.system import ByDraw, Moment
from hivmod.models.contract import Cell
from hivmod.models.levers import ART_COVERAGE, GOALS, Lever
from hivmod.models.services.care_flows import TESTS, CareFlow, Service, care_flows
from hivmod.models.services.lagged import Lagged
from hivmod.models.wiring import Drift, Goal, Shift, wiring_of

# A year. 2% of a gap is left after a quarter.
PACE = 16.0
# The most that a goal adds to anyone's rate, a year.
FASTEST = 12.0

# A compartment: the years since the first change. Dials stay level within a step, so an aim that
# moves with this instead does not push people on and off ART in each step.
CLOCK = Lagged("years", Cell(""))

Stocks: TypeAlias = Mapping[str, Mapping[Cell, Number]]


class CoverageTarget:
    """One goal, at one moment."""

    def __init__(
        self, now: Moment, goal: Goal, free: Mapping[Cell, Number], shifts: Mapping[Cell, Number]
    ) -> None:
        assert now.dial
        self.aim = now.dial(ByDraw(goal), 0.0)
        self._drift = now.dial(ByDraw(Drift(goal)), 0.0) if goal.counts else None
        # 1 while the goal may move coverage that way, else 0.
        self.raises, self.lowers = (now.dial((goal, way), 0.0) for way in ("raises", "lowers"))
        # Its cells: 1 for those that it may act on, 0 while a narrower goal governs them.
        self.cells = {cell: x for cell, x in free.items() if goal.who.has(*cell)}
        # The baseline's target must not make up elsewhere for what a scenario takes from some.
        self._shifts = shifts if goal.in_baseline else {}

    def aimed(self, people: Mapping[Cell, Number]) -> Number:
        """How many of these people with HIV it wants covered."""
        shifted = (
            x * people.get(cell, 0.0) for cell, x in self._shifts.items() if cell in self.cells
        )
        return self.aim * self.sum(people) + total(shifted)

    def wanted_slope(
        self, covered: Number, plhiv: Mapping[Cell, Number], slopes: Stocks, flows: Flows
    ) -> Number:
        """How fast the number covered should change."""
        if self._drift is not None:
            return self._drift + PACE * (self.aim + self._drift * flows.size(CLOCK) - covered)
        return self.aimed(slopes["plhiv"]) + PACE * (self.aimed(plhiv) - covered)

    def sum(self, by_cell: Mapping[Cell, Number]) -> Number:
        return total(by_cell.get(cell, 0.0) for cell in self.cells)

    def allowed(self, wanted: Number) -> tuple[Number, Number]:
        """A change in the number covered, as how many more and how many fewer."""
        return maximum(wanted, 0.0) * self.raises, maximum(-wanted, 0.0) * self.lowers


def _targets(now: Moment, lever: Lever, cells: Iterable[Cell]) -> Iterator[CoverageTarget]:
    free: dict[Cell, Number] = dict.fromkeys(cells, 1.0)
    shifts: dict[Cell, Number] = {}
    goals = [x for x in wiring_of(now).goals if x.lever == lever.name]
    for goal in goals:
        yield (target := CoverageTarget(now, goal, free, shifts))
        free |= {cell: x * (1 - target.raises) for cell, x in target.cells.items()}
        if now.dial and not goal.in_baseline and any(x.in_baseline for x in goals):
            shift = target.raises * now.dial(ByDraw(Shift(goal)), 0.0)
            shifts |= {cell: shifts.get(cell, 0.0) + x * shift for cell, x in target.cells.items()}


def is_held(now: Moment, cell: Cell) -> Number:
    """1 while a goal may hold the cell's ART coverage down, else 0."""
    own = [x.lowers for x in _targets(now, ART_COVERAGE, [cell]) if x.cells]
    return minimum(total(own), 1.0)


def add_flows(now: Moment, flows: Flows, stocks: Stocks, slopes: Stocks) -> list[CareFlow]:
    """Adds to the flows, whose effect on the stocks so far is `slopes`. Returns what it added."""
    added: list[CareFlow] = []
    if any(x.counts for x in wiring_of(now).goals):
        flows.enter(CLOCK, 1.0)
    for lever in GOALS:
        covered, slope = stocks.get(lever.holds, {}), dict(slopes.get(lever.holds, {}))
        for goal in _targets(now, lever, stocks["plhiv"]):
            wanted = goal.wanted_slope(
                goal.sum(covered), stocks["plhiv"], slopes, flows
            ) - goal.sum(slope)
            steer = _treat if lever is ART_COVERAGE else _test
            for extra in steer(flows, goal, *goal.allowed(wanted)):
                extra.send(flows, extra.rate)
                added.append(extra)
                sign = {Service.DIAGNOSIS: 1.0, Service.ART_START: 1.0, Service.ART_DROPOUT: -1.0}
                gained = sign.get(extra.service, 0.0) * extra.amount(flows)
                slope[extra.cell] = slope.get(extra.cell, 0.0) + gained
    return added


def _test(flows: Flows, goal: CoverageTarget, more: Number, fewer: Number) -> list[CareFlow]:
    """All testing is scaled alike, so that finding the last few takes many tests."""
    tests = _open(flows, goal, *TESTS)
    found = _sum(flows, [x for x in tests if x.service is Service.DIAGNOSIS])
    scale = maximum(per(more - fewer, found), -1.0)
    return [x._replace(rate=minimum(scale * x.rate, FASTEST)) for x in tests]


def _treat(flows: Flows, goal: CoverageTarget, more: Number, fewer: Number) -> list[CareFlow]:
    """To rise: more start, then fewer leave. To fall: fewer start, then more leave."""
    starts, dropouts = (_open(flows, goal, x) for x in (Service.ART_START, Service.ART_DROPOUT))
    started = _hastened(flows, goal, starts, more)
    withheld = _slowed(flows, starts, fewer)
    retained = _slowed(flows, dropouts, more - _sum(flows, started))
    stopped = _hastened(flows, goal, dropouts, fewer + _sum(flows, withheld))
    return [
        x._replace(rate=x.rate + y.rate)
        for x, y in zip((*started, *stopped), (*withheld, *retained), strict=True)
    ]


def _open(flows: Flows, goal: CoverageTarget, *services: Service) -> list[CareFlow]:
    """The model's routes in the goal's cells, at the rates that it may change."""
    own = (x for x in care_flows(flows, *services) if x.cell in goal.cells)
    return [x._replace(rate=goal.cells[x.cell] * x.rate) for x in own]


def _sum(flows: Flows, some: Sequence[CareFlow]) -> Number:
    return total(flow.amount(flows) for flow in some)


def _hastened(
    flows: Flows, goal: CoverageTarget, some: Sequence[CareFlow], people: Number
) -> list[CareFlow]:
    """One extra rate for all, whatever their CD4 count."""
    waiting = total(goal.cells[x.cell] * flows.size(x.source) for x in some)
    rate = minimum(per(maximum(people, 0.0), waiting), FASTEST)
    return [x._replace(rate=goal.cells[x.cell] * rate) for x in some]


def _slowed(flows: Flows, some: Sequence[CareFlow], people: Number) -> list[CareFlow]:
    share = minimum(per(maximum(people, 0.0), _sum(flows, some)), 1.0)
    return [x._replace(rate=-share * x.rate) for x in some]
