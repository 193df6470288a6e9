"""Coordinates in which a bent ridge is straight, so that chains can take long steps along it.

The data fix a few directions tightly, but where they fix them depends on the many wide ones: more
casual sex needs less of another kind. Taking that dependence out, to second order, is a shear. It
keeps volumes, so the posterior's density is the same in both coordinates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hivmod.arrays import Floats
from hivmod.calibration.density import Evaluation, TargetDensity

# A direction is tight if its precision is this many times the prior's.
_TIGHT = 8


class Shear(NamedTuple):
    centre: Floats
    # A column for each direction, the wide ones first.
    axes: Floats
    # (wide, wide, tight): the ridge's second derivatives.
    bend: Floats

    def differentiable(self, z: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The offset; and how to turn gradients (point, coordinate, any) into those by the sheared
        coordinates."""
        count = len(self.bend)
        wide, tight = self.axes[:, :count], self.axes[:, count:]
        along = (z - self.centre) @ wide
        slopes = np.tensordot(along, self.bend, 1)

        def back(gradients: Floats) -> Floats:
            return np.asarray(gradients + wide @ (slopes @ (tight.T @ gradients)))

        return (along[:, None] @ slopes)[:, 0] @ tight.T / 2, back

    def offset(self, z: Floats) -> Floats:
        """From sheared coordinates to the prior's. It is the same at a point in either."""
        return self.differentiable(z)[0]

    def curvatures(self, z: Floats, curvatures: Floats) -> Floats:
        _, back = self.differentiable(z)
        return back(back(curvatures).transpose(0, 2, 1))


def no_shear(size: int) -> Shear:
    return Shear(np.zeros(size), np.eye(size), np.zeros((0, 0, size)))


def shear_at(density: TargetDensity, centre: Floats) -> Shear:
    """From the residuals a standard deviation away, along each pair of wide directions."""
    (residuals,), (slopes,) = density.linearised(centre[None])
    precisions, axes = np.linalg.eigh(np.eye(len(centre)) + slopes @ slopes.T)
    wide = int((precisions < _TIGHT).sum())
    if not 0 < wide < len(centre):
        return no_shear(len(centre))
    spreads, (i, j) = precisions[:wide] ** -0.5, np.triu_indices(wide)
    steps = (axes[:, :wide] * spreads).T
    seconds = sum(density.residuals(centre + x * (steps[i] + steps[j])) for x in (1, -1))
    seconds = np.nan_to_num(seconds - 2 * residuals, posinf=0, neginf=0)
    # The move in each tight direction that undoes them.
    undone = np.empty((wide, wide, len(centre) - wide))
    undone[i, j] = undone[j, i] = -seconds @ slopes.T @ axes[:, wide:] / precisions[wide:]
    own = np.einsum("iit->it", undone) / 4
    bend = (undone - own - own[:, None]) / 2 / np.outer(spreads, spreads)[..., None]
    return Shear(centre, axes, bend)


class Sheared:
    """A density in sheared coordinates."""

    def __init__(self, density: TargetDensity, shear: Shear) -> None:
        self._density, self._shear = density, shear

    def at(self, z: Floats) -> Evaluation:
        offset, back = self._shear.differentiable(z)
        found = self._density.at(z + offset)
        return found._replace(z=z, gradient=back(found.gradient[..., None])[..., 0])

    def gradient(self, z: Floats) -> Floats:
        offset, back = self._shear.differentiable(z)
        return back(self._density.gradient(z + offset)[..., None])[..., 0]
