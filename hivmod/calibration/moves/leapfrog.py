"""Hamiltonian moves on the exact gradient, for a batch of chains that step together.

The dynamics are isokinetic (Robnik, Cohn-Gordon and Seljak 2025): a gradient turns the velocity
but cannot lengthen it, so a path that meets a narrow place is not thrown far away.
"""

from typing import NamedTuple, Protocol

import numpy as np

from hivmod.arrays import Floats, Mask
from hivmod.calibration.density import Evaluation

# How far the metric lies from the tight one towards the loose one.
_LOOSENESS = 0.5
# A path has diverged if its energy is wrong by this much, as in Stan.
_DIVERGENT = 1000
# The velocity has this many coordinates more, which feel no force, so that it can turn on a line.
_SPARE = 2


class Differentiable(Protocol):
    def at(self, z: Floats) -> Evaluation: ...

    def gradient(self, z: Floats) -> Floats: ...


class Metric(NamedTuple):
    # Turns a standard normal row into a velocity.
    root: Floats
    # The posterior's widest standard deviation, in units of that velocity.
    width: float


class Move(NamedTuple):
    """Each has a row per chain."""

    here: Evaluation
    # Of having moved.
    chance: Floats
    diverged: Mask


def metric_of(curvatures: Floats) -> Metric:
    """From the curvature at several points.

    Along a bent ridge, the mean curvature is far too tight and the mean of its inverses too loose
    for a stable step. The metric lies between them, geometrically.
    """
    tight = np.linalg.inv(np.linalg.cholesky(curvatures.mean(axis=0)))
    loose = np.linalg.inv(tight @ curvatures @ tight.T).mean(axis=0)
    variances, axes = np.linalg.eigh(loose)
    spreads = np.sqrt(variances)
    return Metric((axes * spreads**_LOOSENESS).T @ tight, float(spreads[-1] ** (1 - _LOOSENESS)))


def move(
    density: Differentiable,
    here: Evaluation,
    root: Floats,
    step: float,
    count: int,
    rng: np.random.Generator,
) -> Move:
    """A chain that has come inside the bounds never leaves them. Each has a step of its own length,
    so that one in a narrow place still gets a short one now and then.
    """
    chains, size = here.z.shape
    steps = step * np.sqrt(size + _SPARE) * rng.uniform(0.5, 1.3, (chains, 1))
    velocity, z = rng.standard_normal((chains, size + _SPARE)), here.z
    velocity /= np.linalg.norm(velocity, axis=1, keepdims=True)
    with np.errstate(all="ignore"):
        work = _turn(velocity, steps / 2 * (here.gradient @ root.T))
        for _ in range(count - 1):
            z = z + steps * (velocity[:, :size] @ root)
            work += _turn(velocity, steps * (density.gradient(z) @ root.T))
        there = density.at(z + steps * (velocity[:, :size] @ root))
        work += _turn(velocity, steps / 2 * (there.gradient @ root.T))
        gain = there.log_density - here.log_density - work
        chance = np.nan_to_num(np.exp(np.minimum(gain, 0))) * (there.inside | ~here.inside)
    accepted = rng.random(len(chance)) < chance
    parts = (np.where(accepted, new.T, old.T).T for new, old in zip(there, here, strict=True))
    return Move(Evaluation(*parts), chance, ~(gain > -_DIVERGENT))


def _turn(velocity: Floats, impulse: Floats) -> Floats:
    """Turns each unit velocity towards its impulse, in place. Returns the kinetic energy gained."""
    freedom, length = velocity.shape[1] - 1, np.linalg.norm(impulse, axis=1, keepdims=True)
    towards = np.hstack([impulse / np.maximum(length, 1e-300), np.zeros((len(impulse), _SPARE))])
    cosine, rapidity = (velocity * towards).sum(axis=1, keepdims=True), length / freedom
    # cosh and sinh, each over exp so as not to overflow.
    fade = np.exp(-rapidity)
    cosh, sinh = (1 + fade**2) / 2, (1 - fade**2) / 2
    velocity[:] = fade * velocity + (sinh + cosine * (cosh - fade)) * towards
    velocity /= np.linalg.norm(velocity, axis=1, keepdims=True)
    return np.asarray(freedom * (rapidity + np.log(cosh + cosine * sinh)))[:, 0]
