"""The chance of infection within one partnership."""

from collections.abc import Iterable
from typing import NamedTuple

from hivmod.engine.lanes import Number
from hivmod.engine.maths import expm1, log1p, minimum, total

# Cofactors can multiply a per-act probability past 1.
_MOST_PER_ACT = 0.999


class Acts(NamedTuple):
    """The sex acts of one kind in a partnership."""

    number: Number
    risk_per_act: Number
    condom_use: Number


def partnership_risk(acts: Iterable[Acts], condom_efficacy: Number) -> Number:
    """1 − Π (1 − β)^(n(1 − v)) × (1 − β(1 − efficacy))^(nv), over the kinds of act."""

    def log_escape(number: Number, risk: Number, condom_use: Number) -> Number:
        risk = minimum(risk, _MOST_PER_ACT)
        bare, protected = log1p(-risk), log1p(-risk * (1 - condom_efficacy))
        return number * (bare + condom_use * (protected - bare))

    return -expm1(total(log_escape(*kind) for kind in acts))
