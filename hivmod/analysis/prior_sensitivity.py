"""Whether the data or the priors carry an answer.

Let z be the parameters on the scale where each prior is a standard normal. Moving the priors'
centres by a small d moves the posterior mean of an answer f by d · cov(z, f) (Giordano, Broderick
and Jordan 2018). So the length of cov(z, f) is how far it moves if they shift by one sd in all, in
the direction that matters most.
"""

from statistics import NormalDist

import numpy as np
import pandas as pd

from hivmod.analysis.impacts import quantiles
from hivmod.arrays import Floats
from hivmod.inputs.combining import contains
from hivmod.inputs.scenarios import Scenario

DATA, PRIORS = "data", "priors"
# With fewer independent draws, the covariances are mostly noise.
FEWEST_DRAWS = 200
# An answer rests on priors if they can move it by more than this share of itself.
_MUCH = 1 / 3
_WITHIN_ONE_SD = 0.6827


def prior_shift(z: Floats, values: Floats, effective_size: float) -> float | None:
    """As a share of the median. The draws have equal weights. None if the answer does not vary."""
    median, low, high = quantiles(values, np.ones(len(values)), _WITHIN_ONE_SD)
    if not np.isfinite(values).all() or high - low < 1e-9:
        return None
    # Normal scores, so that a few extreme draws cannot decide it.
    ranks = (pd.Series(values).rank().to_numpy() - 0.5) / len(values)
    scores = np.array(list(map(NormalDist().inv_cdf, ranks)))
    covariances = (z - z.mean(axis=0)).T @ scores / len(values)
    noise = z.var(axis=0).sum() / effective_size
    moved = np.sqrt(max(covariances @ covariances - noise, 0)) * (high - low) / 2
    return float(moved / max(abs(median), moved / 10, 1e-12))


def shift_of(
    scenario: Scenario, draws: pd.DataFrame, z: Floats, effective_size: float
) -> float | None:
    """The larger of those of its infections and its deaths, or else that of its first outcome;
    for its first population and its longest period. `draws` are its impacts by draw."""
    own = draws[draws["population"] == scenario.populations[0]]
    own = own[own["years"] == own["years"].max()]
    by_outcome = {name: x["value"].to_numpy() for name, x in own.groupby("outcome", sort=False)}
    # A share is chosen before a count, as in the answer's sentence.
    ordered = sorted(scenario.outcomes, key=lambda x: x.unit == "number")
    names = {x.indicator: x.name for x in reversed(ordered) if x.name in by_outcome}
    chosen = [names[x] for x in ("infections", "deaths") if x in names] or list(by_outcome)[:1]
    shifts = (prior_shift(z, by_outcome[name], effective_size) for name in chosen)
    return max((x for x in shifts if x is not None), default=None)


def rests_on(scenario: Scenario, shift: float | None) -> str | None:
    """A narrow prior moves an answer little, but is no evidence where no target can test it."""
    shared = scenario.comparator_changes
    own = [x for x in scenario.changes if not (x.is_neutral or x.is_muted or contains(shared, [x]))]
    if own and all(x.lever.is_assumed for x in own):
        return PRIORS
    return None if shift is None else PRIORS if shift > _MUCH else DATA
