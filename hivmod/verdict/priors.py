"""Priors that stand in the data's way, or that were made for another place."""

from collections.abc import Iterator

import numpy as np

from hivmod.calibration.priors import JointPrior
from hivmod.models.abilities import HasJointPrior
from hivmod.verdict.checks import NOTE, OK, PROBLEM, Check, listed
from hivmod.verdict.fitted import Fitted
from hivmod.verdict.origins import origin

# A parameter is pressed against its prior if half its draws lie in this outer share.
_EDGE = 0.05


def edges(fit: Fitted) -> Iterator[Check]:
    if isinstance(fit.setting.model, HasJointPrior) or not fit.setting.free:
        return
    prior = JointPrior(fit.setting.priors)
    unit = prior.to_unit(fit.posterior[prior.names].to_numpy(), np.random.default_rng(0))
    medians = dict(zip(prior.free, map(fit.median, unit.T), strict=True))
    pressed = [
        f"{name} ({'low' if median < 0.5 else 'high'})"
        for name, median in medians.items()
        if not _EDGE < median < 1 - _EDGE
    ]
    if not pressed:
        yield Check("Priors", OK, "No parameter is pressed against the edge of its prior.")
        return
    yield Check(
        "Priors",
        NOTE,
        f"Most draws lie in the outer twentieth of the prior for {', '.join(pressed)}. The data "
        "may want values that the prior rules out: widen it where the evidence allows."
        + " For a percentile, widen its curve's ranges under [data]."
        * any(x.endswith(("percentile (low)", "percentile (high)")) for x in pressed),
    )


def inherited(fit: Fitted, misfits: bool) -> Iterator[Check]:
    """Borrowed priors may do no harm, but they are the first suspect if the data are missed."""
    if found := origin(fit.setting):
        data = ", and so is all of [data]" * found.has_its_data
        yield Check(
            "Priors of another place",
            PROBLEM if misfits else NOTE,
            f"The targets are not those of {found.setting.title}, but {len(found.priors)} of the "
            f"{len(fit.setting.free)} priors still are{data}: {listed(found.priors, 6, ', ')}. "
            "Put in this place's group sizes, behaviour and services.",
        )
