"""Indicators: what targets and outputs measure, defined once from the models' quantities.

A model has every indicator whose quantities it gives. A counted quantity is summed over the
calendar year; a stock is read at the model's reading date.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Measure(NamedTuple):
    """One indicator, for one population and age band, in one year."""

    indicator: str
    population: str
    age: str
    year: int


class Among(Enum):
    """Whose quantity is the denominator."""

    SAME = auto()
    ALL_AGES = auto()
    OWN_SEX = auto()
    # The numerator is then the population's women.
    MEN = auto()


@dataclass(frozen=True)
class Indicator:
    name: str
    meaning: str
    unit: str
    numerator: str
    denominator: str | None = None
    among: Among = Among.SAME

    @property
    def is_share(self) -> bool:
        return self.unit == "proportion"


def _count(name: str, meaning: str, unit: str = "a year", quantity: str = "") -> Indicator:
    return Indicator(name, meaning, unit, quantity or name)


def _share(
    name: str, meaning: str, numerator: str, denominator: str, among: Among = Among.SAME
) -> Indicator:
    return Indicator(name, meaning, "proportion", numerator, denominator, among)


INDICATORS = (
    _count("population", "Population size", "people", "people"),
    _share("group_share", "Share of all women or all men", "people", "people", Among.OWN_SEX),
    _share("age_share", "Share in this age band", "people", "people", Among.ALL_AGES),
    _count("plhiv", "People with HIV", "people"),
    _share("prevalence", "HIV prevalence", "plhiv", "people"),
    Indicator("incidence", "HIV incidence", "per person-year", "infections", "uninfected"),
    _count("infections", "New HIV infections acquired"),
    _count("transmissions", "New HIV infections passed on"),
    _count("infant_infections", "Infants infected by their mothers"),
    _count("deaths", "HIV deaths"),
    _share("diagnosed", "Diagnosed, of people with HIV", "diagnosed", "plhiv"),
    _count("undiagnosed", "People with undiagnosed HIV", "people"),
    _share("on_art", "On ART, of people with HIV", "on_art", "plhiv"),
    _share("on_art_of_diagnosed", "On ART, of the diagnosed", "on_art", "diagnosed"),
    _count("art_count", "People on ART", "people", "on_art"),
    _share("suppressed", "Virally suppressed, of people with HIV", "suppressed", "plhiv"),
    _share("suppressed_of_on_art", "Virally suppressed, of those on ART", "suppressed", "on_art"),
    _count("diagnoses", "New diagnoses"),
    _count("art_starts", "People starting ART"),
    _share("ever_tested", "Ever tested", "ever_tested", "people"),
    _share(
        "ever_tested_negative", "Ever tested, of the uninfected", "tested_uninfected", "uninfected"
    ),
    _share("ever_tested_positive", "Ever tested, of people with HIV", "tested_plhiv", "plhiv"),
    _count("tests", "Conventional HIV tests"),
    _share("positivity", "Share of tests that are positive", "positive_tests", "tests"),
    _share("diagnosis_yield", "Share of tests that are new diagnoses", "new_positives", "tests"),
    _share(
        "new_among_positives", "New diagnoses, of positive tests", "new_positives", "positive_tests"
    ),
    _count("self_tests", "Self-tests used"),
    _count("false_reactive_tests", "Reactive self-tests in people without HIV"),
    _count("false_negative_tests", "Non-reactive self-tests in people with undiagnosed HIV"),
    _share("ever_self_tested", "Ever used a self-test", "ever_self_tested", "people"),
)
