"""A schedule for some particular draws: what their goals aim at, and their views of PrEP."""

import copy
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache, partial, reduce
from typing import NamedTuple, Self

import numpy as np

from hivmod.arrays import Floats, Ints, Mask
from hivmod.engine.maths import per
from hivmod.engine.system import WIRED, Series
from hivmod.inputs.schedule import Change, Schedule
from hivmod.models.contract import Model
from hivmod.models.levers import Site
from hivmod.models.services.coverage_targets import PACE
from hivmod.models.services.prep import PRODUCTS, TRAITS, Deviate
from hivmod.models.solved import Multiplier
from hivmod.models.wiring import Drift, Goal, Shift

_DEVIATES = [Deviate(product, trait) for product in PRODUCTS for trait in TRAITS]
_INSTANT = 1e-6


def coverage_series(model: Model, change: Change) -> list[Series]:
    """The numerator and denominator of a goal's coverage; and if it counts, the years of ART."""
    quantities = [change.lever.holds, "plhiv", *(["art_years"] if change.counts else [])]
    return [Series(x, model.cells_of(change.who)) for x in quantities]


class Coverage(NamedTuple):
    """(date, draw), at two dates or more."""

    dates: Floats
    shares: Floats

    def at(self, times: Floats) -> Floats:
        place = np.interp(times, self.dates, np.arange(len(self.dates)))
        before = np.minimum(place.astype(int), len(self.dates) - 2)
        part = (place - before)[:, None]
        return np.asarray((1 - part) * self.shares[before] + part * self.shares[before + 1])


class Monthly(NamedTuple):
    """Means from `start` on: (month, draw), from the January before it."""

    start: float
    values: Floats

    def at(self, times: Floats) -> Floats:
        """Between mid-months; 0 until the start."""
        middles = np.floor(self.start) + (np.arange(len(self.values)) + 0.5) / 12
        return Coverage(middles, self.values).at(times) * (times > self.start)[:, None]


class DrawSchedule(Schedule):
    def __init__(
        self,
        changes: Sequence[Change],
        draws: Ints,
        usual: Mapping[Goal, Coverage],
        is_discrete: bool,
        missed: Mapping[Goal, Coverage] | None = None,
        fitted: Mapping[Multiplier, Monthly] | None = None,
        plhiv: Mapping[Goal, Coverage] | None = None,
    ) -> None:
        """`usual` is each goal's coverage in its reference run. `missed` is how far the baseline
        falls short of those of its goals that lie within a scenario's. `fitted` are the
        values of any solved multipliers, where the changes start before solving ends. `plhiv` are
        the reference run's people with HIV, of whom a goal that counts is a share."""
        super().__init__(changes)
        self._fitted, self.plhiv = fitted or {}, plhiv or {}
        self._draws, self.usual, self._missed = draws, usual, missed or {}
        # A gap closes at a finite pace, so a moving goal is aimed at from that far ahead.
        self._lead = 0.0 if is_discrete else 1 / PACE

    def only(self, positions: Ints) -> Self:
        """For some of its draws."""
        fewer = copy.copy(self)
        fewer._draws = self._draws[positions]
        fewer.usual, fewer._missed, fewer.plhiv = (
            {goal: Coverage(x.dates, x.shares[:, positions]) for goal, x in each.items()}
            for each in (self.usual, self._missed, self.plhiv)
        )
        fewer._fitted = {
            k: Monthly(x.start, x.values[:, positions]) for k, x in self._fitted.items()
        }
        return fewer

    def towards(self, goal: Goal) -> list[Change]:
        return [x for x in self.changes if x.goal == goal and not x.is_muted]

    def aim(self, goal: Goal, times: Floats) -> Floats:
        """(time, draw)"""
        own = aim = self._own_aim(goal, times)
        # The narrowest of the scenario's goals has the last word.
        for above in reversed(self._above(goal)):
            ratio = per(self._own_aim(above, times), self.usual[above].at(times))
            scaled = ratio * (own - self._missed[goal].at(times))
            aim = np.where(self._may(above, "raises", times[:, None]), scaled, aim)
        return aim

    def _above(self, goal: Goal) -> list[Goal]:
        return [x for x in (self.wiring.goals if self.wiring else ()) if goal.lies_within(x)]

    def _own_aim(self, goal: Goal, times: Floats) -> Floats:
        site, when = Site(goal.lever, frozenset(), None, frozenset(), None), times[:, None]
        dials: dict[str, Floats | float] = {"scale": 1.0, "shift": 0.0, "floor": 0.0, "lift": 0.0}
        for change in self.towards(goal):
            dials = {role: change.turned(site, role, x, when) for role, x in dials.items()}
        usual = self.usual[goal].at(times)
        share = dials["scale"] * usual + dials["shift"] * (1 - usual if goal.counts else 1)
        share = share + np.maximum(dials["floor"] - dials["lift"] * share, 0.0)
        # By itself, an `at_least` asks for its level, even where the reference is higher.
        level = per(dials["floor"], dials["lift"])
        is_held = self._may(goal, "lowers", when) | self._under(goal, "raises", when)
        return np.where(is_held, share, np.minimum(share, level))

    def _may(self, goal: Goal, way: str, times: Floats) -> Mask:
        """Whether the goal's own changes let it raise coverage, or lower it."""
        able = (x.is_on(times) for x in self.towards(goal) if way == "raises" or not x.is_floor)
        return _any(able, times)

    def _under(self, goal: Goal, way: str, times: Floats) -> Mask:
        """The same, for the baseline's goals whose people a scenario's goal may take over."""
        below = (x for x in self.usual if x.in_baseline and not goal.in_baseline)
        return _any((self._may(x, way, times) for x in below if x.overlaps(goal)), times)

    def values(self, key: Hashable, default: float, times: Floats) -> Floats | float:
        if not (isinstance(key, tuple) and isinstance(goal := key[0], Goal)):
            return super().values(key, default, times)
        # While it acts, it also does what those do that it stands in for.
        others = (self._may(x, key[1], times) for x in self._above(goal))
        may = _any(
            [self._may(goal, key[1], times), self._under(goal, key[1], times), *others], times
        )
        return np.asarray(may & self._may(goal, "raises", times), float)

    def _ahead(self, share: Callable[[Floats], Floats], times: Floats) -> Floats:
        now, just_before = share(times), share(times - _INSTANT)
        return now + self._lead * (now - just_before) / _INSTANT

    def _number(self, goal: Goal, times: Floats) -> Floats:
        return self.aim(goal, times) * self.plhiv[goal].at(times)

    def by_draw(self, key: Hashable, times: Floats) -> Floats:
        if isinstance(key, Goal) and key.counts:
            years = times[:, None] - self.onsets[WIRED]
            return self._number(key, times) - years * self.by_draw(Drift(key), times)
        if isinstance(key, Drift):
            now, before = (self._number(key.goal, x) for x in (times, times - _INSTANT))
            return (now - before) / _INSTANT
        if isinstance(key, Goal):
            return self._ahead(partial(self.aim, key), times)
        if isinstance(key, Shift):
            goal = key.goal
            return self._ahead(lambda t: self.aim(goal, t) - self.usual[goal].at(t), times)
        if isinstance(key, Multiplier):
            return self._fitted[key].at(times) if key in self._fitted else np.zeros(1)
        assert isinstance(key, Deviate)
        return np.array([_deviates(draw)[_DEVIATES.index(key)] for draw in self._draws.tolist()])


def _any(masks: Iterable[Mask], times: Floats) -> Mask:
    return reduce(np.logical_or, masks, np.zeros(times.shape, bool))


@lru_cache(maxsize=1 << 14)
def _deviates(draw: int) -> Floats:
    """They follow from its number alone, so a draw has the same in every scenario."""
    return np.random.default_rng(abs(draw)).standard_normal(len(_DEVIATES))
