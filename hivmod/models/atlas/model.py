"""The ATLAS model's declarations, and its parts put together."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from hivmod.arrays import Mask
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.schemes import STABILISED2, STABILISED3_LONG, Stepping
from hivmod.engine.system import Moment, Parameters
from hivmod.models.atlas import care, demography, self_testing, transmission
from hivmod.models.atlas.cohorts import newly_infected
from hivmod.models.atlas.inputs import PARAMETERS, AtlasData
from hivmod.models.atlas.states import (
    CELLS,
    GROUPS,
    SELF_TESTING,
    TESTING,
    Care,
    Census,
    People,
    compartments,
)
from hivmod.models.cohorts import Cohorts
from hivmod.models.contract import Cell, Model
from hivmod.models.data import curves_in
from hivmod.models.levers import GOALS, SELF_TESTS, levers_except
from hivmod.models.risk_groups import demography as shared
from hivmod.models.risk_groups import groups, mixing
from hivmod.models.risk_groups.progression import Stage


class Atlas(Model):
    title = "ATLAS model of HIV self-testing (Silhol et al. 2024)"
    Data = AtlasData
    data: AtlasData

    parameters = PARAMETERS
    populations = groups.populations(GROUPS)
    reported = groups.REPORTED
    ages = groups.AGES
    levers = (*levers_except(SELF_TESTS), *self_testing.LEVERS, *GOALS)
    partnerships = mixing.PARTNERSHIPS
    compartments = (
        *(people for cell in compartments(frozenset({SELF_TESTING})).values() for people in cell),
        *(shared.NotYetActive(group) for group in GROUPS),
        *(self_testing.Eligible(channel) for channel in self_testing.CHANNELS),
    )
    stocks = (
        *("people", "uninfected", "plhiv", "diagnosed", "undiagnosed", "on_art", "suppressed"),
        *("ever_tested", "tested_uninfected", "tested_plhiv", "ever_self_tested"),
        *("tests", "positive_tests", "new_positives", "symptomatic", "aids"),
    )
    counters = (
        *("infections", "transmissions", "deaths", "diagnoses", "art_starts"),
        *("self_tests", "false_reactive_tests", "false_negative_tests", "kits"),
    )
    reading_offset = 0.5
    reports_life_table = False
    seeding_date = "epidemic_start"

    def __init__(self, data: AtlasData) -> None:
        super().__init__(data)
        self.onsets = {TESTING: "testing_start"}

    def stepping(self, started: frozenset[str], fine: bool) -> Stepping:
        if fine:
            return Stepping(24 if started & {TESTING, SELF_TESTING} else 16)
        # Early growth needs order; later, testing and ART are fast but the epidemic is slow.
        return Stepping(4, STABILISED2) if TESTING in started else Stepping(2, STABILISED3_LONG)

    def discarded(self, p: Parameters) -> Mapping[str, Mask]:
        return shared.discarded(self.data.demography, p, demography.fsw_share(self.data, p))

    def margins(self, p: Parameters) -> list[Number]:
        return shared.margins(self.data.demography, p, demography.fsw_share(self.data, p))

    def problems(self, ranges: Mapping[str, tuple[float, float]], years: range) -> Iterator[str]:
        yield from super().problems(ranges, years)
        for key, curve in curves_in(self.data.testing, "data.testing"):
            if curve.root[0] != ("testing_start", 0, 0):
                yield f'{key}: the first knot must be ["testing_start", 0].'

    def initial(self, p: Parameters) -> Mapping[Any, Number]:
        shares = demography.group_shares(self.data, p)
        return shared.initial(self.data.demography, p, shares, People)

    def seed(self, now: Moment) -> Mapping[Any, Number]:
        return shared.seed(now, Census(now).everyone)

    def flows(self, now: Moment, flows: Flows) -> None:
        census = Census(now)
        demography.add_flows(self.data, now, flows, census)
        transmission.add_flows(self.data, now, flows, census)
        self_tests, tests = self._testing_rates(now, census)
        self_testing.add_flows(self.data, now, flows, self_tests)
        if self_tests and "kits" not in now.unread:
            self_testing.count_kits(self.data, now, flows, census)
        care.add_testing(flows, tests)
        care.add_treatment(self.data, now, flows, census)

    def adjust(self, now: Moment) -> Mapping[Any, Number]:
        return self_testing.track_eligible(now, Census(now)) if now.dial else {}

    def observe(self, now: Moment) -> Mapping[str, Mapping[Cell, Number]]:
        census = Census(now)
        count = census.by_status(lambda people: 1.0)
        tests = census.by_status(
            defaultdict(float, self._testing_rates(now, census)[1]).__getitem__
        )
        on_art = count(lambda x: x.care == Care.ON_ART)
        return {
            "people": shared.with_not_yet_active(now, count(lambda x: True)),
            "uninfected": shared.with_not_yet_active(now, count(lambda x: not x.infected)),
            "plhiv": count(lambda x: x.infected),
            "diagnosed": count(lambda x: x.diagnosed),
            "undiagnosed": count(lambda x: x.infected and not x.diagnosed),
            "on_art": on_art,
            "suppressed": {c: care.suppression(self.data, now, *c) * on_art[c] for c in CELLS},
            "ever_tested": count(lambda x: x.care != Care.NEVER_TESTED),
            "tested_uninfected": count(lambda x: x.care != Care.NEVER_TESTED and not x.infected),
            "tested_plhiv": count(lambda x: x.care != Care.NEVER_TESTED and x.infected),
            "ever_self_tested": count(lambda x: x.self_tested),
            "tests": tests(lambda x: True),
            "positive_tests": tests(lambda x: x.infected),
            "new_positives": tests(lambda x: x.infected and not x.diagnosed),
            "symptomatic": census.untreated(Stage.CD4_200_350),
            "aids": census.untreated(Stage.CD4_UNDER_200),
        }

    def cohorts(self, now: Moment, flows: Flows) -> list[Cohorts]:
        return newly_infected(self.data, now, flows)

    def _testing_rates(
        self, now: Moment, census: Census
    ) -> tuple[dict[People, Number], dict[People, Number]]:
        """Self-tests and conventional tests, per person a year."""
        if not now.started & {TESTING, SELF_TESTING}:
            return {}, {}
        self_tests = (
            self_testing.rates(self.data, now, census) if SELF_TESTING in now.started else {}
        )
        replaced = self_testing.substituted(self.data, now, self_tests)
        return self_tests, care.testing_rates(self.data, now, census, replaced)
