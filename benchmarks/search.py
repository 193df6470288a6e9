"""The adaptive search's efficiency: agreement between independent islands, per CPU second.

    python benchmarks/search.py SETTING [MOVES] [ISLANDS]

An island is worth n independent fits if its parameters' means vary between islands as the means
of n independent fits would.
"""

import sys
import time

import numpy as np
from joblib import Parallel, delayed

from hivmod.calibration.finding import adaptive
from hivmod.calibration.problem import problem_for
from hivmod.inputs.settings import load_setting


def island(source, index, moves):
    problem = problem_for(source)
    found = adaptive.start(problem, 7, index)
    began = time.process_time()
    while not (found.arrived or found.stalled):
        found = adaptive.next_level(problem, found, 7, index, moves)
    return found, time.process_time() - began


if __name__ == "__main__":
    setting = load_setting(sys.argv[1])
    moves, count = (*map(int, sys.argv[2:]), *(setting.sample.moves, 6)[len(sys.argv) - 2 :])
    islands, seconds = zip(
        *Parallel(-1)(delayed(island)(setting.source, i, moves) for i in range(count)), strict=True
    )
    z = np.array([x.z for x in islands])
    worth = 1 / (z.mean(axis=1).var(axis=0, ddof=1) / np.concatenate(z).var(axis=0)).mean()
    print(
        f"{setting.name}, {moves} moves: {np.mean([x.runs for x in islands]):,.0f} runs and "
        f"{np.mean(seconds):.0f} CPU s an island, "
        f"worth {worth:.0f} independent fits ({worth / np.mean(seconds):.1f} a second); "
        f"passing share {np.mean([np.exp(x.log_share) for x in islands]):.1g}"
    )
