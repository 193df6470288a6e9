"""Births to women with HIV, PMTCT, and the infections of their children.

A mother is in one of three classes: on ART before her pregnancy, reached during it, or untreated.
All of a child's risk is counted at its birth.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from hivmod.engine.lanes import Number
from hivmod.engine.maths import exp, minimum, per, total

# One of the series of `series.py`, by its name and place.
Given: TypeAlias = Callable[..., Number]
# Of breastfeeding: 0-5, 6-11, 12-23 and 24-35 months.
PERIODS = range(4)
PREGNANCY = 0.75


class Women(NamedTuple):
    """By age band, from 15 to 49."""

    uninfected: Sequence[Number]
    untreated: Sequence[Number]
    on_art: Sequence[Number]
    # The untreated's shares, by CD4 stage.
    stages: Sequence[Number]


class Births(NamedTuple):
    """A year, by the mother's age band."""

    uninfected: Sequence[Number]
    untreated: Sequence[Number]
    on_art: Sequence[Number]

    @property
    def exposed(self) -> Number:
        return total([*self.untreated, *self.on_art])


def births(given: Given, women: Women, fertility: Number) -> Births:
    """Each band's births are shared out by its women's relative fertility."""
    discount = _by_stage(given, "fertility_by_stage", women)
    by_band = []
    for band, counts in enumerate(zip(*women[:3], strict=True)):
        weights = (
            given("fertility_uninfected", band) * counts[0],
            given("fertility_untreated", band) * fertility * discount * counts[1],
            given("fertility_on_art", band) * fertility * counts[2],
        )
        each = per(given("fertility", band) * total(counts), total(weights))
        by_band.append([each * x for x in weights])
    return Births(*zip(*by_band, strict=True))


def _by_stage(given: Given, name: str, women: Women) -> Number:
    return total(share * given(name, stage) for stage, share in enumerate(women.stages))


def on_art_before(given: Given, born: Births) -> Number:
    """Of mothers with HIV. It follows the model's women, scaled to the file's count."""
    return minimum(given("link") * per(total(born.on_art), born.exposed), 1.0)


def infections(
    given: Given, women: Women, born: Births, covered: Sequence[Number], incidence: Sequence[Number]
) -> list[Number]:
    """A year: at birth, and in each period of breastfeeding.

    `covered` are the first two classes' shares of mothers with HIV, before any loss by delivery.
    """
    shares = [x * given("retained", i) for i, x in enumerate(covered)]
    monthly = _by_stage(given, "untreated_monthly", women)
    classes = [
        (
            share,
            given("covered_at_birth", i),
            [given("covered_hazard", i, x) + monthly * given("months_lapsed", x) for x in PERIODS],
        )
        for i, share in enumerate(shares)
    ]
    at_birth = _by_stage(given, "untreated_at_birth", women)
    classes.append((1 - total(shares), at_birth, [monthly * given("months", x) for x in PERIODS]))
    risks = [_risks(share * born.exposed, *rest) for share, *rest in classes]
    found = list(map(total, zip(*risks, strict=True)))
    infected = total(x * y for x, y in zip(born.uninfected, incidence, strict=True))
    found[0] = found[0] + infected * PREGNANCY * given("incident_at_birth")
    found[1] = found[1] + infected * given("years_fed") * given("incident_feeding")
    return found


def _risks(children: Number, at_birth: Number, hazards: Sequence[Number]) -> list[Number]:
    found, uninfected = [children * at_birth], children * (1 - at_birth)
    for hazard in hazards:
        found.append(uninfected - (uninfected := uninfected * exp(-hazard)))
    return found
