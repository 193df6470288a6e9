"""The lines of an account: who uses each item, and which row or programme gives its price."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hivmod.engine.system import Series
from hivmod.inputs.costs import ITEMS, OWN_ITEMS, PMTCT_MOTHER, Costs, UnitCost, items_of
from hivmod.inputs.programmes import Programme
from hivmod.models.children import PREGNANT
from hivmod.models.contract import Cell, Model
from hivmod.models.levers import PREP, SELF_TESTS
from hivmod.models.wiring import Who

# The item of a programme whose units the model does not count.
PERSON_REACHED = "person_reached"


class Line(NamedTuple):
    """Some people's use of an item. With neither a row nor a programme, it has no price."""

    item: str
    row: UnitCost | None
    programme: str = ""

    @property
    def is_priced(self) -> bool:
        return bool(self.row or self.programme)


class Counted(NamedTuple):
    """A line's use is the sum of some counters, less that of others."""

    added: list[Series]
    less: list[Series]


def lines_of(model: Model, costs: Costs, programmes: Sequence[Programme]) -> dict[Line, Counted]:
    lines = defaultdict[Line, Counted](lambda: Counted([], []))
    for item, indicator in _counted_items(model):
        counter = model.indicators[indicator].numerator
        owners = [x for x in programmes if _indicator(x) == indicator]
        users = model.everyone if model.has(indicator, model.everyone) else "all"
        groups = model.populations[PREGNANT if item == PMTCT_MOTHER else users].groups
        cells = defaultdict[Line, set[Cell]](set)
        for cell in sorted(model.cells_of(Who(tuple(groups)))):
            row = costs.charged(indicator, cell.group)
            owner = next((x.written.name for x in owners if x.change.who.has(*cell)), "")
            cells[Line(row.item if row else item, row, owner)].add(cell)
        for line, own in cells.items():
            lines[line].added.append(Series(counter, frozenset(own)))
        for one in (x for x in owners if x.change.lever is PREP and PREGNANT in x.change.groups):
            # They are counted among the other women too.
            woman = min(model.cells("women", model.all_ages))
            women = next(line for line, own in cells.items() if woman in own)
            lines[women].less.append(theirs := Series(counter, frozenset([Cell(PREGNANT)])))
            lines[women._replace(programme=one.written.name)].added.append(theirs)
    for one in programmes:
        if not any(line.programme == one.written.name for line in lines):
            lines[Line(PERSON_REACHED, None, one.written.name)] = Counted([], [])
    for row in (x for x in costs.rows if x.scenario):
        payers = model.cells_of(Who(tuple(row.groups)))
        series = [Series(model.indicators[x].numerator, payers) for x in ITEMS[row.item]]
        lines[Line(row.item, row)] = Counted(series, [])
    return dict(lines)


def _indicator(one: Programme) -> str:
    return "kits" if one.change.lever.name == SELF_TESTS.name else one.service.delivered


def _counted_items(model: Model) -> Iterator[tuple[str, str]]:
    """Each indicator once, with the narrowest item that it counts."""
    for item in items_of(model):
        if len(ITEMS[item]) == 1 and item not in OWN_ITEMS:
            yield item, ITEMS[item][0]
