"""Screening hypercubes: its speed, and whether it loses a draw that the fine step passes.

python benchmarks/screening.py [speed] [losses] [prefilter]
"""

import copy
import os
import subprocess
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from measuring import ATLAS, ROOT, best
from threadpoolctl import threadpool_limits

from hivmod.calibration.problem import Problem
from hivmod.calibration.streams import Stream, generator
from hivmod.inputs import bundled
from hivmod.inputs.settings import load_setting
from hivmod.inputs.solvers import Purpose

# This file also runs against the last release, in which that folder has another name.
try:
    from hivmod.calibration.search.screening import hypercube, prefilter_for, screen_block
except ImportError:
    from hivmod.calibration.finding.screening import hypercube, screen_block

LAST_RELEASE = "39d076c"
BLOCK, ROUNDS = 10_000, 4
BASELINE = ROOT.parent / "shared" / "baselines" / "atlas_tuned.cpp"
REFERENCE = ROOT / "tests" / "reference" / "atlas_parameters.csv"
# Each with its number of hypercubes.
LOOSENINGS = {
    "limits to 1996": ({"until": 1996}, 4),
    "limits to 2001, 1.5 times wider": ({"until": 2001, "factor": 1.5}, 4),
    "limits to 2012, 3 times wider": ({"until": 2012, "factor": 3}, 4),
    "limits 6 times wider": ({"factor": 6}, 4),
    "limits 15 times wider": ({"factor": 15}, 1),
}


def time_one(name):
    problem = Problem(load_setting(name))
    print(best(lambda: screen_block(problem, 1, 0, BLOCK, BLOCK), 6) / BLOCK * 1e6)


def speed():
    """Rounds alternate between the contenders, so that a busy spell hurts them alike."""
    import atlas_cpp
    from release import installed

    def microseconds(name, environment):
        words = [sys.executable, __file__, "--time", name]
        return float(subprocess.check_output(words, env=os.environ | environment))

    with tempfile.TemporaryDirectory() as scratch:
        release = installed(LAST_RELEASE, Path(scratch))
        cpp = BASELINE.exists() and atlas_cpp.build(BASELINE, *os.getenv("CXXFLAGS", "").split())
        for name in bundled.settings():
            rounds = [
                (
                    microseconds(name, {}),
                    microseconds(name, release),
                    1e3 * float(subprocess.check_output([cpp, REFERENCE])) if cpp else np.nan,
                )
                for _ in range(ROUNDS)
            ]
            now, then, one_run = np.min(rounds, axis=0)
            line = f"{name}: {now:.1f} µs a draw; {then / now:.2f} times as fast as {LAST_RELEASE}"
            if cpp and name == "cote-divoire":
                line += f"; {one_run / now:.0f} times as fast as a run of C++, {one_run:.0f} µs"
            print(line, flush=True)


def loosened(problem, factor=1.0, until=np.inf):
    """With limits wider by a factor, and none after a date."""
    twin, kept = copy.copy(problem), (problem.readout.known_by <= until)[:, None]
    twin.lower = np.where(kept, problem.lower / factor, -np.inf)
    twin.upper = np.where(kept, problem.upper * factor, np.inf)
    return twin


def fine_passes(problem, index, size):
    unit = hypercube(problem.dimension, size, generator(1, Stream.HYPERCUBE, index))
    parameters = problem.prior.from_unit(unit)
    admitted = np.flatnonzero(problem.admissible(parameters))
    return index * size + admitted[problem.screen(parameters[admitted], Purpose.CHECK).passed]


def prefilter():
    """Its speed once it has been trained, and the draws that it loses."""
    import atlas_cpp

    problem = Problem(load_setting("cote-divoire"))
    screen_block(problem, 1, 0, BLOCK, BLOCK)
    training, learnt = best(lambda: prefilter_for(problem, 1), 1), prefilter_for(problem, 1)
    cpp = BASELINE.exists() and atlas_cpp.build(BASELINE, *os.getenv("CXXFLAGS", "").split())
    rounds = [
        (
            best(lambda i=i: screen_block(problem, 1, i, BLOCK, BLOCK, learnt), 6) / BLOCK * 1e6,
            1e3 * float(subprocess.check_output([cpp, REFERENCE])) if cpp else np.nan,
        )
        for i in range(ROUNDS)
    ]
    now, one_run = np.min(rounds, axis=0)
    print(
        f"cote-divoire, prefiltered: {now:.1f} µs a draw, after {training:.1f} s of training; "
        f"{one_run / now:.0f} times as fast as a run of C++, {one_run:.0f} µs"
    )
    for name, (title, (options, blocks)) in product(ATLAS, LOOSENINGS.items()):
        problem = loosened(Problem(load_setting(name)), **options)
        whole, filtered = (
            [screen_block(problem, 1, index, BLOCK, BLOCK, x) for index in range(2 * blocks)]
            for x in (None, prefilter_for(problem, 1))
        )
        wanted, found = ({draw for x in fits for draw in x.draws} for fits in (whole, filtered))
        skipped = sum(x.summary["prefilter"]["skipped"] for x in filtered) / (2 * blocks * BLOCK)
        print(
            f"{name}, {title}: {len(wanted - found)} of {len(wanted):,} passing draws lost; "
            f"{skipped:.0%} of all draws skipped",
            flush=True,
        )


def losses():
    for name in ATLAS:
        bundled_problem = Problem(load_setting(name))
        for title, (options, blocks) in LOOSENINGS.items():
            problem = loosened(bundled_problem, **options)
            fits = [screen_block(problem, 1, index, BLOCK, BLOCK) for index in range(blocks)]
            found = {draw for x in fits for draw in x.draws}
            wanted = {draw for i in range(blocks) for draw in fine_passes(problem, i, BLOCK)}
            again = sum(x.summary["rerun"] == BLOCK for x in fits)
            print(
                f"{name}, {title}: {len(wanted):,} of {blocks * BLOCK:,} pass the fine step; "
                f"{len(wanted - found)} lost, {len(found - wanted)} extra; {again} of {blocks} "
                "hypercubes were screened again with the fine step",
                flush=True,
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        if sys.argv[1:2] == ["--time"]:
            time_one(sys.argv[2])
        else:
            for part in sys.argv[1:] or ("speed", "losses", "prefilter"):
                {"speed": speed, "losses": losses, "prefilter": prefilter}[part]()
