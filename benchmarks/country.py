"""The country model on real Spectrum files: fit, a second seed, foresight, and time beside Goals.

    python benchmarks/country.py WORKBOOK FILE.PJNZ... [--goals "PYTHON goals.py"] [--out FOLDER]

`--goals` is a command that runs Goals on a file and prints a CSV table with the columns `change`,
`infections_increase_pct` and `ms_a_run`.
"""

import argparse
import io
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import command

from hivmod.analysis.reference import errors
from hivmod.inputs.settings import load_setting

HELD_OUT = range(2019, 2024)
# Of the fits from which only medians are wanted.
LESSER_EFFORT = 0.3
# That command's changes: a quarter less suppression; half of sex workers on 95% effective PrEP;
# a quarter off ART coverage.
CHANGES = {
    "suppression": 'lever = "suppression"\ncut = 0.25',
    "prep": 'lever = "susceptibility"\npopulation = "fsw"\ncut = 0.475',
    "coverage": 'lever = "art_coverage"\ncut = 0.25',
}
SCENARIO = (
    '[results]\nend = 2035\noutcomes = ["infections_increase_pct", "deaths_increase_pct", '
    '"extra_infections", "extra_deaths"]\n[[change]]\nstart = 2026\n'
)


def fitted(setting, run, seed, effort=1):
    ran = command("run", setting, "--out", run, "--seed", seed, "--effort", effort, "--json")
    seconds, fit = ran.processor_seconds, ran.result["fit"]
    flagged = [f"{x['topic']} ({x['grade']})" for x in fit["checks"] if x["grade"] != "ok"]
    print(
        f"{run.name}: {ran}; R-hat {fit['r_hat_parameters']:.3f}; "
        f"effective size {fit['effective_sample_size']:.0f}; {fit['verdict']}: {flagged}"
    )
    return seconds


def show(table):
    print(table.round(3).to_string(index=False), flush=True)


def key_populations_outside(run):
    """The fitted rows beyond their 95% predictive intervals, by simulating each survey again."""
    rng, values = np.random.default_rng(0), pd.read_parquet(run / "scenarios" / "baseline.parquet")
    values = values.groupby(["indicator", "population", "age", "year"], observed=True)["value"]
    rows = [
        x for x in load_setting(run / "inputs").targets if x.term and x.population in ("fsw", "msm")
    ]
    outside = []
    for x in rows:
        modelled, spread = np.tile(values.get_group(x.measures[0]), 20), x.term.spread
        if x.term.family == "binomial":
            again = rng.binomial(round(spread), modelled) / round(spread)
        else:
            again = rng.lognormal(np.log(modelled), spread)
        low, high = np.quantile(again, [0.025, 0.975])
        outside += [x.label] * (not low <= x.estimate <= high)
    return f"{len(outside)} of {len(rows)} {outside}"


def seeds_apart(first, second):
    keys = ["scenario", "outcome", "population", "years"]
    a, b = (pd.read_csv(run / "impacts.csv").set_index(keys) for run in (first, second))
    gaps = ((a["median"] - b["median"]) / (a["high"] - a["low"])).abs()
    return f"typically {gaps.median():.3f} interval widths, at most {gaps.max():.3f}"


def beside_goals(file, run, goals, seconds):
    for name, change in CHANGES.items():
        (path := run.with_name(f"{name}.toml")).write_text(SCENARIO + change, encoding="utf-8")
        ours = pd.DataFrame(command("scenario", run, path, "--json").result["impacts"])
        show(ours.query("population == 'all'")[["scenario", "outcome", "median", "low", "high"]])
    ran = goals and subprocess.run([*shlex.split(goals), file], capture_output=True, text=True)
    if ran and not ran.returncode:
        show(theirs := pd.read_csv(io.StringIO(ran.stdout)))
        print(
            f"hivmod run took the CPU of {1e3 * seconds / theirs['ms_a_run'].min():.0f} Goals runs"
        )


def study(file, workbook, goals, out):
    setting, early = out / file.stem, out / f"{file.stem}-2018"
    for folder, options in ((setting, []), (early, ["--last-data-year", HELD_OUT[0] - 1])):
        sources = ["--from-spectrum", file, "--key-populations", workbook]
        command("init", folder, "--from", "country", *sources, *options)
    first, second, foreseen = (out / "runs" / f"{file.stem}-{x}" for x in ("1", "2", "2018"))
    seconds = fitted(setting, first, 1)
    for table in ("reference_errors", "infection_shares"):
        show(pd.read_csv(first / "report" / f"{table}.csv"))
    print("Key populations outside their predictive intervals:", key_populations_outside(first))
    fitted(setting, second, 2, LESSER_EFFORT)
    print("Impacts of the two seeds differ by", seeds_apart(first, second))
    beside_goals(file, first, goals, seconds)
    fitted(early, foreseen, 1, LESSER_EFFORT)
    show(errors(pd.read_csv(foreseen / "report" / "reference.csv"), HELD_OUT))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workbook", type=Path)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--goals")
    parser.add_argument("--out", type=Path, default=Path("build/country"))
    asked = parser.parse_args()
    for one in asked.files:
        study(one, asked.workbook, asked.goals, asked.out)
