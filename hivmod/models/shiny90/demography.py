"""Migrants, births and 15-year-old entrants, from a projection's inputs."""

import numpy as np

from hivmod.arrays import Floats
from hivmod.models.shiny90.strata import FIRST_AGE, ratio
from hivmod.spectrum.projection import Projection

# Beers's weights, in ten-thousandths: five single ages from five neighbouring five-year groups.
_MIDDLE = [
    [-117, 804, 1570, -284, 27],
    [-20, 160, 2200, -400, 60],
    [50, -280, 2460, -280, 50],
    [60, -400, 2200, 160, -20],
    [27, -284, 1570, 804, -117],
]
_NEXT_TO_LAST = [
    [-15, -84, 822, 1468, -191],
    [-38, 72, 172, 1992, -198],
    [-28, 112, -248, 2272, -108],
    [13, 28, -402, 2268, 93],
    [68, -128, -344, 2000, 404],
]
_LAST = [
    [115, -284, -158, 1508, 819],
    [129, -356, 54, 844, 1329],
    [84, -256, 184, 64, 1924],
    [-45, 100, 130, -780, 2595],
    [-283, 796, -210, -1636, 3333],
]

# The adult CD4 stages (columns) that each child stage (rows) becomes.
_ADULT_STAGE = np.array(
    [
        *[[1, 0, 0, 0, 0, 0, 0]] * 3,
        [0, 1, 0, 0, 0, 0, 0],
        [0, 0, 0.67, 0.33, 0, 0, 0],
        [0, 0, 0, 0, 0.35, 0.21, 0.44],
    ]
)


def migrants(projection: Projection) -> Floats:
    """Net, by year, sex and single adult age."""
    inputs = projection.demography
    sums = inputs.migrant_shares.sum(axis=-1, keepdims=True)
    grouped = inputs.migrant_shares / np.where(sums == 0, np.inf, sums) * inputs.migrants[..., None]
    single = np.zeros((*grouped.shape[:2], 81))
    for group in range(2, 16):
        first = min(group - 2, 11)
        weights = np.array({14: _NEXT_TO_LAST, 15: _LAST}.get(group, _MIDDLE)) / 1e4
        single[..., 5 * group : 5 * group + 5] = grouped[..., first : first + 5] @ weights.T
    single[..., 80] = grouped[..., 16]
    if projection.calendar:
        return single[..., FIRST_AGE:]
    between = (single[..., FIRST_AGE - 1 : -1] + single[..., FIRST_AGE:]) / 2
    between[..., -1] += single[..., -1] / 2
    return between


def fertility(projection: Projection) -> Floats:
    """By year and single adult age."""
    inputs = projection.demography
    shares = ratio(inputs.birth_shares, inputs.birth_shares.sum(axis=1, keepdims=True))
    to_49 = np.repeat(inputs.total_fertility[:, None] * shares / 5, 5, axis=1)
    return np.pad(to_49, ((0, 0), (0, 81 - 50)))


def entrants(projection: Projection, year: int, first_eligible: int) -> tuple[Floats, Floats]:
    """Last year's 14-year-olds with HIV: untreated (sex, stage) and on ART (sex, stage,
    duration)."""
    children = np.einsum("gck,cs->gsk", projection.entrants[year - 1], _ADULT_STAGE)
    untreated, treated = children[..., :4].sum(axis=-1), children[..., 4:]
    treated[:, first_eligible] += treated[:, :first_eligible].sum(axis=1)
    treated[:, :first_eligible] = 0
    return untreated, treated
