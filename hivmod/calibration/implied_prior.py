"""The prior of the multipliers that a model solves for, with the Jacobian of solving.

It depends on a run, as the likelihood does, so the samplers take it as part of the likelihood.
"""

import numpy as np

from hivmod.arrays import Floats, Ints
from hivmod.models.contract import Model
from hivmod.models.evidence import Target
from hivmod.models.solved import Mean


def _means_of(model: Model) -> list[Mean]:
    _, priors, elasticities = model.solving
    named = (mean for x in priors for mean in (x.of, x.over) if mean)
    return list(dict.fromkeys([*named, *elasticities]))


def windows_of(model: Model) -> list[Target]:
    """The means that the prior needs, as targets with no bound and no estimate."""
    return [
        Target(indicator, population, model.all_ages, years[0], years[-1])
        for indicator, population, years in _means_of(model)
    ]


class ImpliedPrior:
    """Arrays of values have a row per measure and a column per draw."""

    def __init__(self, model: Model, windows: Ints) -> None:
        """`windows` gives each measure's place in `windows_of`; it is negative for any other."""
        (_, priors, elasticities), means = model.solving, _means_of(model)
        self._used = np.flatnonzero(windows >= 0)
        members = 1.0 * (np.arange(len(means))[:, None] == windows[self._used])
        self._means = members / members.sum(axis=1, keepdims=True)
        self._jacobian = np.array([x in elasticities for x in means], float)
        self._rows = np.array(
            [[((x == y.of) - (x == y.over)) / y.sd for x in means] for y in priors]
        )
        self._centres = np.array([[x.mean / x.sd] for x in priors])

    def _logs(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.log(self._means @ values[self._used]))

    def residuals(self, values: Floats) -> Floats:
        """Of the normal priors alone: the Jacobian is no sum of squares."""
        return np.asarray(self._rows @ self._logs(values) - self._centres)

    def log_density(self, values: Floats) -> Floats:
        """Up to a constant."""
        found = self._jacobian @ self._logs(values) - (self.residuals(values) ** 2).sum(axis=0) / 2
        return np.where(np.isnan(found), -np.inf, found)

    def slopes(self, values: Floats) -> Floats:
        """Of the log density, by each value."""
        by_logs = self._jacobian[:, None] - self._rows.T @ self.residuals(values)
        slopes = np.zeros_like(values)
        slopes[self._used] = self._means.T @ (by_logs / (self._means @ values[self._used]))
        return slopes
