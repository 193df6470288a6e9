"""Hamiltonian proposals among the fits, steered by an emulator of the nearest limits.

Particles fly in logarithms, bounce off the priors' limits, and turn back at soft walls on the
targets' limits. The model itself accepts or rejects, so the emulator's errors cost time alone.
"""

from typing import Any, Protocol

import numpy as np

from hivmod.arrays import Floats, Mask
from hivmod.calibration.moves.billiards import LogSpace
from hivmod.calibration.moves.emulator import Emulator, training_size
from hivmod.calibration.moves.gaussian import Gaussian

LEAPFROGS, _MOST_LEAPFROGS = 15, 75
FIRST_LEAPFROG_STEP = 0.05
_MOST_WALLS = 31
# A wall's thickness, over the particles' spread in that direction.
_SOFTNESS = 0.15
# So far into a wall, a particle still counts as clear: the emulator may misplace it that much.
_GRAZE = 0.02
# Particles that move together, so that their work stays in the processor's cache.
_GROUP = 128


class Measurable(Protocol):
    @property
    def offsets(self) -> Floats:
        """Each parameter is about proportional to its prior's quantile plus this."""

    @property
    def is_smooth(self) -> bool:
        """Whether an emulator can follow it."""

    def misfits(self, z: Floats) -> tuple[Floats, Floats]:
        """By point: residuals, whose half sum of squares is minus the log likelihood but for a
        constant; and margins, each above 0 where its limit is met."""


class Hamiltonian:
    def __init__(
        self, problem: Measurable, z: Floats, shape: Gaussian, rng: np.random.Generator
    ) -> None:
        self._space, size = LogSpace(z, problem.offsets), training_size(z.shape[1])
        nearby, _ = shape.propose(
            z[rng.integers(len(z), size=size)], rng.uniform(0.1, 0.4, (size, 1)), rng
        )
        points = np.concatenate([z, nearby])
        # A wall that is never near, as there may be no other.
        margins = np.column_stack([problem.misfits(points)[1], np.ones(len(points))])
        sound = np.flatnonzero(np.isfinite(margins).all(axis=1))
        own = margins[sound[sound < len(z)]]
        clearance = own.mean(axis=0) / (spread := own.std(axis=0) + 1e-6)
        near = np.argsort(clearance, kind="stable")[: np.clip(sum(clearance < 4), 1, _MOST_WALLS)]
        outputs = (margins / spread)[np.ix_(sound, near)]
        self._emulator = Emulator(self._space.from_normal(points[sound]), outputs)

        # The mass matrix makes the stiffest directions no faster than the others.
        some = self._space.from_normal(z[rng.integers(len(z), size=_GROUP)])
        slopes = self._emulator.jacobians(some).reshape(-1, z.shape[1])
        self._mass = np.eye(z.shape[1]) + slopes.T @ slopes / _GROUP
        self._inverse_mass = np.asarray(np.linalg.inv(self._mass), np.float64)
        self._velocity_root = np.linalg.cholesky(self._inverse_mass)

    @staticmethod
    def _slopes(margins: Any) -> Any:
        return np.minimum(margins, 0) / np.float32(_SOFTNESS**2)

    def _field(self, x: Floats) -> tuple[Floats, Mask]:
        """The acceleration, and whether each point is clear of the walls."""
        outputs, gradient = self._emulator.gradient(x, self._slopes)
        is_clear = (outputs > -_GRAZE).all(axis=1)
        return (self._space.scale - gradient) @ self._inverse_mass, is_clear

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
            self._space.drift(here, pace, width, self._inverse_mass)
            acceleration[moving], clear = self._field(here)
            x[moving], velocity[moving] = here, pace + width / 2 * acceleration[moving]
            left[moving] = np.where(np.isfinite(here[:, 0]), left[moving] - clear, -1)
        x[left != 0] = np.nan

    def _log_density(self, x: Floats, velocity: Floats) -> Floats:
        density: Floats = (
            x @ self._space.scale - np.einsum("ij,ij->i", velocity @ self._mass, velocity) / 2
        )
        return density

    def propose(self, z: Floats, step: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
        x, velocity = (
            self._space.from_normal(z),
            rng.standard_normal(z.shape) @ self._velocity_root.T,
        )
        steps = step * rng.uniform(0.5, 1.5, (len(z), 1))
        before = self._log_density(x, velocity)
        with np.errstate(all="ignore"):
            for first in range(0, len(z), _GROUP):
                self._travel(*(part[first : first + _GROUP] for part in (x, velocity, steps)))
            log_ratio = self._log_density(x, velocity) - before
        return self._space.proposal(z, x, log_ratio)
