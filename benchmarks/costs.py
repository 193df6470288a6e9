"""What `optimise` takes on a country, beside the last release; and the 2017 model's cost a DALY.

    python benchmarks/costs.py [FOLDER]

FOLDER is a country's, as country_speed.py leaves it. Malawi's is the default.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
from country_speed import LAST_RELEASE
from measuring import RUNS, command
from release import installed

# Maheu-Giroux et al. 2019 reach 90-90-90 by 2020, and count 2015 to 2030 at 3%.
GOALS = "".join(
    f'[[change]]\nlever = "{lever}"\nstart = 2015\nby = 2020\nat_least = {level}\n'
    'population = "$who"\n'
    for lever, level in (("diagnosis_coverage", 0.9), ("art_coverage", 0.81))
)


# Both versions can read these. The first ten are a usual mix.
PROGRAMMES = [
    'lever = "art_coverage", unit_cost = 200, saturation = 0.97',
    'lever = "testing", unit_cost = 7.5, saturation = 1',
    'lever = "prep", product = "lenacapavir", population = "fsw", unit_cost = 90, saturation = 0.6',
    'lever = "circumcision", population = "men", unit_cost = 120, saturation = 0.2',
    'lever = "self_tests", population = "key_populations", unit_cost = 15, saturation = 2',
    'lever = "prep", product = "lenacapavir", population = "msm", unit_cost = 90, saturation = 0.6',
    'lever = "prep", product = "oral", unit_cost = 100, saturation = 0.1',
    'lever = "condom_use", population = "fsw", factor = 1.15, unit_cost = 60, saturation = 0.9',
    'lever = "art_dropout", cut = 0.3, unit_cost = 15, saturation = 0.8',
    'lever = "partners", population = "msm", cut = 0.1, unit_cost = 30, saturation = 0.5',
    *(
        f'lever = "susceptibility", population = "{who}", age = "{age}", cut = {cut}, '
        f"unit_cost = {10 * cut + 1}, saturation = 0.5"
        for cut in (0.1, 0.2)
        for who in ("women", "men")
        for age in ("15-19", "20-24", "25-34", "35-49", "50+")
    ),
]


def optimised(scratch, run, count, **environment):
    """With its kernels compiled, on one core."""
    rows = (f'{{ name = "{i}", {x} }}' for i, x in enumerate(PROGRAMMES[:count]))
    (file := scratch / "programmes.toml").write_text(
        f"start = 2027\nprogramme = [{', '.join(rows)}]"
    )
    words = "optimise", run, file, "--budget", "120%", "--jobs", 1
    command(*words, "--draws", 1, **environment)
    ran = command(*words, **environment)
    assert not ran.code
    return ran


def country(scratch, folder):
    runs = {
        x: shutil.copytree(folder / x / "run", scratch / f"run-{x}") for x in ("HEAD", LAST_RELEASE)
    }
    release = installed(LAST_RELEASE, scratch / "release")
    then = optimised(scratch, runs[LAST_RELEASE], 10, **release).processor_seconds
    for count in (10, 3, 30):
        ran = optimised(scratch, runs["HEAD"], count)
        print(
            f"{count} programmes: {ran}; {ran.processor_seconds / then:.2f} of {LAST_RELEASE}'s "
            f"{then:.0f} s for ten",
            flush=True,
        )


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
        country(Path(name), Path(sys.argv[1]) if sys.argv[1:] else RUNS / "Malawi2024")
        published(Path(name))
