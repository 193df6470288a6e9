"""A model as scenarios see it: with children, PrEP, goals and counts of services around it."""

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
from hivmod.models.children import CHILDREN, MOTHERS_WITH_HIV, OF_BIRTHS, PREGNANT
from hivmod.models.contract import Cell, Model
from hivmod.models.indicators import Indicator
from hivmod.models.levers import DIAGNOSIS_COVERAGE, PREP, SUSCEPTIBILITY, Lever
from hivmod.models.services import coverage_targets, prep
from hivmod.models.services.care_flows import TESTS, CareFlow, care_flows
from hivmod.models.services.lagged import Lagged
from hivmod.models.wiring import wiring_of

_AS_THEY_ARE = (
    *("parameters", "populations", "reported", "usual_outcomes", "ages", "reported_ages"),
    *("partnerships", "reading_offset", "onsets", "stepping_onsets", "seeding_date"),
    *("is_discrete", "solving", "child_model"),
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
        of_births = OF_BIRTHS if self.child_model else ()
        self.counters = (*model.counters, *self._counters, *(x.name for x in of_births))
        self.stocks = (*model.stocks, *["on_prep"] * self.has_prep)
        self.stocks += (MOTHERS_WITH_HIV,) if self.child_model else ()
        more = _indicators("tests" if counts_tests else "tests_done")
        self.own_indicators = (*more, *of_births, *model.own_indicators)
        self._test_rates = [x for x in _TEST_RATES if x in model.stocks]
        cells = sorted(model.cells("all", model.all_ages))
        cells += [Cell(PREGNANT)] if self.child_model else []
        lagged = [Lagged(x, cell) for x in (*prep.PRODUCTS, *self._test_rates) for cell in cells]
        lagged.append(coverage_targets.CLOCK)
        children = self.child_model.compartments if self.child_model else ()
        self._people = (*model.compartments, *children)
        self.compartments = (*self._people, *lagged)
        self.signed = {*model.signed, *lagged}

    def stepping(self, started: frozenset[str], fine: bool) -> Stepping:
        return self.model.stepping(started, fine)

    def initial(self, p: Parameters) -> Mapping[Any, Number]:
        return {**self.model.initial(p), **(self.child_model.initial() if self.child_model else {})}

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
        use = self._use(own, stocks)
        self.model.flows(replace(own, dial=use.protected()), flows)
        if self.child_model:
            self.child_model.add_flows(own, flows, use.risk_in_pregnancy())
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
        stocks = self._with_children(own, self.model.observe(self._protected(own)))
        if self.has_prep:
            stocks["on_prep"] = self._use(own, stocks).users()
        if self.child_model:
            shares, women = self.child_model.pregnant(own), stocks["uninfected"]
            pregnant = total(share * women[cell] for cell, share in shares.items())
            stocks["uninfected"] = {**women, Cell(PREGNANT): pregnant}
            stocks[MOTHERS_WITH_HIV] = {Cell(PREGNANT): self.child_model.mothers_with_hiv(own)}
        for name in self._test_rates:
            stocks[name] = {x: n + now.state[Lagged(name, x)] for x, n in stocks[name].items()}
        return stocks

    def _own(self, now: Moment) -> Moment:
        return replace(now, state={key: now.state[key] for key in self._people})

    def _stocks(self, own: Moment) -> coverage_targets.Stocks:
        return self._with_children(own, self.model.observe(replace(own, notes=[])))

    def _with_children(
        self, own: Moment, adults: coverage_targets.Stocks
    ) -> dict[str, Mapping[Cell, Number]]:
        children = self.child_model.stocks(own) if self.child_model else {}
        return {name: {**cells, **children.get(name, {})} for name, cells in adults.items()}

    def _use(self, own: Moment, stocks: coverage_targets.Stocks) -> prep.Use:
        adults = stocks.get("uninfected", {})
        if not self.child_model:
            return prep.Use(own, self._in_use, adults)
        adults = {cell: n for cell, n in adults.items() if cell.group != CHILDREN}
        pregnant = self.child_model.pregnant(own) if wiring_of(own).in_pregnancy else None
        return prep.Use(own, self._in_use, adults, pregnant)

    def _protected(self, own: Moment) -> Moment:
        if not PREP.is_wired(own):
            return own
        use = self._use(replace(own, notes=[]), self._stocks(own))
        return replace(own, dial=use.protected())

    def _follow(self, flows: Flows, tests: Sequence[CareFlow]) -> None:
        """The model's own rates of testing know nothing of the tests that a goal adds."""
        for name in self._test_rates:
            own = [x for x in tests if x.service in _TEST_RATES[name]]
            for cell in dict.fromkeys(x.cell for x in own):
                Lagged(name, cell).follow(
                    flows, total(x.amount(flows) for x in own if x.cell == cell)
                )
