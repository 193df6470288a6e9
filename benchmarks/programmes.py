"""Goals on fitted runs: how closely every draw meets them, and what they cost in time.

    python benchmarks/programmes.py RUN...

A run of Cotonou also gives the PrEP of Geidelberg et al. 2021. Runs are copied, not changed.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import command

from hivmod.analysis.replay import Replay, Replayer
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import load_setting

START, YEARS = 2020, 8
HEAD = f'[results]\nyears = {YEARS}\npopulations = "all"\n'


def change(lever, amount, start=START):
    return f'[[change]]\nlever = "{lever}"\nstart = {start}\n{amount}\n'


GOALS = {
    "30% off ART from February": change("art_coverage?", "cut = 0.3", f"{START}-02-01"),
    "90-90 over four years": change("diagnosis_coverage?", "at_least = 0.9\nramp = 4")
    + change("art_coverage?", "at_least = 0.81\nramp = 4"),
    "95-95 over four years": change("diagnosis_coverage?", "at_least = 0.95\nramp = 4")
    + change("art_coverage?", "at_least = 0.9025\nramp = 4"),
}
WITHOUT = change("testing?", "cut = 0.3") + change("art_initiation?", "cut = 0.3")
COTONOU = (
    '[results]\nyears = 20\npopulations = ["all", "fsw_professional", "fsw"]\n'
    'outcomes = ["infections_averted_pct"]\n[sweep]\nwho = ["fsw_professional", "fsw"]\n'
    + change("prep", 'to = 0.47\nproduct = "oral"\npopulation = "$who"', 2015)
)


def written(scratch, text, name="s"):
    (path := scratch / f"{name}.toml").write_text(text, encoding="utf-8")
    return path


def gaps(run, scratch):
    setting, posterior = load_setting(run / "inputs"), pd.read_parquet(run / "posterior.parquet")
    draws = posterior["draw"].to_numpy()[:1000], posterior[list(setting.priors)].to_numpy()[:1000]
    for name, text in GOALS.items():
        text = HEAD + f"start = {START}\n" + text
        [(_, [one])] = load_scenarios(setting, [written(scratch, text)])
        kinds = [("population", "all", setting.model.all_ages)]
        replay = Replay(Replayer(setting, kinds, scenarios=[one]), *draws)
        for x in replay.run(one.changes, [START + YEARS]).progress:
            gap = np.maximum(x.aim - x.reached, (x.reached - x.aim) * x.lowers[:, None]).max(axis=0)
            print(
                f"{setting.name}, {name}, {x.goal.lever}: largest gap {100 * gap.max():.2f} "
                f"points; over 1.5 in {(gap > 0.015).sum()} of {len(gap)} draws",
                flush=True,
            )


def cost(run, scratch):
    """Of the whole command, with a warm cache: a new name each time makes it replay."""
    numbers = iter(range(100))

    def seconds(text):
        paths = (written(scratch, HEAD + text, f"s{next(numbers)}") for _ in range(3))
        ran = [command("scenario", run, path) for path in paths]
        assert not any(x.code for x in ran)
        return ran[0].processor_seconds, min(x.processor_seconds for x in ran)

    (_, plain), (first, goals) = seconds(WITHOUT), seconds(GOALS["90-90 over four years"])
    print(
        f"{run.name}: {plain:.1f} s of CPU without goals, {goals:.1f} with ({first:.1f} at first): "
        f"{goals / plain:.2f} times",
        flush=True,
    )


def cotonou(run, scratch):
    """Its run ends too soon for twenty years from 2015, so is given more."""
    text = (run / "inputs" / "setting.toml").read_text(encoding="utf-8")
    shutil.copytree(run / "inputs", longer := scratch / "longer")
    written(longer, text.replace("last_year = 2030", "last_year = 2035"), "setting")
    command("sample", longer, "--out", run)
    found = command("scenario", run, written(scratch, COTONOU, "prep"), "--json").result["impacts"]
    print(pd.DataFrame(found)[["scenario", "population", "median", "low", "high"]].round(1))


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as name:
            copy = shutil.copytree(folder, Path(name, folder.name))
            gaps(copy, Path(name))
            cost(copy, Path(name))
            if load_setting(copy / "inputs").model_name == "cotonou":
                cotonou(copy, Path(name))
