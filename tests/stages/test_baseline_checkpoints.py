"""A scenario that starts from stored states gives what one from the first year does."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import change, hivmod, write

from hivmod.engine.solver import Solver
from hivmod.inputs.scenarios import load_scenarios
from hivmod.stages.scenario.replaying import replayer_for


@pytest.mark.parametrize(("start", "is_spoilt"), [(2022, False), (2005, False), (2022, True)])
def test_stored_states_change_no_result(monkeypatch, start, is_spoilt):
    hivmod("sample", "dakar", "--out", "a", "--draws", "3k", "--jobs", 1)
    hivmod("fit", "a", "--jobs", 1)
    hivmod("scenario", "a", write("s.toml", change("susceptibility", 2015, cut=0.2)))
    shutil.copytree("a", "b", ignore=shutil.ignore_patterns("baseline-*.npz"))
    [stored] = Path("a/checkpoints").glob("baseline-*")
    if is_spoilt:
        with np.load(stored) as file:
            kept = dict(file)
        np.savez(stored, **kept | {"rows": kept["rows"][::-1]})
    used, resumed = [], Solver.resumed
    monkeypatch.setattr(Solver, "resumed", lambda *x: used.append(resumed(*x)) or used[-1])
    later = write("t.toml", change("susceptibility", start, cut=0.5))
    for run in "ab":
        hivmod("scenario", run, later)
    assert (used[0] is None) == is_spoilt
    first, second = (pd.read_parquet(f"{run}/impact_draws/t.parquet") for run in "ab")
    assert first["value"].abs().max() > 0
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_an_edited_scenario_is_compared_with_the_stored_baseline_until_that_changes():
    write("town.toml", 'extends = "dakar"\nresults.scenarios = []\n')
    hivmod("sample", "town.toml", "--out", "a", "--draws", "3k", "--jobs", 1)
    hivmod("fit", "a", "--jobs", 1)
    hivmod("scenario", "a", write("s.toml", change("susceptibility", 2015, cut=0.2)))
    [stored] = Path("a/checkpoints").glob("comparator-*")
    written = stored.stat().st_mtime_ns
    shutil.copytree("a", "b", ignore=shutil.ignore_patterns("comparator-*.npz"))
    write("s.toml", change("susceptibility", 2015, cut=0.5))
    for run in "ab":
        hivmod("scenario", run, "s.toml")
    assert stored.stat().st_mtime_ns == written
    assert Path("a/impacts.csv").read_bytes() == Path("b/impacts.csv").read_bytes()
    hivmod("fit", "a", "--keep", 5, "--jobs", 1)
    hivmod("scenario", "a", "s.toml")
    assert not stored.exists()


@pytest.mark.parametrize("name", ["country", "mali"])
def test_a_new_mix_of_levers_reads_the_series_that_are_already_compiled(name, setting_named):
    setting = setting_named(name)
    Path("mix.toml").write_text(
        '[[change]]\nlever = "art_coverage"\npopulation = "women"\nstart = 2027\ncut = 0.2\n'
        '[[change]]\nlever = "prep"\npopulation = "fsw"\nproduct = "oral"\nstart = 2027\nto = 0.3\n'
    )
    [(_, mix)] = load_scenarios(setting, [Path("mix.toml")])
    assert replayer_for(setting, mix).series == replayer_for(setting, []).series
