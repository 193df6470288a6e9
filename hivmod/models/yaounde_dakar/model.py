"""The model's declarations, and its parts put together."""

from collections.abc import Iterator, Mapping
from typing import Any

from hivmod.arrays import Mask
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.schemes import MIDPOINT, STABILISED3, Stepping
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell, Model
from hivmod.models.levers import ART_COVERAGE, PARTNERSHIPS, SELF_TESTS, TESTING, levers_except
from hivmod.models.yaounde_dakar import care, demography, inputs, transmission
from hivmod.models.yaounde_dakar.inputs import ArtCoverage, CityData
from hivmod.models.yaounde_dakar.states import ART, POPULATIONS, Group, People, State, plhiv, size


class YaoundeDakar(Model):
    title = "City model with sex work and MSM (Silhol et al. 2021; Mukandavire et al. 2018)"
    Data = CityData
    data: CityData

    populations = POPULATIONS
    reported = ("all", "fsw", "clients", "msm", "women_non_fsw", "men_other")
    partnerships = tuple(PARTNERSHIPS)
    compartments = tuple(People(group, state) for group in Group for state in State)
    stocks = ("people", "uninfected", "plhiv", "on_art", "suppressed")
    counters: tuple[str, ...] = ("infections", "transmissions", "deaths")
    levers = (*levers_except(TESTING, SELF_TESTS), ART_COVERAGE)
    levers_of_some = (care.SUPPRESSED_COVERAGE,)

    def __init__(self, data: CityData) -> None:
        super().__init__(data)
        self.parameters = inputs.parameters(data)
        if isinstance(data.art, ArtCoverage):
            self.onsets = {ART: data.art.dates[0]}
            self.levers = tuple({x.name: x for x in (*self.levers, *care.TOPPED_UP)}.values())
        else:
            self.onsets = {ART: data.art.periods[0]}
            self.counters = (*self.counters, "art_starts")

    def stepping(self, started: frozenset[str], fine: bool) -> Stepping:
        if ART in started and isinstance(self.data.art, ArtCoverage):
            # Topping up after each step makes the error proportional to the step.
            return Stepping(192 if fine else 48, MIDPOINT)
        return Stepping(24) if fine else Stepping(4, STABILISED3)

    def discarded(self, p: Parameters) -> Mapping[str, Mask]:
        balanced = demography.equilibrium(self.data, p)
        return {"no lower-risk men left": balanced.shares[Group.MEN_LOW] <= 0}

    def problems(self, ranges: Mapping[str, tuple[float, float]], years: range) -> Iterator[str]:
        yield from super().problems(ranges, years)
        data = self.data
        if data.acts == "yearly" and data.main_share_of_acts is None:
            yield 'data.main_share_of_acts: is needed with acts = "yearly".'
        if ranges["young_msm_years"][1] >= data.years_in_model:
            yield "priors.young_msm_years: must stay below data.years_in_model."

    def initial(self, p: Parameters) -> Mapping[Any, Number]:
        return demography.initial(self.data, p)

    def flows(self, now: Moment, flows: Flows) -> None:
        demography.add_flows(self.data, now, flows)
        transmission.add_flows(self.data, now, flows)
        care.add_flows(self.data, now, flows)

    def adjust(self, now: Moment) -> Mapping[Any, Number]:
        art = self.data.art
        return care.top_up(art, now) if isinstance(art, ArtCoverage) and ART in now.started else {}

    def observe(self, now: Moment) -> Mapping[str, Mapping[Cell, Number]]:
        treated = {group: now.state[People(group, State.TREATED)] for group in Group}
        return {
            "people": {Cell(g): size(now, g) for g in Group},
            "uninfected": {Cell(g): now.state[People(g, State.SUSCEPTIBLE)] for g in Group},
            "plhiv": {Cell(g): plhiv(now, g) for g in Group},
            "on_art": {Cell(g): treated[g] for g in Group},
            "suppressed": {
                Cell(g): care.suppression(self.data, now, g) * treated[g] for g in Group
            },
        }
