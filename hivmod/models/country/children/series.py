"""The yearly series that children's equations take from a Spectrum file.

Each has a row for each of the file's years, for the twelve months that end on its stocks' date.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hivmod.arrays import Floats
from hivmod.engine.maths import total
from hivmod.models.country.children import mothers
from hivmod.models.country.children.mothers import Given, Women
from hivmod.models.country.children.survival import AGES
from hivmod.spectrum.children import CHILDHOOD, ChildInputs, Prevention, Regimen, Survival, ratio

Series = dict[str, Floats]

_FERTILE = slice(15, 50)
# Where each group starts: among single ages from 15, single ages from 0, Spectrum's seven CD4
# stages, and its two-month steps of breastfeeding.
_MOTHERS, _STAGES, _PERIODS = (0, 5, 10, 20), (0, 2, 4, 5), (0, 3, 6, 12)
_BANDS = tuple(first for first, _ in AGES)
# The row of `Prevention.risks` for each of our CD4 stages; and that for a new infection.
_RISK_ROWS, _INCIDENT = [2, 1, 0, 0], 3
# The age at which children of each time of infection join a cohort, and their mortality's row.
_AGES_AT_INFECTION, _MORTALITY_ROWS = np.array([0, 0, 0, 1, 2]), [0, 1, 2, 3, 3]
# Assumed: the share of untreated infants' deaths that come before ART could reach them.
_AT_ONCE = 0.5
_FASTEST, _FASTEST_AGEING, _POOLED_YEARS = 5.0, 2.0, 3


class FileWomen(NamedTuple):
    women: Women
    incidence: Sequence[Floats]


def lookup(series: Series) -> Given:
    """For all years at once."""
    return lambda name, *place: series[name][:, *place]


@lru_cache(maxsize=2)
def yearly_series(inputs: ChildInputs, last_data_year: int) -> Series:
    """After the last year of data, services and mortality stay as they were."""
    last, (women, incidence) = last_data_year - inputs.file.years[0], file_women(inputs)
    found = _fertility(inputs)
    born = mothers.births(lookup(found), women, 1.0)
    services = _services(inputs.prevention, ratio(total(born.on_art), born.exposed))
    found |= {name: _held(x, last) for name, x in services.items()}
    given = lookup(found)
    before = mothers.on_art_before(given, born)
    covered = before, (1 - before) * given("reach")
    timing = np.column_stack(mothers.infections(given, women, born, covered, incidence)) + 1e-9
    found |= _demography(inputs)
    found |= {name: _held(x, last) for name, x in _mortality(inputs, timing).items()}
    return found | _treatment(inputs, found, last)


def _held(table: Floats, last: int) -> Floats:
    return table[np.minimum(np.arange(len(table)), last)]


def _summed(table: Floats, starts: Sequence[int]) -> Floats:
    return np.add.reduceat(table, starts, axis=-1)


def _mean_of(table: Floats, weights: Floats, starts: Sequence[int]) -> Floats:
    return _summed(table * (weights + 1e-9), starts) / _summed(weights + 1e-9, starts)


def _before(table: Floats) -> Floats:
    return np.concatenate([table[:1], table[:-1]])


def _mid_year(table: Floats) -> Floats:
    return (table + _before(table)) / 2


def _of_children(table: Floats) -> Floats:
    """(year, single age)"""
    return np.asarray(table[..., CHILDHOOD].sum(axis=1))


def children_by_band(table: Floats) -> Floats:
    return _summed(_of_children(table), _BANDS)


def _by_status(inputs: ChildInputs) -> list[Floats]:
    """Women (year, single age): uninfected, untreated and on ART."""
    file = inputs.file
    people, plhiv, on_art = (
        _mid_year(x[:, 1, _FERTILE]) for x in (file.population, file.plhiv, file.on_art)
    )
    return [people - plhiv, np.maximum(plhiv - on_art, 0), on_art]


def file_women(inputs: ChildInputs) -> FileWomen:
    """The file's own, with an array of years for each number."""
    uninfected, *others = (_summed(x, _MOTHERS) for x in _by_status(inputs))
    stages = _summed(inputs.fertility.stages, _STAGES)
    shares = ratio(stages, stages.sum(axis=1, keepdims=True))
    infections = _summed(inputs.file.infections[:, 1, _FERTILE], _MOTHERS)
    women = Women(*(list(x.T) for x in (uninfected, *others, shares)))
    return FileWomen(women, list(ratio(infections, uninfected).T))


def _fertility(inputs: ChildInputs) -> Series:
    own, (uninfected, untreated, on_art) = inputs.fertility, _by_status(inputs)
    rates, off, on = (np.repeat(x, 5, axis=1) for x in (own.rates, own.untreated, own.on_art))
    by_stage = _mean_of(own.by_stage, np.ones(7), _STAGES)
    return {
        "fertility": _mean_of(rates, uninfected + untreated + on_art, _MOTHERS),
        "fertility_uninfected": _mean_of(rates, uninfected, _MOTHERS),
        "fertility_untreated": _mean_of(rates * off, untreated, _MOTHERS),
        "fertility_on_art": _mean_of(rates * on, on_art, _MOTHERS),
        "fertility_by_stage": np.tile(by_stage, (len(rates), 1)),
    }


def _services(own: Prevention, share_on_art: Floats) -> Series:
    """`share_on_art` is of births to the file's women with HIV."""
    years, risks, before = len(own.need), own.risks, own.coverage[:, Regimen.ART_BEFORE]
    is_before = np.arange(len(Regimen)) == Regimen.ART_BEFORE
    classes = np.column_stack([is_before, ~is_before])
    # A class that nobody is in yet has the risks of ART, in case a scenario fills it.
    weights = own.coverage + 1e-9 * np.isin(list(Regimen), [Regimen.ART_BEFORE, Regimen.ART_DURING])
    retained = weights * own.retained + 1e-12

    def by_class(values: Floats, among: Floats) -> Floats:
        return np.asarray((among * values) @ classes / (among @ classes))

    at_birth, low_cd4, high_cd4 = risks[_INCIDENT + 1 :].T
    monthly = np.concatenate([(low_cd4 + high_cd4)[:2] / 2, high_cd4[2:4], low_cd4[4:]])
    months = 2 * own.feeding
    years_fed = months[:, 0].sum(axis=1) / 12
    # The first six weeks count as birth.
    months[..., 0] /= 4
    leaving = np.repeat(own.dropout, [6, 12], axis=1) * (np.arange(18) > 0)
    staying = np.cumprod(np.maximum(1 - 2 * leaving, 0), axis=1)
    on_treatment = _summed(months[:, 1] * staying, _PERIODS)
    return {
        "link": np.where(share_on_art > 1e-6, ratio(before, share_on_art), 0),
        "reach": np.clip(ratio(own.coverage @ classes[:, 1], 1 - before), 0, 1),
        "retained": by_class(own.retained, weights),
        "covered_at_birth": by_class(at_birth, retained),
        "covered_hazard": by_class(monthly, retained)[..., None] * on_treatment[:, None],
        "months_lapsed": _summed(months[:, 0] * (1 - staying), _PERIODS),
        "months": _summed(months[:, 0], _PERIODS),
        "years_fed": years_fed,
        "untreated_at_birth": np.tile(risks[_RISK_ROWS, 0], (years, 1)),
        "untreated_monthly": np.tile(risks[_RISK_ROWS, [2, 1, 1, 1]], (years, 1)),
        "incident_at_birth": np.full(years, risks[_INCIDENT, 0]),
        "incident_feeding": np.full(years, risks[_INCIDENT, 2]),
    }


def _demography(inputs: ChildInputs) -> Series:
    file = inputs.file
    people, plhiv, deaths = map(_of_children, (file.population, file.plhiv, file.deaths))
    oldest = _before(plhiv)[:, [last for _, last in AGES]]
    # Other deaths less migration; those of infants are already out of the file's count.
    lost = ratio(_before(people)[:, :-1] - deaths[:, 1:], people[:, 1:]) - 1
    return {
        "people": _summed(people, _BANDS),
        "ageing": np.clip(ratio(oldest, _summed(_mid_year(plhiv), _BANDS)), 0, _FASTEST_AGEING),
        "other_loss": _mean_of(np.pad(lost, ((0, 0), (1, 0))), plhiv, _BANDS),
    }


def _cohorts(own: Survival) -> tuple[Floats, Floats]:
    """(time of infection, age, CD4 class), with no ART: those alive at its start, and deaths."""
    alive, dying = np.zeros((2, len(_AGES_AT_INFECTION), 15, 7))
    cohort = np.zeros((len(_AGES_AT_INFECTION), 7))
    for age in range(15):
        cohort[age == _AGES_AT_INFECTION] = own.initial
        if age == 5:  # Classes of CD4 percentage become classes of count.
            cohort = np.pad(_summed(cohort, range(6)), ((0, 0), (1, 0)))
        group = (age >= 3) + (age >= 5)
        alive[:, age], dying[:, age] = cohort, cohort * own.untreated[group, _MORTALITY_ROWS]
        falling = (cohort - dying[:, age] / 2)[:, :-1] * own.progression[group]
        cohort = cohort - dying[:, age]
        cohort[:, :-1] -= falling
        cohort[:, 1:] += falling
    return alive, dying


def _mortality(inputs: ChildInputs, timing: Floats) -> Series:
    """`timing` is each year's infections, by time of infection."""
    own, (alive, dying) = inputs.survival, _cohorts(inputs.survival)
    untreated = ratio(timing @ dying.sum(axis=2), timing @ alive.sum(axis=2))
    untreated *= own.cotrimoxazole[:, None]
    at_once = _AT_ONCE * untreated[:, 0]
    untreated[:, 0] = (untreated[:, 0] - at_once) / (1 - at_once)
    ages, mix = np.arange(15), ratio(alive.sum(axis=0), alive.sum(axis=(0, 2))[:, None])
    first, second, later = (own.on_art[:, np.digitize(ages, _BANDS[1:])] * mix).sum(axis=2)
    trend = own.trend[:, 1 * (ages >= 5), 1 * (ages >= 2)]
    on_art, plhiv = np.where(ages < 2, (first + second) / 2, later) * trend, inputs.file.plhiv

    def rates(risks: Floats) -> Floats:
        """Ageing competes with these rates, which then give back the yearly risks."""
        return _mean_of(risks / np.maximum(1 - risks, 1 / _FASTEST), _of_children(plhiv), _BANDS)

    return {
        "dying_at_once": at_once,
        "mortality_untreated": rates(untreated),
        "mortality_on_art": rates(on_art),
    }


def _treatment(inputs: ChildInputs, series: Series, last: int) -> Series:
    """The rates that give the file's children on ART, which it counts at mid-year."""
    on_art, dropout = children_by_band(inputs.file.on_art), _held(inputs.survival.dropout, last)
    untreated = _mid_year(children_by_band(inputs.file.plhiv)) - on_art
    dying = np.minimum(series["mortality_on_art"], series["mortality_untreated"])
    starts = np.gradient(on_art, axis=0) + np.diff(series["ageing"] * on_art, prepend=0)
    starts += (dying + series["other_loss"] + dropout[:, None]) * on_art
    # One year's rate is too noisy to hold.
    for table in (starts, on_art, untreated):
        table[last + 1 :] = table[last + 1 - _POOLED_YEARS : last + 1].mean(axis=0)
    return {
        "starting": np.clip(ratio(starts, untreated), 0, _FASTEST),
        "stopping": dropout[:, None] + np.clip(ratio(-starts, on_art), 0, _FASTEST),
    }
