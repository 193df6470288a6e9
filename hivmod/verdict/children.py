"""Whether the model's children are near the reference's, though no fit brings them there."""

from collections.abc import Iterator

import numpy as np

from hivmod.analysis.reference import FIRST_CHILD_YEAR
from hivmod.findings import NOTE, OK, PROBLEM, Finding, finding
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasReference
from hivmod.models.children import CHILDREN
from hivmod.models.indicators import Measure
from hivmod.verdict.fitted import Fitted

# Assumed: the median differences that are worth a note, and that spoil the totals of all ages.
_SOME, _MUCH = 0.12, 0.35
# The last year of data is the one that the brief quotes.
_LAST_YEAR = 0.15


def known_children(setting: Setting) -> dict[Measure, float]:
    if not (setting.model.child_model and isinstance(setting.model, HasReference)):
        return {}
    reference = setting.model.reference()
    years = range(max(FIRST_CHILD_YEAR, setting.years[0]), reference.last_data_year + 1)
    return {
        x: value
        for x, value in reference.with_children.items()
        if x.population == CHILDREN and x.year in years and value > 0
    }


def children(fit: Fitted) -> Iterator[Finding]:
    if not (known := known_children(fit.setting)):
        return
    errors: dict[str, list[float]] = {}
    for x, value in known.items():
        errors.setdefault(x.indicator, []).append(abs(fit.median(fit.values[x]) / value - 1))
    medians = {name: float(np.median(x)) for name, x in errors.items()}
    grade = OK if (worst := max(medians.values())) <= _SOME else NOTE if worst <= _MUCH else PROBLEM
    since = min(x.year for x in known)
    yield finding(grade, "children-compared", **medians, since=since, is_far=grade != OK)
    last = max(x.year for x in known)
    for x, value in known.items():
        if x.year == last and abs((ours := fit.median(fit.values[x])) / value - 1) > _LAST_YEAR:
            meaning = fit.setting.model.indicators[x.indicator].meaning
            yield finding(
                NOTE, "children-last-year", what=meaning, year=last, ours=ours, theirs=value
            )
