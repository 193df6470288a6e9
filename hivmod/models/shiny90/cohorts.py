"""The newly infected, for the diagnosis life table."""

from collections.abc import Sequence

import numpy as np

from hivmod.engine.maths import per, total
from hivmod.engine.system import Moment
from hivmod.models.cohorts import Cohorts
from hivmod.models.shiny90.epidemic import progression
from hivmod.models.shiny90.rates import Rates
from hivmod.models.shiny90.strata import AGES, CLASS_OF_GROUP, SEXES
from hivmod.spectrum.projection import Projection

_BANDS = ((15, 24), (25, 34), (35, 49), (50, 99))


def newly_infected(file: Projection, now: Moment, sex: str, rates: Sequence[Rates]) -> Cohorts:
    """Each band takes the rates and the natural history of its first age group."""
    i, year = SEXES.index(sex), int(now.given(("year",)))
    by_age = file.infections[year - file.years[0], i]
    members = [
        [age for age, (start, _) in enumerate(AGES) if first <= start <= last]
        for first, last in _BANDS
    ]
    leads = [ages[0] for ages in members]
    infections, mean_ages = [], []
    for (first, last), ages in zip(_BANDS, members, strict=True):
        counts = by_age[first : last + 1]
        tested = per(
            total(now.state[sex, age, "tested_negative"] for age in ages),
            total(now.given(("negative", i, age)) for age in ages),
        )
        infections.append([counts.sum() * (1 - tested), counts.sum() * tested])
        mean_ages.append(first + per(np.arange(len(counts)) @ counts, counts.sum()))
    classes = [CLASS_OF_GROUP[age] for age in leads]
    return Cohorts(
        sex,
        _BANDS,
        mean_ages,
        infections,
        testing=[
            [rates[age].undiagnosed_never_tested, rates[age].undiagnosed_retested] for age in leads
        ],
        initial=file.history.initial_stage[i, classes].tolist(),
        progression=progression(file)[i, leads].tolist(),
        mortality=file.history.mortality[i, classes].tolist(),
    )
