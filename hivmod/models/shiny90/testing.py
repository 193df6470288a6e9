"""One step of the testing model, for one sex. It follows first90's order of updates exactly."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Any

from hivmod.arrays import Floats
from hivmod.engine.lanes import Number
from hivmod.engine.maths import if_below, maximum, minimum, total
from hivmod.engine.system import Moment
from hivmod.models.shiny90.rates import Rates
from hivmod.models.shiny90.strata import AGES, SEXES, STAGES, STEP

TOTALS = ("tests", "positive_tests", "diagnoses", "late_diagnoses")
_PARTS = ("tested_negative", "tested_undiagnosed", *range(len(STAGES)), *TOTALS)
# (sex, age group, part); a number as the part is a CD4 stage of the diagnosed and untreated.
COMPARTMENTS = tuple(
    (sex, age, part) for sex in SEXES for age in range(len(AGES)) for part in _PARTS
)


def _share(part: Number, whole: Number) -> Number:
    return if_below(0.0, whole, part / if_below(0.0, whole, whole, 1.0), 0.0)


@dataclass
class Stratum:
    """One sex and age group, during a step."""

    now: Moment
    sex: int
    age: int
    T: Number  # Without HIV, ever tested.
    W: Number  # With undiagnosed HIV, once tested negative.
    D: list[Number]  # Diagnosed and untreated, by stage.
    counts: dict[str, Number] = field(default_factory=dict)

    def given(self, name: str, *stage: int) -> Number:
        return self.now.given((name, self.sex, self.age, *stage))

    def by_stage(self, name: str) -> list[Number]:
        return [self.given(name, stage) for stage in range(len(STAGES))]

    def scaled(self, negative: Number, positive: Number) -> tuple[Number, Number, list[Number]]:
        return self.T * negative, self.W * positive, [people * positive for people in self.D]

    def test(self, rates: Rates, progression: Floats, mortality: Floats) -> None:
        T, W, D = self.T, self.W, self.D
        undiagnosed = [h - d for h, d in zip(self.by_stage("untreated"), D, strict=True)]
        once_tested = _share(W, total(undiagnosed))  # q
        first = [
            rate * (1 - once_tested) * u
            for rate, u in zip(rates.undiagnosed_never_tested, undiagnosed, strict=True)
        ]
        repeat = [
            rate * once_tested * u
            for rate, u in zip(rates.undiagnosed_retested, undiagnosed, strict=True)
        ]
        infected, first_tests = (
            self.given("incidence") * T,
            rates.never_tested * (self.given("uninfected") - T),
        )
        self.T = T + STEP * (first_tests - infected)
        self.W = W + STEP * (infected - W * self.given("aids_mortality") - total(repeat))
        progressed = [0.0, *(rate * people for rate, people in zip(progression, D, strict=True))]
        self.D = [
            D[s]
            + STEP * (first[s] + repeat[s] + progressed[s] - (progression[s] + mortality[s]) * D[s])
            for s in range(len(D))
        ]
        new = total(first) + total(repeat)
        known = total(
            rate * d for rate, d in zip(rates.diagnosed, D, strict=True)
        ) + rates.on_art * self.given("treated")
        self.counts = {
            "tests": STEP * (first_tests + rates.retested * T + new + known),
            "positive_tests": STEP * (new + known),
            "diagnoses": STEP * new,
        }

    def treat(self) -> None:
        """Drop-outs join the diagnosed.

        ART starters come from them; any shortfall is diagnosed late.
        """
        D = [d + back for d, back in zip(self.D, self.by_stage("dropouts"), strict=True)]
        once_tested = _share(self.W, self.given("before_starting") - total(D))
        left = [d - starting for d, starting in zip(D, self.by_stage("starting"), strict=True)]
        shortfall, D = -total(minimum(x, 0.0) for x in left), [maximum(x, 0.0) for x in left]
        late = maximum(shortfall - total(D), 0.0)
        kept = 1 - _share(shortfall - late, total(D))
        self.D = [d * kept for d in D]
        self.W = self.W - once_tested * late
        # As in first90, a late diagnosis counts as two positive tests.
        extra = {
            "tests": 2 * late,
            "positive_tests": 2 * late,
            "diagnoses": late,
            "late_diagnoses": late,
        }
        self.counts = {name: self.counts.get(name, 0.0) + extra[name] for name in TOTALS}


def aged(now: Moment, sex: str) -> list[Stratum]:
    """The sex at a step's start. The yearly factors are neutral but in a year's first step."""
    groups = []
    for age in range(len(AGES)):
        T, W, *D = (now.state[sex, age, part] for part in _PARTS[: -len(TOTALS)])
        groups.append(Stratum(now, SEXES.index(sex), age, T, W, D))
    ageing = [x.scaled(x.given("negative_ageing"), x.given("positive_ageing")) for x in groups]
    nobody = 0.0, 0.0, [0.0] * len(STAGES)
    for x, leaving, joining in zip(groups, ageing, [nobody, *ageing], strict=False):
        x.T, x.W = x.T - leaving[0] + joining[0], x.W - leaving[1] + joining[1]
        x.D = [d - out + into for d, out, into in zip(x.D, leaving[2], joining[2], strict=True)]
        x.T, x.W, x.D = x.scaled(x.given("negative_surviving"), x.given("positive_surviving"))
    return groups


def step(
    groups: Sequence[Stratum], rates: Sequence[Rates], progression: Floats, mortality: Floats
) -> dict[Any, Number]:
    """One sex's new state. It is rescaled only in a year's last step."""
    state: dict[Any, Number] = {}
    for x in map(copy, groups):
        x.test(rates[x.age], progression[x.age], mortality[x.age])
        x.treat()
        T, W, D = x.scaled(x.given("negative_rescaled"), x.given("positive_rescaled"))
        sex = SEXES[x.sex]
        totals = [x.now.state[sex, x.age, name] + x.counts[name] for name in TOTALS]
        state |= {
            (sex, x.age, part): value
            for part, value in zip(_PARTS, [T, W, *D, *totals], strict=True)
        }
    return state
