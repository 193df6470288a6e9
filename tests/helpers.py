"""Running the command line, and answers that the package did not produce."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from click.testing import CliRunner
from hivmod.cli import main

from hivmod.inputs.scenarios import load_scenarios

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "reference"
# Inputs that were once misread or misjudged.
FAULTS = ROOT / "tests" / "cases"
COMMAND = [sys.executable, "-m", "hivmod"]
CASES = {
    "cote-divoire": "atlas",
    "yaounde": "yaounde",
    "dakar": "dakar",
    "cote-divoire-2017": "cote-divoire-2017",
}


def hivmod(*arguments, code=0, jobs=1):
    """Run a command in this process. Anything but a clean exit with that code fails the test."""
    words = [str(word) for word in arguments]
    if words[0] in ("run", "sample", "fit", "report") and "--jobs" not in words:
        words += ["--jobs", str(jobs)]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def as_json(*arguments):
    return json.loads(hivmod(*arguments, "--json").stdout)


def refusal(*arguments, code=2):
    return hivmod(*arguments, code=code).stderr


def spawn(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **(pipes | options))


def write_sis(folder):
    """A copy of the example setting, whose prevalence has a closed form."""
    folder.mkdir()
    for name in ("setting.toml", "targets.csv"):
        shutil.copy(ROOT / "docs" / "example" / name, folder)
    return folder / "setting.toml"


def write_cascade(folder):
    write(
        folder / "targets.csv", "indicator,population,year,lower,upper\nprevalence,all,2021,0,0.5"
    )
    return write(
        folder / "setting.toml",
        """format = 1
        model = "cascade"
        targets = "targets.csv"
        first_year = 2020
        last_year = 2039
        sample = { method = "lhs", draws = 24 }
        fit = { method = "top", keep = 24 }
        [priors]
        beta.uniform = [0.3, 0.6]
        death.uniform = [0.05, 0.1]
        test.uniform = [0.1, 0.2]
        start.uniform = [0.5, 1]
        stop.uniform = [0.1, 0.2]""",
    )


def logistic(beta, years, seed=0.01, mortality=0.1):
    """The example model's prevalence."""
    growth = beta - mortality
    return seed * np.exp(growth * years) / (1 + seed * beta * np.expm1(growth * years) / growth)


def edit(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), encoding="utf-8")


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")
    return Path(name)


def samples(run):
    return pd.read_parquet(Path(run, "samples")).sort_values("draw", ignore_index=True)


def reference_parameters(name):
    return pd.read_csv(REFERENCE / f"{CASES[name]}_parameters.csv")


def parameter_array(setting, frame):
    fixed = {name: prior.low for name, prior in setting.priors.items() if name not in frame}
    return frame.assign(**fixed)[list(setting.priors)].to_numpy()


def change(lever, start=2020.3, **more):
    """A scenario file's text for one change."""
    keys = "".join(f"{key} = {json.dumps(value)}\n" for key, value in more.items())
    dated = f"start = {start}\n" if start else ""
    return f'[[change]]\nlever = "{lever}"\n{dated}' + keys.replace('": ', '" = ')


def scenario_of(setting, text):
    [(_, [one])] = load_scenarios(setting, [write("s.toml", text)])
    return one
