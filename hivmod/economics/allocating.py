"""Sharing a budget out: today's split, the search for the best, and each draw's own choice.

The curves from money to coverage are known, and health is nearly linear in coverage, but for bends
such as that where ART runs out of people to treat. That suits Kelley's cutting planes: each round
measures a plane that touches what is averted, and a linear programme finds the best point under all
the planes so far.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import brentq, linprog

from hivmod.arrays import Floats
from hivmod.errors import HivmodError

# From (allocation, programme) to what each averts: (allocation, draw).
Gains: TypeAlias = Callable[[Floats], Floats]

_MOST_PLANES, _MOST_HALVINGS = 30, 7
# In units of a programme's range: the step that measures a slope, and the corners of its curve.
_DIFFERENCE = 1e-4
_CORNERS = np.unique([*np.linspace(0, 1, 41), *np.geomspace(1e-4, 1, 61)])
# The search ends when the planes promise less than this share more than it has found.
_ENOUGH = 0.005
# A plane is trusted less far from where it was measured, by this share of its rise on the way.
_DOUBT = 0.03


@dataclass(frozen=True)
class Budget:
    total: float
    today: Floats
    floors: Floats
    ceilings: Floats

    @cached_property
    def ranges(self) -> Floats:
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


class Plane(NamedTuple):
    coverage: Floats
    # By draw, and (programme, draw).
    averted: Floats
    slopes: Floats


class Search:
    """Its planes hold for any budget, so each budget builds on the last."""

    def __init__(self, gains: Gains, curves: Sequence[Callable[[float], float]]) -> None:
        """`curves` give each programme's coverage for its money."""
        self._gains, self._curves = gains, curves
        self._planes: dict[tuple[float, ...], Plane] = {}
        # The coverage of the best allocation so far.
        self._centre = np.zeros(len(curves))
        # Every allocation that was tried: its coverage, and what it averts by draw.
        self._tried: dict[tuple[float, ...], tuple[Floats, Floats]] = {}

    def _coverage(self, spend: Floats) -> Floats:
        return np.array([curve(x) for curve, x in zip(self._curves, spend.tolist(), strict=True)])

    def averted(self, spend: Floats) -> float:
        """On average."""
        if (key := tuple(spend)) not in self._tried:
            self._tried[key] = self._coverage(spend), self._gains(spend[None])[0]
        return float(self._tried[key][1].mean())

    def best(
        self, budget: Budget, starts: Sequence[Floats], progress: Callable[[float], None]
    ) -> Floats:
        """The allocation that averts most on average. It is no worse than any of the starts."""
        point = best = max([budget.todays_split, *starts], key=self.averted)
        for step in range(_MOST_PLANES if budget.ranges.any() else 0):
            self._add_plane(budget, point)
            self._centre = self._coverage(best)
            point, promised = self.proposal(budget)
            if tuple(point) in self._planes:
                # A raised plane no longer rules out its own point, so look on the way to it.
                nearer = (best + (point - best) / 2**i for i in range(1, _MOST_HALVINGS))
                point = next((x for x in nearer if self.averted(x) > self.averted(best)), best)
            best = max(best, point, key=self.averted)
            found, gain = self.averted(best), self.averted(best) - self.averted(budget.todays_split)
            if promised - found <= _ENOUGH * max(abs(found), gain) or tuple(point) in self._planes:
                break
            progress(1 - 0.8 ** (step + 1))
        return best

    def _add_plane(self, budget: Budget, point: Floats) -> None:
        is_at_top = point + _DIFFERENCE * budget.ranges > budget.ceilings
        steps = np.where(is_at_top, -_DIFFERENCE, _DIFFERENCE) * budget.ranges
        here, *others = self._gains(np.vstack([point, point + np.diag(steps)]))
        coverage = self._coverage(point)
        moved = self._coverage(point + steps) - coverage
        slopes = (np.array(others) - here) / np.where(moved == 0, np.inf, moved)[:, None]
        self._planes[tuple(point)] = Plane(coverage, here, slopes)

    def proposal(self, budget: Budget) -> tuple[Floats, float]:
        """The best allocation under the planes, and what they promise that it averts."""
        return self._under_planes(budget, self._segments(budget), slice(None))

    def own_choices(self, budget: Budget, best: Floats) -> Floats:
        """The allocation that each draw would choose, by its own planes: (draw, programme)."""
        if not (self._planes and budget.ranges.any()):
            return best[None]
        segments, size = self._segments(budget), len(next(iter(self._planes.values())).averted)
        return np.array(
            [self._under_planes(budget, segments, slice(i, i + 1))[0] for i in range(size)]
        )

    def _segments(self, budget: Budget) -> tuple[Floats, Floats]:
        """The money and the coverage of each straight piece of the curves: (piece, programme)."""
        corners = budget.floors + _CORNERS[:, None] * budget.ranges
        today = np.clip(budget.today, corners[0], corners[-1])
        corners = np.sort(np.vstack([corners, today]), axis=0)
        return np.diff(corners, axis=0), np.diff([self._coverage(x) for x in corners], axis=0)

    def _under_planes(
        self, budget: Budget, segments: tuple[Floats, Floats], draws: slice
    ) -> tuple[Floats, float]:
        money, coverage = segments
        slopes = np.array([x.slopes[:, draws].mean(axis=1) for x in self._planes.values()])
        tried = np.array([[*x, y[draws].mean()] for x, y in self._tried.values()])
        # What is averted is not quite concave, so a plane is raised to lie above all that is known.
        heights = (tried[:, -1] - slopes @ (tried[:, :-1] - self._coverage(budget.floors)).T).max(
            axis=1
        )
        distances = np.array([x.coverage - self._centre for x in self._planes.values()])
        heights += _DOUBT * np.abs(slopes * distances).sum(axis=1)
        gains = (slopes[:, None] * coverage).reshape(len(slopes), -1)
        scale = float(np.abs(gains).sum(axis=1).max()) or 1.0
        shares = money.ravel() / max(budget.total - budget.floors.sum(), 1e-300)
        # The unknowns are how much of each piece is bought, and what that averts.
        rows = np.block([[-gains / scale, np.ones((len(gains), 1))], [shares, 0]])
        limits = [*((heights - heights.min()) / scale), 1]
        # Of equal choices, the cheapest.
        problem = [*(1e-3 * shares), -1e3], rows, limits
        bounds = [(0, 1)] * len(shares) + [(None, None)]
        # The pieces' sizes differ so widely that any one way of solving can fail, rarely.
        ways = product(("highs-ds", "highs-ipm"), ({"presolve": False}, {}))
        solved = (linprog(*problem, bounds=bounds, method=x, options=y) for x, y in ways)
        if not (found := next((x for x in solved if x.success), None)):
            raise HivmodError("optimise: the search failed. Try a slightly different budget.")
        bought = found.x[:-1].clip(0, 1)
        above = (money * bought.reshape(money.shape)).sum(axis=0) / max(shares @ bought, 1.0)
        return np.minimum(budget.floors + above, budget.ceilings), heights.min() + scale * found.x[
            -1
        ]
