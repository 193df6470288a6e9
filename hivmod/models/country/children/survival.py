"""Children with HIV: ageing, deaths, and starting and stopping ART."""

from collections.abc import Sequence
from typing import NamedTuple

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import minimum, total
from hivmod.models.children import CHILDREN
from hivmod.models.contract import Cell
from hivmod.models.country.children.mothers import Given
from hivmod.models.services.care_flows import Service

AGES = ((0, 0), (1, 2), (3, 4), (5, 9), (10, 14))
BANDS = range(len(AGES))
# Of the times of infection, those within the first year: at birth, and in two periods of feeding.
_IN_INFANCY = 3


class Child(NamedTuple):
    band: int
    on_art: bool
    infected: bool = True


COMPARTMENTS = [Child(band, on_art) for band in BANDS for on_art in (False, True)]


def cell_of(band: int) -> Cell:
    return Cell(CHILDREN, band)


def add_flows(
    given: Given,
    flows: Flows,
    infections: Sequence[Number],
    mortality: Number,
    starting: Sequence[Number],
    stopping: Sequence[Number],
) -> None:
    """`infections` are by time of infection. `mortality` multiplies that of the untreated."""
    infants, later = total(infections[:_IN_INFANCY]), total(infections[_IN_INFANCY:])
    # Many infants die before anyone could find and treat them.
    at_once = infants * minimum(mortality * given("dying_at_once"), 1.0)
    flows.count("deaths", cell_of(0), at_once)
    for band, (infected, surviving) in enumerate([(infants, infants - at_once), (later, later)]):
        flows.count("infections", cell_of(band), infected)
        flows.enter(Child(band, False), surviving)
    for band in BANDS:
        cell, untreated, treated = cell_of(band), Child(band, False), Child(band, True)
        dying = mortality * given("mortality_untreated", band)
        for child, rate in (
            (untreated, dying),
            (treated, minimum(given("mortality_on_art", band), dying)),
        ):
            flows.count("deaths", cell, flows.leave(child, rate))
            flows.leave(child, given("other_loss", band))
            if band == BANDS[-1]:
                flows.count("turning_15", cell, flows.leave(child, given("ageing", band)))
            else:
                flows.move(child, child._replace(band=band + 1), given("ageing", band))
        Service.ART_START.give(flows, cell, untreated, treated, starting[band], "art_starts")
        Service.ART_DROPOUT.give(flows, cell, treated, untreated, stopping[band])
