"""Hamiltonian proposals along an emulator of a sharp posterior.

The data fix products of parameters, such as partners × acts × risk per act, so the posterior is a
thin ridge that is curved in most coordinates but nearly straight in logarithms. Particles slide
along it there, bounce off the priors' limits, and turn back at soft walls on the targets' limits.

The emulator only steers. The model itself accepts or rejects, so its errors cost time alone.
"""

from typing import Any, Protocol

import numpy as np
from scipy.special import ndtr, ndtri

from hivmod.arrays import Floats, Mask
from hivmod.calibration.emulator import Emulator, training_size
from hivmod.calibration.moves import Gaussian
from hivmod.engine.loops import compiled

LEAPFROGS, _MOST_LEAPFROGS = 15, 75
_COMPONENTS, _WALLS = 15, 16
# A wall's thickness, over the particles' spread in that direction.
_SOFTNESS = 0.15
# So far into a wall, a particle still counts as clear: the emulator may misplace it that much.
_GRAZE = 0.02
# Particles that move together, so that their work stays in the processor's cache.
_GROUP = 128
_MOST_BOUNCES = 200


class Measurable(Protocol):
    @property
    def offsets(self) -> Floats | None:
        """Each parameter is about proportional to its quantile plus this; None if it is not
        smooth."""

    def misfits(self, z: Floats) -> tuple[Floats, Floats]:
        """By point: residuals, whose half sum of squares is minus the log likelihood but for a
        constant; and margins, each above 0 where its limit is met."""


class Hamiltonian:
    """Its own coordinates are x = (log(quantile + offset) − centre) / scale."""

    def __init__(
        self,
        problem: Measurable,
        offsets: Floats,
        z: Floats,
        power: float,
        shape: Gaussian,
        rng: np.random.Generator,
    ) -> None:
        self._power, self._offsets = np.float32(power), offsets
        logs = np.log(ndtr(z) + offsets)
        self._centre, self._scale = logs.mean(axis=0), np.maximum(logs.std(axis=0), 1e-9)
        self._limits = self._from_normal(np.array([[-np.inf], [np.inf]]))

        size = training_size(z.shape[1])
        nearby, _ = shape.propose(
            z[rng.integers(len(z), size=size)], rng.uniform(0.1, 0.4, (size, 1)), rng
        )
        points = np.concatenate([z, nearby])
        residuals, margins = problem.misfits(points)
        sound = np.flatnonzero(np.isfinite(np.hstack([residuals, margins])).all(axis=1))
        outputs = self._outputs(residuals[sound], margins[sound], slice((sound < len(z)).sum()))
        self._emulator = Emulator(self._from_normal(points[sound]), outputs)

        # The mass matrix makes the stiffest directions no faster than the others.
        slopes = self._emulator.jacobians(self._from_normal(z[rng.integers(len(z), size=_GROUP)]))
        slopes[:, : self._first_wall] *= np.sqrt(power)
        slopes = slopes[:, 1:].reshape(-1, z.shape[1])
        self._mass = np.eye(z.shape[1]) + slopes.T @ slopes / _GROUP
        self._inverse_mass = np.linalg.inv(self._mass)
        self._velocity_root = np.linalg.cholesky(self._inverse_mass)

    def _from_normal(self, z: Floats) -> Floats:
        x: Floats = (np.log(ndtr(z) + self._offsets) - self._centre) / self._scale
        return x

    def _outputs(self, residuals: Floats, margins: Floats, particles: slice) -> Floats:
        """What is emulated: Σ residual² as a rest plus a few squared components, then the near
        walls."""
        centred = residuals - residuals[particles].mean(axis=0)
        components = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -_COMPONENTS:]
        rest = (residuals**2).sum(axis=1) - (components**2).sum(axis=1)
        margins = margins / (margins[particles].std(axis=0) + 1e-9)
        clearance = margins[particles].mean(axis=0)
        near = np.argsort(clearance, kind="stable")[: min(_WALLS, (clearance < 4).sum())]
        self._first_wall: int = 1 + components.shape[1]
        return np.column_stack([rest - rest.mean(), components, margins[:, near]])

    def _slopes(self, outputs: Any) -> Any:
        slopes = outputs * self._power
        slopes[:, 0] = self._power / 2
        slopes[:, self._first_wall :] = np.minimum(outputs[:, self._first_wall :], 0) / np.float32(
            _SOFTNESS**2
        )
        return slopes

    def _field(self, x: Floats) -> tuple[Floats, Mask]:
        """The acceleration, and whether each point is clear of the walls."""
        outputs, gradient = self._emulator.gradient(x, self._slopes)
        # A uniform quantile has the log density x · scale.
        return (self._scale - gradient) @ self._inverse_mass, (
            outputs[:, self._first_wall :] > -_GRAZE
        ).all(axis=1)

    def _travel(self, x: Floats, velocity: Floats, steps: Floats) -> None:
        """Leapfrog in place. Only steps that end clear of the walls count, so the last one does.

        That is reversible for a particle that starts clear. Any other is left as NaN.
        """
        acceleration, clear = self._field(x)
        left = np.where(clear, LEAPFROGS, -1)
        for _ in range(_MOST_LEAPFROGS):
            if not len(moving := np.flatnonzero(left > 0)):
                break
            here, width = x[moving], steps[moving]
            pace = velocity[moving] + width / 2 * acceleration[moving]
            compiled(_drift)(here, pace, width, self._limits, self._inverse_mass)
            acceleration[moving], clear = self._field(here)
            x[moving], velocity[moving] = here, pace + width / 2 * acceleration[moving]
            left[moving] = np.where(np.isfinite(here[:, 0]), left[moving] - clear, -1)
        x[left != 0] = np.nan

    def _log_density(self, x: Floats, velocity: Floats) -> Floats:
        density: Floats = (
            x @ self._scale - np.einsum("ij,ij->i", velocity @ self._mass, velocity) / 2
        )
        return density

    def propose(self, z: Floats, step: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """New points, and the log of the prior's and the momentum's part in their acceptance
        ratio."""
        x, velocity = self._from_normal(z), rng.standard_normal(z.shape) @ self._velocity_root.T
        steps = step * rng.uniform(0.5, 1.5, (len(z), 1))
        before = self._log_density(x, velocity)
        with np.errstate(all="ignore"):
            for first in range(0, len(z), _GROUP):
                self._travel(*(part[first : first + _GROUP] for part in (x, velocity, steps)))
            log_ratio = self._log_density(x, velocity) - before
            proposed = ndtri(np.exp(x * self._scale + self._centre) - self._offsets)
        lost = ~(np.isfinite(log_ratio) & np.isfinite(proposed).all(axis=1))
        return np.where(lost[:, None], z, proposed), np.where(lost, -np.inf, log_ratio)


def _drift(x: Any, velocity: Any, times: Any, limits: Any, inverse_mass: Any) -> None:
    """Move each particle in a straight line for its time, with elastic bounces off the limits."""
    count, size = x.shape
    for i in range(count):
        left = times[i, 0]
        for _ in range(_MOST_BOUNCES):
            flight, wall = left, -1
            for j in range(size):
                limit = limits[1, j] if velocity[i, j] > 0 else limits[0, j]
                if abs(limit - x[i, j]) < flight * abs(velocity[i, j]):
                    flight, wall = abs((limit - x[i, j]) / velocity[i, j]), j
            for j in range(size):
                x[i, j] += flight * velocity[i, j]
            if wall < 0:
                break
            left -= flight
            kick = 2 * velocity[i, wall] / inverse_mass[wall, wall]
            for j in range(size):
                velocity[i, j] -= kick * inverse_mass[wall, j]
        else:
            x[i] = np.nan  # It has run away, and will be rejected.
