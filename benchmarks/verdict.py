"""How often is the verdict a problem? Surveys are simulated from draws of Dakar's own model.

python benchmarks/verdict.py [REPEATS]
"""

import logging
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import hivmod
from hivmod.inputs import bundled

SURVEYS = [("fsw", 2005, 150), ("fsw", 2016, 200), ("msm", 2016, 150), ("clients", 2012, 300)]
LIMITS = pd.read_csv(bundled.TARGETS / "dakar.csv").query("role == 'fit'")


def tables(truth, rng):
    """The surveys of each case."""
    rows = [
        ("prevalence", who, year, rng.binomial(n, truth[who, year]) / n, n)
        for who, year, n in SURVEYS
    ]
    sound = pd.DataFrame(rows, columns=["indicator", "population", "year", "estimate", "n"])
    # A proportion given a % sign; or, where it can pass for one, a percentage without its sign.
    wrong, row = sound.copy(), rng.choice(np.flatnonzero(sound["estimate"] > 0))
    wrong.loc[row, "estimate"] *= 100 if sound.loc[row, "estimate"] <= 0.01 else 0.01
    return {"sound": sound, "wrong unit": wrong, "ignored": sound}


def problems(surveys, case, folder, seed):
    """Sound data are resampled, and if too few draws carry weight, refitted as the verdict says."""

    def fit(**options):
        checks = hivmod.fit(folder, jobs=1, **options).attrs["checks"]
        return [check["topic"] for check in checks if check["grade"] == "problem"]

    pd.concat([LIMITS, surveys]).to_csv(table := folder.with_suffix(".csv"), index=False)
    hivmod.sample("dakar", folder, targets=table, draws="60k", seed=seed, jobs=1)
    found = fit(method="top" if case == "ignored" else "resample")
    if case == "sound" and "Effective sample size" in found:
        return ["refitted", *fit(method="smc", replicates=2, effort=0.3)]
    return found


def main(repeats=100):
    logging.disable(logging.ERROR)
    rng, counts = np.random.default_rng(0), {}
    with tempfile.TemporaryDirectory() as scratch:
        truths = hivmod.sample("dakar", Path(scratch, "truths"), seed=10**6, jobs=1)
        for repeat in range(int(repeats)):
            values = hivmod.simulate("dakar", truths.iloc[[repeat]])
            truth = values.query("indicator == 'prevalence'").set_index(["population", "year"])
            for case, surveys in tables(truth["value"], rng).items():
                found = problems(surveys, case, Path(scratch, f"{case} {repeat}"), repeat)
                is_problem = bool(set(found) - {"refitted"})
                counts.setdefault(case, Counter()).update(["any"] * is_problem + found)
                if is_problem == (case == "sound"):
                    print(f"{case}, repeat {repeat}: {found}, {surveys['estimate'].tolist()}")
    for case, found in counts.items():
        print(f"{case}: a problem in {found.pop('any', 0)} of {repeats}; by check: {dict(found)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
