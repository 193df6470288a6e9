"""`return_months`: after a cut ends, those who lost the service get it back in a straight line."""

import math
from dataclasses import replace

from hivmod.inputs.schedule import Change, Plan
from hivmod.models.levers import FUNDING

# Years for which a coverage target is held after the return, so that the last of the gap closes.
_HELD = 0.25
_AT_ONCE, _MOST_MONTHS = 1e-5, 600


def with_return(change: Change, months: float) -> Change:
    """Raises ValueError."""
    if not (change.lever.is_share or change.lever is FUNDING):
        raise ValueError(
            f"return_months goes with a share of people who have a service, and "
            f"{change.lever.name} is not one. For people who lose ART, cut art_coverage."
        )
    if change.to or change.plan or change.growth or change.factor > 1:
        raise ValueError("return_months goes with one cut, with no table of dates and no growth.")
    if change.end == math.inf:
        raise ValueError("return_months needs a cut that ends: give end or months.")
    if months > _MOST_MONTHS:
        raise ValueError(f"return_months is a number of months, and {months:g} is too many.")
    start, ramp, end = change.start, change.ramp, change.end
    dates = sorted({start, min(round(start + ramp, 8), end), end})
    strengths = [min((x - start) / ramp, 1) if ramp else 1 for x in dates]
    back = round(end + max(months / 12, _AT_ONCE), 8)
    later = [back, round(back + _HELD, 8)] if change.goal or change.lever is FUNDING else [back]
    factors = [1 + x * (change.factor - 1) for x in strengths] + [1.0] * len(later)
    plan = Plan((*dates, *later), tuple(factors), in_lines=True)
    return replace(change, factor=1.0, ramp=0.0, plan=plan, end=later[-1], returns_from=end)
