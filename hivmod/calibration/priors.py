"""The joint prior: between parameter values and independent uniform or normal coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy  # Its parts are imported on use, and a replay needs none.

from hivmod.arrays import Floats
from hivmod.inputs.priors import Prior

# Keeps unbounded priors finite.
_EDGE, _FARTHEST = 1e-15, 8.0
_NUDGE = 1e-4
# Priors that are normal on some scale: to that scale, back, and the slope back at a value.
_SCALES: dict[str, tuple[Any, Any, Any]] = {
    "normal": (np.positive, np.positive, np.ones_like),
    "log_normal": (np.log, np.exp, np.positive),
    "logit_normal": (
        lambda value: np.log(value) - np.log1p(-value),
        lambda x: scipy.special.expit(x),
        lambda value: value * (1 - value),
    ),
}


class JointPrior:
    """Coordinates cover the parameters that are not fixed; values cover them all."""

    def __init__(self, priors: Mapping[str, Prior]) -> None:
        self.names = list(priors)
        self.free = [name for name, prior in priors.items() if not prior.fixed]
        self._priors = [priors[name] for name in self.free]
        self.columns = np.array([self.names.index(name) for name in self.free], int)
        self._low = np.array([prior.low for prior in priors.values()])
        # By kind, the coordinates whose priors are normal on its scale and not truncated.
        self._whole = {
            kind: np.array(found)
            for kind, (forth, _, _) in _SCALES.items()
            if (
                found := [
                    i for i, x in enumerate(self._priors) if x.kind == kind and _is_whole(x, forth)
                ]
            )
        }
        self._uniform = np.flatnonzero([x.kind == "uniform" for x in self._priors])
        self._widths = np.array([self._priors[i].high - self._priors[i].low for i in self._uniform])
        self._others = sorted(
            set(range(len(self.free))).difference(self._uniform, *self._whole.values())
        )
        self._frozen = {i: _frozen(self._priors[i]) for i in self._others}
        self._normals = {
            kind: np.array(
                [
                    (_SCALES[kind][0](self._priors[i].shape[0]), self._priors[i].shape[1])
                    for i in found
                ]
            ).T
            for kind, found in self._whole.items()
        }

    @property
    def dimension(self) -> int:
        return len(self.free)

    def from_unit(self, unit: Floats) -> Floats:
        z = scipy.special.ndtri(np.clip(unit, _EDGE, 1 - _EDGE)) if self._whole else unit
        return self._values(unit, z)

    def from_normal(self, z: Floats) -> Floats:
        return self._values(scipy.special.ndtr(z) if self._others or len(self._uniform) else z, z)

    def _values(self, unit: Floats, z: Floats) -> Floats:
        """Whole normals come from z, which is exact even far in the tails; the rest from `unit`."""
        values = np.empty((len(self.names), len(unit)))
        values[:] = self._low[:, None]
        for kind, found in self._whole.items():
            mean, sd = self._normals[kind]
            values[self.columns[found]] = _SCALES[kind][1](mean + sd * z[:, found]).T
        uniform = unit.T[self._uniform]
        uniform *= self._widths[:, None]
        uniform += self._low[self.columns[self._uniform], None]
        values[self.columns[self._uniform]] = uniform
        for i in self._others:
            u, column, prior = unit[:, i], self.columns[i], self._priors[i]
            if prior.kind == "discrete":
                values[column] = np.take(prior.shape, np.searchsorted(_edges(prior)[1:-1], u))
            else:
                value = self._frozen[i].ppf(np.clip(u, _EDGE, 1 - _EDGE))
                value = np.exp(value) if prior.kind == "log_normal" else value
                values[column] = np.clip(value, prior.low, prior.high)
        return values.T

    def with_slopes(self, z: Floats) -> tuple[Floats, Floats]:
        """The values, and each free one's derivative by its own coordinate."""
        values, slopes = self.from_normal(z), np.empty_like(z)
        for kind, found in self._whole.items():
            slopes[:, found] = self._normals[kind][1] * _SCALES[kind][2](
                values[:, self.columns[found]]
            )
        slopes[:, self._uniform] = self._widths * normal_density(z[:, self._uniform])
        if self._others:
            change = self.from_normal(z + _NUDGE) - self.from_normal(z - _NUDGE)
            slopes[:, self._others] = change[:, self.columns[self._others]] / (2 * _NUDGE)
        return values, slopes

    def to_unit(self, values: Floats, rng: np.random.Generator) -> Floats:
        """A discrete value owns a bound of its coordinate; it gets a random place there."""
        unit: Floats = scipy.special.ndtr(self._whole_scores(values))
        uniform = self.columns[self._uniform]
        unit[:, self._uniform] = (values[:, uniform] - self._low[uniform]) / self._widths
        for i in self._others:
            value, prior = values[:, self.columns[i]], self._priors[i]
            if prior.kind == "discrete":
                choice = np.searchsorted(prior.shape, value)
                unit[:, i] = rng.uniform(_edges(prior)[choice], _edges(prior)[choice + 1])
            else:
                unit[:, i] = self._frozen[i].cdf(
                    np.log(value) if prior.kind == "log_normal" else value
                )
        return unit

    def to_normal(self, values: Floats, rng: np.random.Generator) -> Floats:
        if not (self._others or len(self._uniform)):
            return np.clip(self._whole_scores(values), -_FARTHEST, _FARTHEST)
        z: Floats = scipy.special.ndtri(np.clip(self.to_unit(values, rng), _EDGE, 1 - _EDGE))
        return z

    def _whole_scores(self, values: Floats) -> Floats:
        """Of the priors that are whole normals; 0 for the rest."""
        z = np.zeros((len(values), self.dimension))
        for kind, found in self._whole.items():
            mean, sd = self._normals[kind]
            z[:, found] = (_SCALES[kind][0](values[:, self.columns[found]]) - mean) / sd
        return z


def _is_whole(prior: Prior, forth: Any) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.isinf(forth(np.array([prior.low, prior.high]))).all())


def normal_density(z: Floats) -> Floats:
    density: Floats = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return density


def log_standard_normal(z: Floats) -> Floats:
    density: Floats = -(np.einsum("ij,ij->i", z, z) + z.shape[1] * np.log(2 * np.pi)) / 2
    return density


def _edges(prior: Prior) -> Floats:
    edges: Floats = np.cumsum([0, *prior.weights]) / sum(prior.weights)
    return edges


def _frozen(prior: Prior) -> Any:
    """SciPy's form of the distribution; for a log-normal, of its logarithm."""
    if prior.kind == "discrete":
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
