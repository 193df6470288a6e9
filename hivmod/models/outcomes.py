"""Outcomes: the ways in which a scenario is compared with its comparator over a period."""

from collections.abc import Callable
from dataclasses import dataclass

from hivmod.arrays import Floats
from hivmod.models.contract import Model


@dataclass(frozen=True)
class Outcome:
    """Counts are summed over the period, stocks read at its end, and rates in its last year."""

    name: str
    meaning: str
    unit: str
    indicator: str
    # Of the indicator without the scenario, and with it.
    compare: Callable[[Floats, Floats], Floats]
    # Whether the population's count is taken as a share of everyone's.
    of_everyone: bool = False
    # Whether it can be had for several places together.
    adds_up: bool = True

    @property
    def sign(self) -> int:
        """1 if it measures a rise, -1 a fall, and 0 a level."""
        return (self.compare in (_extra, _rise, _points)) - (self.compare in (_averted, _fall))

    @property
    def is_policy(self) -> bool:
        """A scenario that asks for any other is a thought experiment."""
        return self.name not in ("attributable_pct", "years_to_diagnosis")


def _averted(without: Floats, scenario: Floats) -> Floats:
    return without - scenario


def _extra(without: Floats, scenario: Floats) -> Floats:
    return scenario - without


def _fall(without: Floats, scenario: Floats) -> Floats:
    return 100 * (without - scenario) / without


def _rise(without: Floats, scenario: Floats) -> Floats:
    return 100 * (scenario - without) / without


def _points(without: Floats, scenario: Floats) -> Floats:
    return 100 * (scenario - without)


def _percent(without: Floats, scenario: Floats) -> Floats:
    return 100 * scenario


def _level(without: Floats, scenario: Floats) -> Floats:
    return scenario


def _both_ways(indicator: str, label: str) -> list[Outcome]:
    return [
        Outcome(f"{indicator}_averted", f"{label} averted", "number", indicator, _averted),
        Outcome(f"{indicator}_averted_pct", f"{label} averted", "%", indicator, _fall),
        Outcome(f"extra_{indicator}", f"Extra {label.lower()}", "number", indicator, _extra),
        Outcome(f"{indicator}_increase_pct", f"Rise in {label.lower()}", "%", indicator, _rise),
    ]


# Needs a run of its own, in which nobody is infected from the period's start.
YEARS_TO_DIAGNOSIS = Outcome(
    "years_to_diagnosis",
    "Median time to diagnosis or death",
    "years",
    "undiagnosed",
    _level,
    adds_up=False,
)

# No indicators: they depend on weights, a life table and the date that they are discounted to.
DALYS, LIFE_YEARS_LOST = BURDENS = ("dalys", "life_years_lost")
_OF_BURDENS = (
    Outcome("dalys_averted", "DALYs averted", "number", DALYS, _averted),
    Outcome("dalys_averted_pct", "DALYs averted", "%", DALYS, _fall),
    Outcome("extra_dalys", "Extra DALYs", "number", DALYS, _extra),
    Outcome("dalys", "DALYs due to HIV", "number", DALYS, _level),
    Outcome("life_years_gained", "Life-years gained", "number", LIFE_YEARS_LOST, _averted),
    Outcome("life_years_lost", "Life-years lost to HIV", "number", LIFE_YEARS_LOST, _level),
)

_OUTCOMES = (
    *_both_ways("infections", "Infections"),
    *_both_ways("deaths", "Deaths"),
    *_both_ways("infant_infections", "Infant infections"),
    Outcome("extra_diagnoses", "Extra diagnoses", "number", "diagnoses", _extra),
    Outcome("extra_art_starts", "Extra ART starts", "number", "art_starts", _extra),
    Outcome("extra_art_years", "Extra years on ART", "number", "art_years", _extra),
    Outcome("extra_pmtct_mothers", "Extra mothers on PMTCT", "number", "pmtct_mothers", _extra),
    Outcome("extra_tests", "Extra conventional tests", "number", "tests_done", _extra),
    Outcome("extra_self_tests", "Extra self-tests used", "number", "self_tests", _extra),
    Outcome("extra_prep_starts", "Extra PrEP starts", "number", "prep_starts", _extra),
    Outcome("extra_prep_years", "Extra years of PrEP use", "number", "prep_years", _extra),
    Outcome("extra_circumcisions", "Extra circumcisions", "number", "circumcisions", _extra),
    Outcome("diagnosed_pp", "Change in diagnosis coverage", "points", "diagnosed", _points),
    Outcome("on_art_pp", "Change in ART coverage", "points", "on_art", _points),
    Outcome("suppressed_pp", "Change in viral suppression", "points", "suppressed", _points),
    Outcome("incidence_reduction_pct", "Fall in incidence", "%", "incidence", _fall),
    Outcome("prevalence_increase_pct", "Rise in prevalence", "%", "prevalence", _rise),
    Outcome("attributable_pct", "Attributable infections", "%", "infections", _fall),
    Outcome("acquired_pct", "Share of infections acquired", "%", "infections", _percent, True),
    Outcome(
        "transmitted_pct", "Share of infections passed on", "%", "transmissions", _percent, True
    ),
    YEARS_TO_DIAGNOSIS,
)


def has_burden(model: Model) -> bool:
    return {"deaths", "plhiv_years"} <= model.indicators.keys()


def applies(model: Model, outcome: Outcome, population: str) -> bool:
    """Children have fewer indicators than adults, and a few of their own."""
    if outcome.of_everyone and model.has_children(population):
        return False
    return model.has("deaths" if outcome.indicator in BURDENS else outcome.indicator, population)


def outcomes(model: Model) -> dict[str, Outcome]:
    """The model's outcomes. Every indicator is one too: its value under the scenario."""
    found = {x.name: x for x in _OUTCOMES if x.indicator in model.indicators}
    if not any(lever.name == "susceptibility" for lever in model.levers):
        found.pop(YEARS_TO_DIAGNOSIS.name, None)
    found |= {x.name: x for x in _OF_BURDENS if has_burden(model)}
    for x in model.indicators.values():
        unit = x.unit if x.denominator else "number"
        found[x.name] = Outcome(x.name, x.meaning, unit, x.name, _level)
    return found
