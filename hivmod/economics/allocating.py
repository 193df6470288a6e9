"""Sharing a budget out: the search, today's split, and each draw's own choice."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from typing import TypeAlias

import numpy as np
from scipy.optimize import brentq, linprog, minimize

from hivmod.arrays import Floats

# From (allocation, programme) to what each averts: (allocation, draw).
Gains: TypeAlias = Callable[[Floats], Floats]

_MOST_STEPS = 40
# In units of a programme's range.
_DIFFERENCE, _NEGLIGIBLE = 1e-4, 1e-6
# Of a programme's range, at which its own response is measured.
_LEVELS = np.array([0, 0.03, 0.1, 0.25, 0.5, 1])


@dataclass(frozen=True)
class Budget:
    total: float
    today: Floats
    floors: Floats
    ceilings: Floats

    @cached_property
    def _ranges(self) -> Floats:
        """How far each programme could rise above its floor."""
        return np.minimum(self.ceilings - self.floors, max(self.total - self.floors.sum(), 0.0))

    def in_proportion(self, shares: Floats, base: Floats | float = 0.0) -> Floats:
        """The base plus a multiple of the shares, as far as floors and ceilings allow."""

        def spend(multiple: float) -> Floats:
            return np.clip(base + multiple * shares, self.floors, self.ceilings)

        most = float(np.max(self.ceilings[shares > 0] / shares[shares > 0], initial=0.0))
        if spend(most).sum() <= self.total or spend(0).sum() >= self.total:
            return spend(most if spend(most).sum() <= self.total else 0)
        if np.isclose(spend(1).sum(), self.total, rtol=1e-12):
            return spend(1)
        return spend(brentq(lambda x: spend(x).sum() - self.total, 0, most, xtol=1e-15))

    @cached_property
    def todays_split(self) -> Floats:
        return self.in_proportion(self.today)

    def best(
        self, gains: Gains, smaller: Floats | None, progress: Callable[[float], None]
    ) -> Floats:
        """The allocation that averts most on average.

        The `smaller` budget's best is one start, so that more money never does worse.
        """
        even = self.in_proportion(self._ranges, self.floors)
        starts = [self.todays_split, even if smaller is None else smaller]
        found = list(starts)
        for i, start in enumerate(starts if self._ranges.any() else ()):
            found.append(self._climbed(gains, start, partial(_part, progress, i, len(starts))))
        return found[int(gains(np.array(found)).mean(axis=1).argmax())]

    def _climbed(self, gains: Gains, start: Floats, stepped: Callable[[float], None]) -> Floats:
        """By SLSQP, with each programme measured in its own range, as ranges differ 1,000-fold."""
        free = np.flatnonzero(self._ranges)
        ranges, spare = self._ranges[free], self.total - self.floors.sum()

        def spend(points: Floats) -> Floats:
            found = np.tile(self.floors, (len(points), 1))
            found[:, free] += np.clip(points, 0, 1) * ranges
            return found

        def losses(points: Floats) -> Floats:
            return np.asarray(-gains(spend(np.atleast_2d(points))).mean(axis=1))

        def slopes(point: Floats) -> Floats:
            steps = np.where(point > 1 - _DIFFERENCE, -_DIFFERENCE, _DIFFERENCE)
            here, *others = losses(np.vstack([point, point + np.diag(steps)]))
            return np.asarray((others - here) / steps)

        first = np.clip((start - self.floors)[free] / ranges, 0, 1)
        scale = float(np.abs(slopes(first)).max()) or 1.0
        left = {
            "type": "ineq",
            "fun": lambda x: 1 - x @ ranges / spare,
            "jac": lambda x: -ranges / spare,
        }
        steps = count(1)
        point = minimize(
            lambda x: losses(x)[0] / scale,
            first,
            jac=lambda x: slopes(x) / scale,
            method="SLSQP",
            bounds=[(0, 1)] * len(free),
            constraints=left,
            callback=lambda x: stepped(1 - 0.85 ** next(steps)),
            options={"maxiter": _MOST_STEPS, "ftol": 1e-6},
        ).x
        point = np.where(point < _NEGLIGIBLE, 0.0, np.minimum(point, 1))
        return np.asarray(spend(point[None] / max(point @ ranges / spare, 1.0))[0])

    def own_choices(self, gains: Gains, best: Floats) -> Floats:
        """The allocation that each draw would choose by itself: (draw, programme).

        Each programme's response is measured with the others at their `best`, and the responses
        are taken to add up. The choice is then a linear programme.
        """
        levels = [
            np.unique([*(floor + _LEVELS * size), own, np.clip(today, floor, floor + size)])
            for floor, size, own, today in zip(
                self.floors, self._ranges, best, self.today, strict=True
            )
        ]
        owners = np.concatenate([np.full(len(x), i) for i, x in enumerate(levels)])
        amounts, is_own = np.concatenate(levels), owners[:, None] == np.arange(len(best))
        responses = gains(np.where(is_own, amounts[:, None], best))
        above, spare = amounts - self.floors[owners], max(self.total - self.floors.sum(), 1.0)
        return np.array(
            [self.floors + _mixed(x, above / spare, is_own) * above @ is_own for x in responses.T]
        )


def _part(progress: Callable[[float], None], number: int, parts: int, done: float) -> None:
    progress((number + done) / parts)


def _mixed(responses: Floats, shares: Floats, is_own: Floats) -> Floats:
    """The weights on each programme's levels, which sum to 1, that avert most within budget."""
    worth = (responses - responses.min()) / (np.ptp(responses) or 1.0)
    # Of equal choices, the cheapest.
    found = linprog(1e-6 * shares - worth, [shares], [1], is_own.T, np.ones(is_own.shape[1]))
    return np.asarray(found.x)
