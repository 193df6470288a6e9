"""The joint prior: between parameter values and independent uniform or normal coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from hivmod.arrays import Floats
from hivmod.inputs.priors import Prior

# Keeps unbounded priors finite.
_EDGE = 1e-15


class JointPrior:
    """Coordinates cover the parameters that are not fixed; values cover them all."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.names = list(priors)
        self.free = [name for name, prior in priors.items() if not prior.fixed]
        self._priors = [priors[name] for name in self.free]
        self._columns = [self.names.index(name) for name in self.free]
        self._low = np.array([prior.low for prior in priors.values()])
        self._frozen = [_frozen(prior) for prior in self._priors]

    @property
    def dimension(self) -> int:
        return len(self.free)

    def from_unit(self, unit: Floats) -> Floats:
        values = np.empty((len(self.names), len(unit)))
        values[:] = self._low[:, None]
        for u, column, prior, frozen in zip(
            unit.T, self._columns, self._priors, self._frozen, strict=True
        ):
            if prior.kind == "uniform":
                values[column] += u * (prior.high - prior.low)
            elif prior.kind == "discrete":
                values[column] = np.take(prior.shape, np.searchsorted(_edges(prior)[1:-1], u))
            else:
                value = frozen.ppf(np.clip(u, _EDGE, 1 - _EDGE))
                value = np.exp(value) if prior.kind == "log_normal" else value
                values[column] = np.clip(value, prior.low, prior.high)
        return values.T

    def to_unit(self, values: Floats, rng: np.random.Generator) -> Floats:
        """A discrete value owns an interval of its coordinate; it gets a random place there."""
        unit = np.empty((len(values), self.dimension))
        for i, (prior, frozen) in enumerate(zip(self._priors, self._frozen, strict=True)):
            value = values[:, self._columns[i]]
            if prior.kind == "uniform":
                unit[:, i] = (value - prior.low) / (prior.high - prior.low)
            elif prior.kind == "discrete":
                choice = np.searchsorted(prior.shape, value)
                unit[:, i] = rng.uniform(_edges(prior)[choice], _edges(prior)[choice + 1])
            else:
                unit[:, i] = frozen.cdf(np.log(value) if prior.kind == "log_normal" else value)
        return unit

    def from_normal(self, z: Floats) -> Floats:
        values = self.from_unit(ndtr(z))
        for i, prior in enumerate(self._priors):
            # Exact even far in the tails, where the way through the unit interval is not.
            if prior.kind == "normal" and np.isinf([prior.low, prior.high]).all():
                values[:, self._columns[i]] = prior.shape[0] + prior.shape[1] * z[:, i]
        return values

    def to_normal(self, values: Floats, rng: np.random.Generator) -> Floats:
        z: Floats = ndtri(np.clip(self.to_unit(values, rng), _EDGE, 1 - _EDGE))
        return z


def log_standard_normal(z: Floats) -> Floats:
    density: Floats = -(np.einsum("ij,ij->i", z, z) + z.shape[1] * np.log(2 * np.pi)) / 2
    return density


def _edges(prior: Prior) -> Floats:
    edges: Floats = np.cumsum([0, *prior.weights]) / sum(prior.weights)
    return edges


def _frozen(prior: Prior) -> Any:
    """SciPy's form of the distribution; for a log-normal, of its logarithm."""
    if prior.kind in ("uniform", "discrete"):
        return None
    from scipy import stats  # Slow to import, and the bundled priors are mostly uniform.

    low, high, shape = prior.low, prior.high, prior.shape
    if prior.kind == "log_uniform":
        return stats.loguniform(low, high)
    if prior.kind == "triangular":
        return stats.triang((shape[1] - low) / (high - low), low, high - low)
    if prior.kind == "beta":
        return stats.beta(*shape, low, high - low)
    mean, sd = shape
    if prior.kind == "log_normal":
        with np.errstate(divide="ignore"):
            low, high, mean = np.log([low, high, mean])
    return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)
