"""A model as scenarios see it: with PrEP, goals and counts of services around its equations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from hivmod.arrays import Floats
from hivmod.engine.flows import Flows
from hivmod.engine.lanes import Number
from hivmod.engine.maths import total
from hivmod.engine.schemes import Stepping
from hivmod.engine.system import Moment, Parameters
from hivmod.models.abilities import HasPrepInUse
from hivmod.models.contract import Cell, Model
from hivmod.models.indicators import Indicator
from hivmod.models.levers import DIAGNOSIS_COVERAGE, PREP, SUSCEPTIBILITY, Lever
from hivmod.models.services import coverage_targets, prep
from hivmod.models.services.care_flows import TESTS, CareFlow, care_flows
from hivmod.models.services.lagged import Lagged
from hivmod.models.wiring import wiring_of

_AS_THEY_ARE = (
    *("parameters", "populations", "reported", "usual_outcomes", "ages", "reported_ages"),
    *("partnerships", "reading_offset", "onsets", "seeding_date", "is_discrete", "solving"),
)
# Where a model gives tests as a rate at a date, these are the routes that each takes in.
_TEST_RATES = {"tests": TESTS, "positive_tests": TESTS[:2], "new_positives": TESTS[:1]}
# Counters of the years lived in a stock.
_YEARS_IN = {
    "art_years": "on_art",
    "person_years": "people",
    **{f"{x}_years": x for x in ("plhiv", "symptomatic", "aids")},
}


def levers_of(model: Model | type[Model]) -> Sequence[Lever]:
    """Any model whose force of infection has a lever can take PrEP."""
    has_prep = SUSCEPTIBILITY in model.levers and "uninfected" in getattr(model, "stocks", ())
    taken = {lever.name for lever in model.levers}
    return (*model.levers, *([PREP] if has_prep and PREP.name not in taken else []))


def _indicators(tests: str) -> list[Indicator]:
    counts = {
        "art_years": "Years lived on ART",
        "person_years": "Years lived",
        "plhiv_years": "Years lived with HIV",
        "symptomatic_years": "Years lived off ART at CD4 200-350",
        "aids_years": "Years lived off ART at CD4 under 200",
        "kits": "Self-test kits handed out",
        "circumcisions": "Circumcisions",
        "prep_starts": "People starting PrEP",
        "prep_years": "Years of PrEP use",
        **{f"{x}_prep_starts": f"People starting {x} PrEP" for x in prep.PRODUCTS},
        **{f"{x}_prep_years": f"Years of {x} PrEP use" for x in prep.PRODUCTS},
    }
    return [
        *(Indicator(name, meaning, "a year", name) for name, meaning in counts.items()),
        Indicator("tests_done", "Conventional HIV tests done", "a year", tests),
        Indicator("on_prep", "On PrEP, of the uninfected", "proportion", "on_prep", "uninfected"),
        Indicator(
            "circumcised",
            "Circumcised, of uninfected men",
            "proportion",
            "circumcised",
            "uninfected_men",
        ),
    ]


class Served(Model):
    def __init__(self, model: Model) -> None:
        super().__init__(model.data)
        self.model, self.levers = model, levers_of(model)
        for name in _AS_THEY_ARE:
            setattr(self, name, getattr(model, name))
        self.has_prep = PREP in self.levers
        self._in_use = model if isinstance(model, HasPrepInUse) else None
        self.groups_on_prep = self._in_use.groups_on_prep if self._in_use else ()
        counts_tests = "tests" in model.counters
        wanted = {
            **{name: x in model.stocks and not model.is_discrete for name, x in _YEARS_IN.items()},
            "tests_done": DIAGNOSIS_COVERAGE in self.levers and not counts_tests,
            **dict.fromkeys(prep.COUNTERS, self.has_prep),
        }
        self._counters = [x for x in wanted if wanted[x] and x not in model.counters]
        self.counters = (*model.counters, *self._counters)
        self.stocks = (*model.stocks, *["on_prep"] * self.has_prep)
        more = _indicators("tests" if counts_tests else "tests_done")
        self.own_indicators = (*more, *model.own_indicators)
        self._test_rates = [x for x in _TEST_RATES if x in model.stocks]
        cells = sorted(model.cells("all", model.all_ages))
        lagged = [Lagged(x, cell) for x in (*prep.PRODUCTS, *self._test_rates) for cell in cells]
        self.compartments = (*model.compartments, *lagged)
        self.signed = {*model.signed, *lagged}

    def stepping(self, started: frozenset[str], fine: bool) -> Stepping:
        return self.model.stepping(started, fine)

    def initial(self, p: Parameters) -> Mapping[Any, Number]:
        return self.model.initial(p)

    def given(self, key: Any, times: Floats) -> Floats:
        return self.model.given(key, times)

    def seed(self, now: Moment) -> Mapping[Any, Number]:
        return self.model.seed(self._own(now))

    def adjust(self, now: Moment) -> Mapping[Any, Number]:
        return self.model.adjust(self._protected(self._own(now)))

    def flows(self, now: Moment, flows: Flows) -> None:
        own, counted = self._own(now), set(self._counters) - set(now.unread)
        is_steered = bool(wiring_of(now).goals) and not self.is_discrete
        stocks = self._stocks(own) if counted or is_steered or PREP.is_wired(now) else {}
        use = prep.Use(own, self._in_use, stocks.get("uninfected", {}))
        self.model.flows(replace(own, dial=use.protected()), flows)
        tests = care_flows(flows, *TESTS)
        if is_steered:
            changes = replace(own, state={key: flows.change(key) for key in own.state})
            added = coverage_targets.add_flows(own, flows, stocks, self._stocks(changes))
            tests += (more_tests := [x for x in added if x.service in TESTS])
            self._follow(flows, more_tests)
        if counted & set(prep.COUNTERS):
            use.count(flows)
        for name in (x for x in _YEARS_IN if x in counted):
            for cell, people in stocks[_YEARS_IN[name]].items():
                flows.count(name, cell, people)
        for flow in tests if "tests_done" in counted else ():
            flows.count("tests_done", flow.cell, flow.amount(flows))

    def observe(self, now: Moment) -> Mapping[str, Mapping[Cell, Number]]:
        own = self._own(now)
        stocks = dict(self.model.observe(self._protected(own)))
        if self.has_prep:
            stocks["on_prep"] = prep.Use(own, self._in_use, stocks["uninfected"]).users()
        for name in self._test_rates:
            stocks[name] = {x: n + now.state[Lagged(name, x)] for x, n in stocks[name].items()}
        return stocks

    def _own(self, now: Moment) -> Moment:
        return replace(now, state={key: now.state[key] for key in self.model.compartments})

    def _stocks(self, own: Moment) -> coverage_targets.Stocks:
        return self.model.observe(replace(own, notes=[]))

    def _protected(self, own: Moment) -> Moment:
        if not PREP.is_wired(own):
            return own
        use = prep.Use(replace(own, notes=[]), self._in_use, self._stocks(own)["uninfected"])
        return replace(own, dial=use.protected())

    def _follow(self, flows: Flows, tests: Sequence[CareFlow]) -> None:
        """The model's own rates of testing know nothing of the tests that a goal adds."""
        for name in self._test_rates:
            own = [x for x in tests if x.service in _TEST_RATES[name]]
            for cell in dict.fromkeys(x.cell for x in own):
                Lagged(name, cell).follow(
                    flows, total(x.amount(flows) for x in own if x.cell == cell)
                )
