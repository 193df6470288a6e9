"""Whether the targets' limits, and not the data, decide the answer."""

import math
from collections.abc import Iterator

import numpy as np

from hivmod.inputs.settings import Setting
from hivmod.models.evidence import PLACEHOLDER_WIDTHS, Target
from hivmod.verdict.checks import NOTE, OK, PROBLEM, Check, listed
from hivmod.verdict.fitted import Fitted

# Draws are piled against a limit if half of them lie in this outer share of the range.
_EDGE = 0.1
# So many piled rows, and this share of all, are more than a few awkward surveys.
_MANY, _MANY_OF_ALL = 3, 0.2


def _is_placeholder(target: Target) -> bool:
    """Limits that `init` made up count until they are edited, whatever became of their note."""
    says_so = "placeholder" in target.note.casefold()
    if not target.source.startswith("Spectrum") or target.estimate is None:
        return says_so
    width = PLACEHOLDER_WIDTHS.get(target.indicator, math.nan)
    rounding = 2e-6 if target.estimate <= 1 else 2
    return abs((target.lower or 0) * width - target.estimate) <= rounding


def placeholders(setting: Setting) -> Iterator[Check]:
    if rows := [x.place for x in setting.targets if x.screens and _is_placeholder(x)]:
        yield Check(
            "Placeholder limits",
            PROBLEM,
            f"The limits of {len(rows)} rows are placeholders, yet they decide which draws fit: "
            f"{listed(rows, 3)}. Replace them with the published bounds.",
        )


def _piled(fit: Fitted, target: Target) -> tuple[float, str]:
    """The largest share of draws that is close to one limit in one year, and which limit."""
    lower, upper = target.lower or 0.0, target.upper
    is_share = fit.setting.model.indicators[target.indicator].is_share
    values = np.array([fit.values[x] for x in target.measures])
    # With one limit, the draws' own spread stands in for the range.
    width = upper - lower if upper is not None else float(np.ptp(values, axis=1).max())
    near_lower = lower * (upper / lower) ** _EDGE if upper and lower else lower + _EDGE * width
    shares = [(0.0, "")]
    if lower > 0:
        shares.append((((values <= near_lower) @ fit.weights).max(), "lower"))
    if upper and not (is_share and upper >= 1):
        shares.append((((values >= upper - _EDGE * width) @ fit.weights).max(), "upper"))
    return max(shares)


def piles(fit: Fitted) -> Iterator[Check]:
    if not (screened := [x for x in fit.setting.targets if x.screens]):
        return
    found = sorted(((*_piled(fit, x), x.place) for x in screened), reverse=True)
    piled = [f"{place}: {share:.0%} at {side}" for share, side, place in found if share > 0.5]
    if not piled:
        finding = (
            f"Every draw lies within the limits of all {len(screened)} screened targets, and they "
            "are not piled against any."
        )
        yield Check("Limits", OK, finding)
        return
    yield Check(
        "Limits",
        PROBLEM if len(piled) >= max(_MANY, _MANY_OF_ALL * len(screened)) else NOTE,
        f"Draws are piled against the limits of {len(piled)} of {len(screened)} screened targets, "
        f"so there the limit sets the answer, and intervals are too narrow: {listed(piled)}. The "
        "priors or other rows pull the other way; check them, and those limits.",
    )
