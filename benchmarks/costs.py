"""What `optimise` takes on a country; and the 2017 model's cost for each DALY.

python benchmarks/costs.py FILE.PJNZ
"""

import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measuring import RUNS, command

# Maheu-Giroux et al. 2019 reach 90-90-90 by 2020, and count 2015 to 2030 at 3%.
GOALS = "".join(
    f'[[change]]\nlever = "{lever}"\nstart = 2015\nby = 2020\nat_least = {level}\n'
    'population = "$who"\n'
    for lever, level in (("diagnosis_coverage", 0.9), ("art_coverage", 0.81))
)


def country(scratch, file):
    command("init", scratch / "x", "--from", "country", "--from-spectrum", file)
    fitting = command("run", scratch / "x", "--out", run := scratch / "run")
    print(f"run: {fitting.seconds:.0f} s")
    for name in ("at first", "again"):
        ran = command("optimise", run, "illustrative", "--budget", "120%")
        assert not ran.code
        print(f"optimise, {name}: {ran}; {ran.seconds / fitting.seconds:.2f} of run")


def published(scratch):
    if (made := RUNS / "cote-divoire-2017").exists():
        shutil.copytree(made, run := scratch / "2017")
    else:
        command("run", "cote-divoire-2017", "--out", run := scratch / "2017")
    sweep = 'sweep.who = ["all", "key_populations+clients"]\n'
    (file := scratch / "90-90.toml").write_text(sweep + GOALS, encoding="utf-8")
    assert not command("cost", run, file, "--costs", "illustrative", "--end", 2030).code
    draws = pd.read_parquet(run / "economics" / "draws.parquet")
    for name, x in draws.groupby("scenario"):
        low, high = (x["extra_cost"] / x["dalys_averted"]).quantile([0.025, 0.975])
        ratio = x["extra_cost"].mean() / x["dalys_averted"].mean()
        print(f"{name}: {ratio:.0f} a DALY (95% of draws {low:.0f} to {high:.0f})")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        published(Path(name))
        country(Path(name), sys.argv[1])
