"""The model's declarations, and its parts put together."""

from collections.abc import Iterator, Mapping
from typing import Any

from hivmod.arrays import Mask
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.schemes import STABILISED2, STABILISED3, Stepping
from hivmod.engine.system import Moment, Parameters
from hivmod.models.contract import Cell, Model
from hivmod.models.cote_divoire_2017 import care, demography, pregnancy, transmission
from hivmod.models.cote_divoire_2017.inputs import PARAMETERS, Data2017
from hivmod.models.cote_divoire_2017.states import CARE, EVERYONE, Care, People, count
from hivmod.models.data import curves_in
from hivmod.models.levers import GOALS, SELF_TESTS, levers_except
from hivmod.models.risk_groups import demography as shared
from hivmod.models.risk_groups import groups, mixing
from hivmod.models.risk_groups.groups import Group
from hivmod.models.risk_groups.progression import Stage


class CoteDivoire2017(Model):
    title = (
        "National model with anal sex, treatment failure and pregnancy (Maheu-Giroux et al. 2017)"
    )
    Data = Data2017
    data: Data2017

    parameters = PARAMETERS
    populations = groups.populations(Group)
    reported = groups.REPORTED
    ages = groups.AGES
    levers = (*levers_except(SELF_TESTS), pregnancy.PMTCT, *GOALS)
    partnerships = mixing.PARTNERSHIPS
    usual_outcomes = ("infant_infections_averted_pct", "diagnosed_pp")
    compartments = (*EVERYONE, *(shared.NotYetActive(group) for group in Group))
    stocks = (
        *("people", "uninfected", "plhiv", "diagnosed", "undiagnosed", "on_art", "suppressed"),
        *("symptomatic", "aids"),
    )
    counters = (
        "infections",
        "transmissions",
        "infant_infections",
        "deaths",
        "diagnoses",
        "art_starts",
    )
    reading_offset = 0.5
    seeding_date = "epidemic_start"

    def __init__(self, data: Data2017) -> None:
        super().__init__(data)
        self._testing = [
            *curves_in(data.testing, "data.testing"),
            *curves_in(data.antenatal.tested, "data.antenatal.tested"),
        ]
        self.onsets = {CARE: min(curve.zero_until for _, curve in self._testing)}

    def stepping(self, started: frozenset[str], fine: bool) -> Stepping:
        return (
            Stepping(16) if fine else Stepping(4, STABILISED2 if CARE in started else STABILISED3)
        )

    def discarded(self, p: Parameters) -> Mapping[str, Mask]:
        return shared.discarded(self.data.demography, p, demography.fsw_share(self.data, p))

    def margins(self, p: Parameters) -> list[Number]:
        return shared.margins(self.data.demography, p, demography.fsw_share(self.data, p))

    def problems(self, ranges: Mapping[str, tuple[float, float]], years: range) -> Iterator[str]:
        yield from super().problems(ranges, years)
        for key, curve in self._testing:
            dates = [date for date, _, _ in curve.root if not isinstance(date, str)]
            if (
                len(set(dates)) < max(len(curve.root), 2)
                or dates[-1] >= self.data.testing_trends_end
            ):
                yield (
                    f"{key}: needs two or more knots on different fixed dates, all before "
                    "testing_trends_end."
                )

    def initial(self, p: Parameters) -> Mapping[Any, Number]:
        return shared.initial(
            self.data.demography, p, demography.group_shares(self.data, p), People
        )

    def seed(self, now: Moment) -> Mapping[Any, Number]:
        return shared.seed(now, EVERYONE)

    def flows(self, now: Moment, flows: Flows) -> None:
        active = count(now, lambda x: True)
        demography.add_flows(self.data, now, flows, active)
        transmission.add_flows(self.data, now, flows, active)
        pregnancy.add_flows(self.data, now, flows)
        if CARE in now.started:
            care.add_flows(self.data, now, flows)

    def observe(self, now: Moment) -> Mapping[str, Mapping[Cell, Number]]:
        def untreated(stage: Stage) -> dict[Cell, Number]:
            return count(now, lambda x: x.stage == stage and x.care < Care.UNSUPPRESSED)

        return {
            "people": shared.with_not_yet_active(now, count(now, lambda x: True)),
            "uninfected": shared.with_not_yet_active(now, count(now, lambda x: not x.infected)),
            "plhiv": count(now, lambda x: x.infected),
            "diagnosed": count(now, lambda x: x.care != Care.UNDIAGNOSED),
            "undiagnosed": count(now, lambda x: x.infected and x.care == Care.UNDIAGNOSED),
            "on_art": count(now, lambda x: x.care >= Care.UNSUPPRESSED),
            "suppressed": care.suppressed(now),
            "symptomatic": untreated(Stage.CD4_200_350),
            "aids": untreated(Stage.CD4_UNDER_200),
        }
