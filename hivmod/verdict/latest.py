"""How close a fit is to another model's estimates, above all where projections start."""

import math
from collections.abc import Iterator

from hivmod.calibration.survey_error import is_general
from hivmod.findings import NOTE, OK, Finding, finding, phrase
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasReference
from hivmod.models.evidence import SPECTRUM, Target
from hivmod.verdict.fitted import Fitted

_COUNTS = ("plhiv", "infections", "deaths", "art_count", "on_art")
# What each followed total holds in place, unless the sd of its deviation is this large.
_HELD = {"infections": ("plhiv", "infections", "prevalence", "incidence"), "deaths": ("deaths",)}
_LOOSE = 0.2
_FAR = 0.15


def beyond(setting: Setting) -> Iterator[Finding]:
    if not isinstance(setting.model, HasReference):
        return
    reference = setting.model.reference()
    if later := [x.named for x in _own(setting) if x.first_year > reference.last_data_year]:
        yield finding(NOTE, "rows-after-data", rows=later)


def _own(setting: Setting) -> list[Target]:
    return [x for x in setting.targets if x.term and x.row_origin == SPECTRUM]


def latest(fit: Fitted) -> Iterator[Finding]:
    """A miss there may lie inside its row's assumed interval, yet it carries into every count."""
    setting = fit.setting
    if not isinstance(setting.model, HasReference):
        return
    reference = setting.model.reference()
    last = (x for x in _own(setting) if x.last_year == reference.last_data_year)
    counts = (x for x in last if x.indicator in _COUNTS and x.age == setting.model.all_ages)
    if off := [
        fit.beside(x, median)
        for x in counts
        if x.estimate and abs((median := fit.median(fit.modelled(x))) / x.estimate - 1) > _FAR
    ]:
        yield finding(NOTE, "last-year-missed", share=_FAR, rows=off)


def closeness(setting: Setting) -> Iterator[Finding]:
    """It is a note where the user has rows of their own, which it keeps from moving the fit far."""
    if not (isinstance(setting.model, HasReference) and setting.model.reference().followed):
        return
    reference, meanings = setting.model.reference(), setting.model.indicators
    own = (x for x in setting.targets if x.term and not x.row_origin and is_general(x))
    held = {x for name, sd in reference.followed.items() if sd < _LOOSE for x in _HELD[name]}
    rows = [x.named for x in own if x.indicator in held]
    totals = [
        phrase("followed-total", total=meanings[name].meaning, factor=math.exp(1.96 * sd))
        for name, sd in reference.followed.items()
    ]
    yield finding(
        NOTE if rows else OK, "file-followed", name=reference.name, totals=totals, rows=rows or None
    )
