"""Multipliers that a model solves for, so that a total follows a given curve.

They are no parameters, so a sampler does not have to find them. Their prior is put on the values
that a run gives them.
"""

from collections.abc import Sequence
from typing import NamedTuple

from hivmod.engine.lanes import Number
from hivmod.engine.maths import if_below
from hivmod.engine.system import ByDraw, Moment


class Multiplier(NamedTuple):
    """Its indicator is a count over what that count would be with a multiplier of 1."""

    indicator: str
    population: str
    # The date until which it is solved for.
    end: int

    def unless_replayed(self, now: Moment, solved: Number) -> Number:
        """Solving would cancel a scenario's effect, so a replay gives the fit's own values."""
        replayed = now.dial(ByDraw(self), 0.0) if now.dial else 0.0
        return if_below(0.0, replayed, replayed, solved)


class Mean(NamedTuple):
    """An indicator's mean over some years."""

    indicator: str
    population: str
    years: range


class Normal(NamedTuple):
    """A prior on the log of a mean, or of its ratio to another."""

    of: Mean
    mean: float
    sd: float
    over: Mean | None = None


class Solving(NamedTuple):
    multipliers: Sequence[Multiplier] = ()
    priors: Sequence[Normal] = ()
    # Values of d log(multiplier) / d log(total). Their product is the Jacobian from the
    # multipliers, which have the priors, to the totals, which are sampled.
    elasticities: Sequence[Mean] = ()
