"""Priors that stand in the data's way, or that were made for another place."""

from collections.abc import Iterator

import numpy as np

from hivmod.calibration.priors import JointPrior
from hivmod.findings import NOTE, OK, PROBLEM, Finding, finding, phrase
from hivmod.models.abilities import HasJointPrior
from hivmod.verdict.fitted import Fitted
from hivmod.verdict.origins import origin

# A parameter is pressed against its prior if half its draws lie in this outer share.
_EDGE = 0.05


def edges(fit: Fitted) -> Iterator[Finding]:
    if isinstance(fit.setting.model, HasJointPrior) or not fit.setting.free:
        return
    prior = JointPrior(fit.setting.fitted_priors)
    unit = prior.to_unit(fit.posterior[prior.names].to_numpy(), np.random.default_rng(0))
    medians = dict(zip(prior.free, map(fit.median, unit.T), strict=True))
    if not (pressed := {name: x for name, x in medians.items() if not _EDGE < x < 1 - _EDGE}):
        yield finding(OK, "priors-free")
        return
    named = [
        phrase("parameter-low" if median < 0.5 else "parameter-high", name=name)
        for name, median in pressed.items()
    ]
    has_percentile = any(name.endswith("percentile") for name in pressed)
    yield finding(NOTE, "priors-binding", parameters=named, has_percentile=has_percentile)


def inherited(fit: Fitted, misfits: bool) -> Iterator[Finding]:
    """Borrowed priors may do no harm, but they are the first suspect if the data are missed."""
    if found := origin(fit.setting):
        yield finding(
            PROBLEM if misfits else NOTE,
            "priors-borrowed",
            place=found.setting.title,
            count=len(found.priors),
            free=len(fit.setting.free),
            parameters=found.priors,
            has_its_data=found.has_its_data,
        )
