"""Choosing among options: the frontier, acceptability and the value of information."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hivmod.arrays import Floats, Ints, Mask

EFFICIENT, DOMINATED, EXTENDEDLY = "on the frontier", "dominated", "extendedly dominated"
GAINS, SAVES, HARMS, SAVES_AND_HARMS, NO_EFFECT = (
    "gains health at a cost",
    "cost-saving",
    "harmful",
    "saves money but harms",
    "no effect on health",
)
_STEPS, _ROUNDING = 100, 1e-7


def reading(cost: float, effect: float) -> str:
    """Only with the first does a cost for each unit of effect mean anything."""
    if effect == 0:
        return NO_EFFECT
    if effect > 0:
        return GAINS if cost >= 0 else SAVES
    return HARMS if cost >= 0 else SAVES_AND_HARMS


def cost_for_each(cost: float, effect: float) -> float:
    return cost / effect if reading(cost, effect) == GAINS else math.nan


def first_alike(costs: Floats, effects: Floats) -> Ints:
    """For each option, the first that differs from it only by rounding."""
    firsts = np.arange(len(costs))
    for i in firsts.copy():
        is_alike = [
            np.abs(x[: i + 1] - x[i]).reshape(i + 1, -1).max(axis=1)
            <= _ROUNDING * np.abs(x[i]).max()
            for x in (costs, effects)
        ]
        firsts[i] = firsts[np.argmax(is_alike[0] & is_alike[1])]
    return firsts


class Frontier(NamedTuple):
    status: list[str]
    # Against the next cheaper option on the frontier.
    ratios: Floats


def frontier(costs: Floats, effects: Floats) -> Frontier:
    """Options that are alike share one place."""
    status, ratios, kept = [DOMINATED] * len(costs), np.full(len(costs), np.nan), list[int]()
    firsts = first_alike(costs, effects)
    for i in np.lexsort((-effects, costs)):
        if firsts[i] != i or (kept and effects[i] <= effects[kept[-1]]):
            continue
        while kept:
            ratios[i] = (costs[i] - costs[kept[-1]]) / (effects[i] - effects[kept[-1]])
            if not ratios[i] < ratios[kept[-1]]:
                break
            status[kept[-1]], ratios[kept[-1]] = EXTENDEDLY, np.nan
            kept.pop()
        status[i] = EFFICIENT
        kept.append(i)
    return Frontier([status[i] for i in firsts], ratios[firsts])


class Choice(NamedTuple):
    # By option: the share of draws in which it has the highest net benefit. Options that are
    # alike do not compete with each other.
    acceptability: Floats
    # Whether each has the highest mean net benefit.
    is_best: Mask
    information_value: float


def choices(
    costs: Floats, effects: Floats, weights: Floats, thresholds: Floats
) -> Iterator[Choice]:
    """The arrays are (option, draw); a threshold is what a unit of effect is worth."""
    distinct, places = np.unique(first_alike(costs, effects), return_inverse=True)
    for threshold in thresholds:
        benefits = threshold * effects[distinct] - costs[distinct]
        highest, means = benefits.max(axis=0), benefits @ weights
        wins, best = benefits == highest, int(means.argmax())
        regret = float((highest - benefits[best]) @ weights)
        yield Choice((wins / wins.sum(axis=0) @ weights)[places], places == best, regret)


def thresholds(ratios: Floats) -> Floats:
    """From 0 to a round number well past every ratio at which the best option changes."""
    reach = 2 * float(np.max(ratios[ratios > 0], initial=500))
    power = 10 ** math.floor(math.log10(reach))
    return np.linspace(0, next(x * power for x in (1, 2, 5, 10) if x * power >= reach), _STEPS + 1)
