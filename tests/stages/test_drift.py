"""A run notices when its sources, or its model's results, have changed since the fit."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, as_json, change, edit, hivmod, spawn, write

import hivmod as api
from hivmod.store.fingerprint import _with_siblings

SCENARIO = '[[change]]\nlever = "susceptibility"\nstart = 2025\ncut = 0.5\n'


def test_edited_targets_are_noticed_but_a_comment_is_not(sis, fitted):
    edit(sis, "[sample]", "# A remark\n[sample]")
    assert "changed" not in hivmod("fit", fitted).stderr
    edit(sis.parent / "targets.csv", "0.2,100", "0.25,100")
    for command in ("fit", "scenario", "status"):
        said = hivmod(command, fitted).stderr
        assert "targets.csv has changed since" in said
        assert "target prevalence all 2010" in said
    for command in ("fit", "scenario", "report"):
        assert "targets.csv has changed" in hivmod(command, fitted, "--quiet").stderr
        assert any("targets.csv has changed" in x for x in as_json(command, fitted)["warnings"])
    assert "targets.csv has changed" in api.write_report(fitted).read_text(encoding="utf-8")


def test_a_table_that_is_gone_from_beside_its_setting_is_noticed(sis, fitted):
    (sis.parent / "targets.csv").rename("other.csv")
    assert "targets.csv has changed" in as_json("status", fitted)["warnings"][0]


def test_a_copied_project_follows_its_own_sources_and_a_lone_run_says_nothing(sis, fitted):
    for name in ("town", "run"):
        shutil.copytree(name, Path("copy", name))
    edit("copy/town/setting.toml", "0.1, 0.5", "0.1, 0.6")
    assert "prior beta" in as_json("status", "copy/run")["warnings"][0]
    shutil.rmtree("town")
    assert as_json("status", fitted)["warnings"] == []


def test_an_edited_scenario_is_noticed_until_it_is_replayed(fitted):
    hivmod("scenario", fitted, write("s.toml", SCENARIO))
    edit("s.toml", "0.5", "0.6")
    assert "s.toml has changed" in hivmod("status", fitted).stderr
    assert "changed" not in hivmod("scenario", fitted, "s.toml").stderr
    assert as_json("status", fitted)["warnings"] == []


@pytest.mark.parametrize("released", [False, True])
def test_a_comparison_row_remakes_only_the_report(sis, released):
    if released:
        shutil.copytree(ROOT / "tests" / "formats" / "run-1", "run")
        sis = Path(shutil.copytree("run/inputs", "own"), "setting.toml")
        hivmod("scenario", "run")
    else:
        hivmod("run", sis, "--out", "run")
    written = {path: path.stat().st_mtime_ns for path in Path("run").rglob("*.parquet")}
    with (sis.parent / "targets.csv").open("a") as file:
        file.write("prevalence,all,,2012,0.9,500,,,check,New\n")
        file.write("incidence,all,,2012,0.05,,,,check,New\n")
    found = as_json("run", sis, "--out", "run")
    assert {path: path.stat().st_mtime_ns for path in written} == written
    assert any("90% observed" in check["finding"] for check in found["checks"])
    assert pd.read_csv("run/report/targets.csv")["model_median"].notna().sum() == 5


@pytest.fixture
def plug_in(tmp_path):
    """The example model with two numbers in a module beside it, and a way to run commands on it."""
    (folder := tmp_path / "model").mkdir()
    shutil.copy(ROOT / "docs" / "example" / "one_group.py", folder)
    edit(folder / "one_group.py", "ADULTS = Cell", "import rates\nADULTS = Cell")
    edit(folder / "one_group.py", "now.p.mortality)", "now.p.mortality * rates.at(now.t))")
    text = "from hivmod.engine.maths import if_below\nat = lambda t: if_below(t, 2020, 1.0, 1.0)\n"
    write(folder / "rates.py", text)
    path = os.pathsep.join([str(folder), os.environ["PYTHONPATH"]])
    environment = os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"}

    def run(*words):
        process = spawn(*words, env=environment)
        return "".join(process.communicate()), process.returncode

    return folder, run


@pytest.mark.slow
def test_a_changed_model_is_refused_and_an_unchanged_result_is_not(sis, fitted, plug_in):
    folder, run = plug_in
    assert folder / "rates.py" in _with_siblings(folder / "one_group.py", set())
    assert run("scenario", fitted, write("s.toml", SCENARIO))[1] == 0
    before = pd.read_parquet(fitted / "impacts.parquet")

    once = 'SUSCEPTIBILITY.apply(now, now.p.beta, "adults")'
    edit(folder / "one_group.py", once, once.replace("now.p.beta", once))
    assert "scenario   out of date" in run("status", fitted)[0]
    assert run("scenario", fitted)[1] == 0
    assert (pd.read_parquet(fitted / "impacts.parquet")["median"] > before["median"]).all()
    before = pd.read_parquet(fitted / "impacts.parquet")

    edit(folder / "rates.py", "1.0, 1.0", "1.0, 2.0")
    said, code = run("scenario", fitted, "s.toml")
    assert (code, "in 2030 was" in said) == (2, True)
    assert run("fit", fitted)[1] == run("scenario", fitted, "s.toml")[1] == 0
    assert (pd.read_parquet(fitted / "impacts.parquet")["median"] != before["median"]).all()

    edit(folder / "rates.py", "1.0, 2.0", "0.5, 2.0")
    said, code = run("fit", fitted)
    assert (code, "had a log-likelihood of" in said) == (2, True)
    assert "fit        out of date" in run("status", fitted)[0]


def test_an_edit_to_the_runs_own_years_or_interval_outdates_its_scenarios(cascade):
    last = pd.read_parquet("run/scenarios/baseline.parquet")["year"].max()
    edit("run/inputs/setting.toml", f"last_year = {last}", f"last_year = {last + 3}")
    hivmod("scenario", "run", write("s.toml", change("testing", 2025, cut=0.5)))
    assert pd.read_parquet("run/scenarios/baseline.parquet")["year"].max() == last + 3
