"""Time from infection to diagnosis, by the method of the ATLAS paper (its Figure S4).

New infections stop on a date, and a cubic spline through the yearly numbers of undiagnosed people
gives the time by which half of them have been diagnosed or have died.
"""

import numpy as np

from hivmod.analysis.replay import Replay
from hivmod.arrays import Floats
from hivmod.inputs.scenarios import Scenario
from hivmod.inputs.schedule import Change
from hivmod.models.levers import SUSCEPTIBILITY
from hivmod.models.readout import series_of

FOLLOW_UP_YEARS = 30


def years_to_diagnosis(replay: Replay, scenario: Scenario) -> dict[str, Floats]:
    """By population and draw, from the start of the scenario's results."""
    model, start = replay.replayer.setting.model, scenario.periods[0][0]
    everyone = frozenset(model.populations["all"].groups)
    no_infections = Change(SUSCEPTIBILITY, everyone, everyone, frozenset(), start, np.inf, factor=0)
    times = [start + year for year in range(FOLLOW_UP_YEARS + 1)]
    readings = replay.read([*scenario.changes, no_infections], times)
    series = {
        x: series_of(model, "undiagnosed", x, model.all_ages)[0]
        for x in scenario.populations
        if model.has("undiagnosed", x)
    }
    return {
        x: halving_time(readings[:, replay.replayer.series.index(one)]) for x, one in series.items()
    }


def halving_time(yearly: Floats) -> Floats:
    """For each column, when its spline first falls to half its start; NaN if it never does."""
    from scipy.interpolate import CubicSpline

    result = np.full(yearly.shape[1], np.nan)
    for draw in np.flatnonzero(yearly[0] > 0):
        spline = CubicSpline(np.arange(len(yearly)), yearly[:, draw] / yearly[0, draw])
        result[draw] = next(iter(spline.solve(0.5, extrapolate=False)), np.nan)
    return result
