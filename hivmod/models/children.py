"""What the pipeline knows of a model's children. Adults drive them, and they drive no adult, so
only replays include them and a fit does not."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.system import Moment
from hivmod.models.indicators import Indicator
from hivmod.models.levers import ART_COVERAGE, ART_DROPOUT, ART_INITIATION, PREP, Lever

# Populations. The first and the last are groups too, with cells of their own.
CHILDREN, ALL_AGES, PREGNANT = "children", "all_ages", "pregnant_women"

PMTCT = Lever(
    "pmtct",
    "Share of mothers with HIV who get antiretrovirals to protect their child",
    "proportion",
    outcomes=("extra_pmtct_mothers",),
)
ANTENATAL_TESTING = Lever(
    "antenatal_testing",
    "Share of pregnant women with HIV who are found and treated, of those not yet on ART",
    "proportion",
    outcomes=("extra_pmtct_mothers",),
)
FOR_MOTHERS = (PMTCT, ANTENATAL_TESTING)
# Some files have no drop-out among children, which no factor could change.
CHILD_DROPOUT = replace(ART_DROPOUT, unit="per year")
LEVERS_OF = {
    CHILDREN: (ART_INITIATION, ART_DROPOUT, CHILD_DROPOUT, ART_COVERAGE),
    PREGNANT: (*FOR_MOTHERS, PREP),
}

OF_BIRTHS = tuple(
    Indicator(name, meaning, "a year", name)
    for name, meaning in {
        "exposed_births": "Births to women with HIV",
        "pmtct_mothers": "Mothers with HIV who get PMTCT",
        "infections_at_birth": "Children infected before or at birth",
        "infections_by_breastfeeding": "Children infected by breastfeeding",
        "turning_15": "Children with HIV who turn 15",
    }.items()
)
# The stocks and counters that children share with adults, and so that all ages have.
SHARED = frozenset(
    {"people", "uninfected", "plhiv", "on_art", "infections", "deaths", "art_starts"}
    | {"art_years", "plhiv_years", "person_years"}
)
# The yearly number of pregnant women with HIV, as a stock: those whom PMTCT could reach.
MOTHERS_WITH_HIV = "mothers_with_hiv"


class ChildModel(Protocol):
    @property
    def ages(self) -> Sequence[tuple[int, int]]: ...

    @property
    def compartments(self) -> Sequence[Hashable]: ...

    def initial(self) -> Mapping[Any, Number]: ...

    def stocks(self, now: Moment) -> Mapping[str, Mapping[Any, Number]]:
        """Those in `SHARED`, by cell."""

    def mothers_with_hiv(self, now: Moment) -> Number: ...

    def pregnant(self, now: Moment) -> Mapping[Any, Number]:
        """By cell: the share of uninfected women who are pregnant or breastfeeding."""

    def add_flows(self, now: Moment, flows: Flows, risk: Mapping[Any, Number]) -> None:
        """After the adults'. `risk` is those women's incidence over their cell's, where not 1."""
