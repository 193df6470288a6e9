"""Spectrum's adult epidemic, replayed in steps of a tenth of a year.

It does not depend on testing, so it runs once, and records what the testing model reads.
N and P are people without and with HIV by (sex, single age); H and A are the untreated by
(sex, age group, stage) and the treated, by duration too.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from hivmod.arrays import Floats
from hivmod.models.shiny90 import demography, initiation
from hivmod.models.shiny90.strata import (
    AGES,
    CLASS_OF_GROUP,
    FIRST_AGE,
    GROUP_OF_AGE,
    STAGES,
    STARTS,
    STEP,
    STEPS,
    WOMEN,
    by_group,
    ratio,
)
from hivmod.spectrum.projection import Projection

# The five-year age group of each age group under 50.
_FERTILE = [0, 0, 1, 2, 3, 4, 5, 6]


def progression(projection: Projection) -> Floats:
    """γ by (sex, age group, stage), such that one step moves as many as the continuous rate
    would."""
    return -np.expm1(-STEP * projection.history.progression[:, CLASS_OF_GROUP]) / STEP


@lru_cache(maxsize=2)
def epidemic(projection: Projection) -> dict[str, Floats]:
    """Each recorded series, from the projection's second year: by year, then by step if it has
    steps."""
    run = _Epidemic(projection)
    for year in range(1, len(projection.years)):
        run.advance(year)
    count = len(projection.years) - 1
    return {
        **{name: np.array(values) for name, values in run.yearly.items()},
        **{
            name: np.array(values).reshape(count, STEPS, *values[0].shape)
            for name, values in run.stepwise.items()
        },
    }


def _shifted(values: Floats, axis: int) -> Floats:
    """Each entry moved one place up the axis; the last is lost."""
    moved = np.roll(values, 1, axis)
    np.moveaxis(moved, axis, 0)[0] = 0
    return moved


class _Epidemic:
    def __init__(self, projection: Projection) -> None:
        self.file, history = projection, projection.history
        self.N = projection.population[0, :, FIRST_AGE:].copy()
        self.P = np.zeros_like(self.N)
        self.H = np.zeros((2, len(AGES), len(STAGES)))
        self.A = np.zeros((*self.H.shape, 3))
        self.migrants, self.fertility = (
            demography.migrants(projection),
            demography.fertility(projection),
        )
        self.progression = progression(projection)
        self.initial_stage, self.mortality, self.excess, self.art_mortality, self.art_excess = (
            table[:, CLASS_OF_GROUP]
            for table in (
                history.initial_stage,
                history.mortality,
                history.excess_mortality,
                history.art_mortality,
                history.art_excess_mortality,
            )
        )
        with_art = np.flatnonzero(projection.treatment.on_art.any(axis=1))
        self.first_art_year = with_art[0] if len(with_art) else len(projection.years) - 1
        self.yearly: defaultdict[str, list[Floats]] = defaultdict(list)
        self.stepwise: defaultdict[str, list[Floats]] = defaultdict(list)

    def advance(self, year: int) -> None:
        file, women_before = self.file, (self.N + self.P)[WOMEN]
        self.first_eligible = initiation.first_eligible_stage(file.cd4_threshold[year])
        self._age(year)
        survival = file.demography.survival[year, :, FIRST_AGE:]
        arriving = self.migrants[year] * (1 + survival) / 2 * (not file.calendar)
        negative, positive = self._rescale(
            survival * (1 + ratio(arriving, survival * (self.N + self.P)))
        )
        self._record(negative_surviving=negative, positive_surviving=positive)
        births = by_group(self.fertility[year] * (women_before + (self.N + self.P)[WOMEN]) / 2)
        for step in range(1, STEPS + 1):
            self._step(year, step, births)
        arriving = self.migrants[year] * file.calendar
        negative, positive = self._rescale(1 + ratio(arriving, self.N + self.P))
        if file.adjusts_population:
            to_negative, to_positive = self._adjust(year)
            negative, positive = negative * to_negative, positive * to_positive
        on_art, under_50 = self.A.sum(axis=(2, 3)), slice(None, -1)
        coverage = ratio(
            on_art[:, under_50].sum(axis=1), (on_art + self.H.sum(axis=2))[:, under_50].sum(axis=1)
        )
        self._record(negative_rescaled=negative, positive_rescaled=positive, art_coverage=coverage)
        self._record(
            negative=by_group(self.N),
            plhiv=by_group(self.P),
            on_art=on_art,
        )

    def _record(self, **series: Floats) -> None:
        for name, values in series.items():
            self.yearly[name].append(values)

    def _age(self, year: int) -> None:
        def leaving(people: Floats) -> Floats:
            return np.pad(
                ratio(people[:, STARTS[1:] - 1], by_group(people)[:, :-1]), ((0, 0), (0, 1))
            )

        positive = leaving(self.P)
        self._record(negative_ageing=leaving(self.N), positive_ageing=positive)
        for people, moving in (
            (self.H, self.H * positive[..., None]),
            (self.A, self.A * positive[..., None, None]),
        ):
            people += _shifted(moving, 1) - moving
        untreated, treated = demography.entrants(self.file, year, self.first_eligible)
        with_hiv = untreated.sum(axis=1) + treated.sum(axis=(1, 2))
        fifteen = self.file.population[year - 1, :, FIRST_AGE - 1]
        for people, youngest in ((self.N, fifteen - with_hiv), (self.P, with_hiv)):
            oldest = people[:, -1].copy()
            people[:] = _shifted(people, 1)
            people[:, 0] = youngest
            people[:, -1] += oldest
        self.H[:, 0] += untreated
        self.A[:, 0] += treated * (year > self.first_art_year)

    def _rescale(self, factor: Floats) -> tuple[Floats, Floats]:
        """Apply a factor by single age.

        Returns what it comes to by age group, without and with HIV.
        """
        negative, positive = (ratio(by_group(x * factor), by_group(x), 1) for x in (self.N, self.P))
        self.N *= factor
        self.P *= factor
        self.H *= positive[..., None]
        self.A *= positive[..., None, None]
        return negative, positive

    def _adjust(self, year: int) -> tuple[Floats, Floats]:
        """Match the file's own population, as subnational projections do."""
        file = self.file
        everyone, plhiv, on_art = (
            x[year, :, FIRST_AGE:] for x in (file.population, file.plhiv, file.on_art)
        )
        positive = ratio(by_group(plhiv - on_art), self.H.sum(axis=2), 1)
        negative = ratio(by_group(everyone - plhiv), by_group(self.N), 1)
        self.H *= positive[..., None]
        if year >= self.first_art_year:
            self.A *= ratio(by_group(on_art), self.A.sum(axis=(2, 3)), 1)[..., None, None]
        self.N, self.P = everyone - plhiv, plhiv.copy()
        return negative, positive

    def _step(self, year: int, step: int, births: Floats) -> None:
        file, H, A = self.file, self.H, self.A
        infections, treated = file.infections[year, :, FIRST_AGE:], A.sum(axis=3)
        aids = self.mortality * H * (ratio(H, H + treated) if file.scales_mortality else 1)
        progressing = self.progression * H
        change = (
            _shifted(progressing, 2)
            - progressing
            - aids
            - self.excess * H
            + self.initial_stage * by_group(infections)[..., None]
        )
        self.N -= STEP * infections
        self.P += STEP * infections
        dying = (aids + self.excess * H).sum(axis=2)
        seen = {
            "uninfected": by_group(self.N),
            "incidence": ratio(by_group(infections), by_group(self.N)),
            "untreated": H.copy(),
            "treated": treated.sum(axis=2),
            "aids_mortality": ratio(aids.sum(axis=2), H.sum(axis=2)),
        }
        H += STEP * change
        dropouts, starting = np.zeros_like(H), np.zeros_like(H)
        if year >= self.first_art_year:
            lost = (
                self.art_mortality * file.art_mortality_trend[year] + self.art_excess[..., None]
            ) * A
            dying += lost.sum(axis=(2, 3))
            maturing = A * [2, 2, 0]
            A += STEP * (_shifted(maturing, 3) - maturing - lost)
            dropouts = self._drop_out(year)
            starting = self._starting(year, step, births, H + STEP * change)
        seen |= {"dropouts": dropouts, "before_starting": H.sum(axis=2), "starting": starting}
        for name, values in seen.items():
            self.stepwise[name].append(values)
        H -= starting
        A[..., 0] += starting
        self.P -= self.P * STEP * ratio(dying, by_group(self.P))[:, GROUP_OF_AGE]

    def _drop_out(self, year: int) -> Floats:
        leaving = STEP * self.file.treatment.dropout[year] * self.A
        joining: Floats = leaving.sum(axis=3)
        if self.file.dropouts_recover:  # After a year on ART, they are a stage healthier.
            joining[..., 1:] -= leaving[..., 1:, 2]
            joining[..., :-1] += leaving[..., 1:, 2]
        self.A -= leaving
        self.H += joining
        return joining

    def _starting(self, year: int, step: int, births: Floats, available: Floats) -> Floats:
        art, H = self.file.treatment, self.H
        healthier = np.arange(len(STAGES)) < self.first_eligible
        eligible = H * np.where(healthier, art.eligible_share[year], 1)
        if art.pregnant_eligible[year]:
            eligible[WOMEN, :-1] += self._pregnant(year, births) * healthier
        # Each year's number is that of its last day.
        when = year + step * STEP - (0 if self.file.calendar else 0.5)
        starting = np.zeros_like(H)
        for sex in range(2):
            target = np.interp(when, np.arange(len(art.on_art)) + 1, art.on_art[:, sex])
            wanted = max(0, target - self.A[sex].sum())
            if art.median_cd4[year] > 0:
                starting[sex] = initiation.by_median(
                    wanted, eligible[sex], art.median_cd4[year], H[sex]
                )
            else:
                starting[sex] = initiation.by_need(
                    wanted, eligible[sex], self.mortality[sex], art.mortality_weight, available[sex]
                )
        return starting

    def _pregnant(self, year: int, births: Floats) -> Floats:
        """Births to untreated women, by (age group under 50, stage)."""
        history, H, A = self.file.history, self.H[WOMEN, :-1], self.A[WOMEN, :-1]
        relative = (
            history.fertility_ratio[year, _FERTILE, None]
            * history.fertility_by_stage
            * history.fertility_scalar
        )
        established = history.fertility_on_art[_FERTILE, None] * history.fertility_scalar
        with_hiv = relative * (H + A[..., 0]) + established * A[..., 1:].sum(axis=2)
        mothers = by_group(self.N)[WOMEN, :-1] + with_hiv.sum(axis=1)
        return ratio(births[:-1], mothers)[:, None] * relative * H
