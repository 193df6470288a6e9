"""The model's declarations, and its parts put together."""

from collections.abc import Callable, Mapping
from typing import Any

from hivmod.arrays import Mask
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.schemes import STABILISED2, STABILISED3, Stepping
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell, Model
from hivmod.models.cotonou import care, demography, transmission
from hivmod.models.cotonou.inputs import PARAMETERS, CotonouData
from hivmod.models.cotonou.states import (
    ACTIVE,
    CARE,
    MEMBERS,
    POPULATIONS,
    Care,
    Group,
    People,
    Stage,
    count,
)
from hivmod.models.indicators import Among, Indicator
from hivmod.models.levers import GOALS, SELF_TESTS, levers_except


class Cotonou(Model):
    title = "City model with professional and part-time sex work (Silhol et al. 2021)"
    Data = CotonouData
    data: CotonouData

    parameters = PARAMETERS
    populations = POPULATIONS
    reported = ("all", "fsw", "fsw_professional", "clients", "women_non_fsw", "men_other")
    levers = (
        *levers_except(SELF_TESTS),
        transmission.CLIENTS_CASUAL,
        transmission.PART_TIME_MOVED,
        *GOALS,
    )
    partnerships = ("commercial", "non_commercial")
    compartments = tuple(people for members in MEMBERS.values() for people in members)
    stocks = (
        *("people", "uninfected", "plhiv", "diagnosed", "undiagnosed", "on_art", "suppressed"),
        *("symptomatic", "aids", "infection_rate"),
    )
    counters = ("infections", "transmissions", "deaths", "diagnoses", "art_starts")
    own_indicators = (
        Indicator(
            "incidence",
            "HIV incidence, at the start of the year",
            "per person-year",
            "infection_rate",
            "uninfected",
        ),
        Indicator(
            "art_ratio", "Women on ART per man on ART", "ratio", "on_art", "on_art", Among.MEN
        ),
    )

    def __init__(self, data: CotonouData) -> None:
        super().__init__(data)
        self.onsets = {CARE: min(curve.zero_until for _, curve in data.testing)}

    def stepping(self, started: frozenset[str], fine: bool) -> Stepping:
        # Men start ART at up to 46 a year.
        if CARE in started:
            return Stepping(48) if fine else Stepping(10, STABILISED2)
        return Stepping(24) if fine else Stepping(4, STABILISED3)

    def discarded(self, p: Parameters) -> Mapping[str, Mask]:
        shares = demography.initial_shares(p)
        sought = p.commercial_partners_clients_1998 * shares[Group.CLIENTS]
        return {
            "part-time sex work alone exceeding clients' demand": sought
            < p.commercial_partners_part_time * shares[Group.PART_TIME],
            "stages that outlast years_infection_to_death": care.early_stage_years(p) <= 0,
            "group shares that sum to over 1": (shares[Group.WOMEN_LOW] <= 0)
            | (shares[Group.MEN_LOW] <= 0),
        }

    def initial(self, p: Parameters) -> Mapping[Any, Number]:
        return demography.initial(p)

    def flows(self, now: Moment, flows: Flows) -> None:
        demography.add_flows(self.data, now, flows)
        care.add_progression(now, flows)
        if CARE in now.started:
            care.add_care(self.data, now, flows)
        for group, hazards in transmission.hazards(self.data, now).items():
            force = total(hazard for _, hazard in hazards)
            flows.count(
                "infections",
                Cell(group),
                flows.move(People(group), People(group, Stage.PRIMARY), force),
            )
            for partner, hazard in hazards:
                flows.count("transmissions", Cell(partner), hazard * now.state[People(group)])

    def observe(self, now: Moment) -> Mapping[str, Mapping[Cell, Number]]:
        def by_group(selected: Callable[[People], bool]) -> dict[Cell, Number]:
            return {Cell(group): count(now, group, selected) for group in Group}

        def untreated(stage: Stage) -> dict[Cell, Number]:
            return by_group(lambda x: x.stage == stage and x.care != Care.ON_ART)

        on_art = by_group(lambda x: x.care == Care.ON_ART)
        return {
            "people": by_group(lambda x: True),
            "uninfected": by_group(lambda x: x.stage == Stage.UNINFECTED),
            "plhiv": by_group(lambda x: x.stage != Stage.UNINFECTED),
            "diagnosed": by_group(lambda x: x.care != Care.UNDIAGNOSED),
            "undiagnosed": by_group(
                lambda x: x.stage != Stage.UNINFECTED and x.care == Care.UNDIAGNOSED
            ),
            "on_art": on_art,
            "suppressed": {Cell(g): care.suppression(now, g) * on_art[Cell(g)] for g in ACTIVE},
            "symptomatic": untreated(Stage.CD4_200_349),
            "aids": untreated(Stage.CD4_UNDER_200),
            "infection_rate": {
                Cell(group): total(hazard for _, hazard in hazards) * now.state[People(group)]
                for group, hazards in transmission.hazards(self.data, now).items()
            },
        }
