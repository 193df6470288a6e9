"""The country model, on an invented Spectrum file."""

import re
import shlex
import subprocess
import sys
from itertools import accumulate
from pathlib import Path
from types import SimpleNamespace

import invented_country
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, as_json, hivmod, write
from scipy.integrate import solve_ivp

from hivmod.analysis.replay import Replay, Replayer
from hivmod.calibration.density import TargetDensity
from hivmod.calibration.priors import JointPrior
from hivmod.calibration.problem import Problem
from hivmod.engine.system import Parameters
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import load_setting
from hivmod.models.country.states import EVERYONE, Care, People, Stage
from hivmod.models.country.yearly_multipliers import art_multipliers
from hivmod.models.risk_groups.groups import Group

SHOWN = ("population", "plhiv", "infections", "transmissions", "deaths", "art_count", "self_tests")
QUICK = ["--effort", 0.01, "--keep", 32, "--replicates", 2]
YEARS = range(1990, 2036)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    found = tmp_path_factory.mktemp("country")
    (found / "x.PJNZ").write_bytes(invented_country.pjnz(invented_country.blocks()))
    hivmod("init", found / "invented", "--from", "country", "--from-spectrum", found / "x.PJNZ")
    return found / "invented"


@pytest.fixture(scope="module")
def setting(folder):
    return load_setting(folder)


@pytest.fixture(scope="module")
def draws(setting):
    prior = JointPrior(setting.priors)
    return prior.from_normal(0.5 * np.random.default_rng(0).standard_normal((8, prior.dimension)))


@pytest.fixture(scope="module")
def replayed(setting, draws):
    """Given a scenario's changes, the values by indicator, population and year; a column a draw."""
    kinds = [(x, who, "15-99") for x in SHOWN for who in ("all", "women", "men", "fsw", "clients")]
    replayer = Replayer(setting, kinds)
    yearly, replay = replayer.yearly(kinds, YEARS), Replay(replayer, np.arange(len(draws)), draws)

    def values(*changes):
        text = "".join(f"[[change]]\nstart = 2026\n{x}\n" for x in changes)
        found = load_scenarios(setting, [write("s.toml", text)])[0][1][0].changes if text else ()
        table = yearly.frame(replay.draws, "", replay.read(found, yearly.times))
        return table.pivot_table(
            "value", ["indicator", "population", "year"], "draw", observed=True
        )

    return values


def parameters(setting, draw):
    return Parameters(**dict(zip(setting.priors, draw.tolist(), strict=True)))


def test_without_hiv_the_population_is_the_files():
    Path("x.PJNZ").write_bytes(invented_country.pjnz(invented_country.blocks(scale=0.02)))
    hivmod("init", "rare", "--from", "country", "--from-spectrum", "x.PJNZ")
    setting, people = load_setting("rare"), invented_country.project(0.02)[0]
    centre = JointPrior(setting.priors).from_normal(np.zeros((1, len(setting.priors))))[0]
    p = Parameters(**vars(parameters(setting, centre)) | {"seed_women": 0.0, "seed_men": 0.0})
    start = setting.model.initial(p)
    keys = [key for key in start if not key.infected]
    end = solved(setting.model, p, keys, [start[key] for key in keys], 1990, 2030, rtol=1e-4)
    for band, (first, last) in enumerate(setting.model.ages):
        found = sum(size for key, size in zip(keys, end, strict=True) if key.age == band)
        assert found == pytest.approx(people[2029 - 1975, :, first : last + 1].sum(), rel=0.01)


def solved(model, p, keys, y, start, end, rtol):
    def derivative(t, y):
        _, flows = model.probe(p, t, dict(zip(keys, y.tolist(), strict=True)))
        return [flows.change(key) for key in keys]

    return solve_ivp(derivative, (start, end), y, "RK23", rtol=rtol, atol=0.01).y[:, -1]


def test_the_compiled_path_agrees_with_solve_ivp(setting, draws):
    solver = Replayer(setting, [("plhiv", "all", "15-99")]).solver
    solver.advance(batch := solver.start(draws[:1]), [2012])
    before = {key: float(size[0]) for key, size in batch.compartments().items()}
    solver.advance(batch, [2013])
    p, y = parameters(setting, draws[0]), list(before.values())
    expected = solved(setting.served, p, list(before), y, 2012.000001, 2013, rtol=1e-5)
    np.testing.assert_allclose(
        [x[0] for x in batch.compartments().values()], expected, rtol=3e-3, atol=0.02
    )


def test_every_infection_has_a_source_and_nobody_is_negative(replayed):
    found = replayed()
    np.testing.assert_allclose(found.loc["infections", "all"], found.loc["transmissions", "all"])
    assert (found >= 0).all(axis=None)


def test_both_sexes_count_the_same_acts(setting, draws):
    """If everyone is as infectious and as open to infection, each sex infects as many."""
    alike = dict.fromkeys(("rr_male_to_female", "rr_acute", "rr_late"), 1.0)
    alike |= {x: 1.0 for x in setting.priors if x.startswith(("rr_women_", "rr_men_"))}
    alike |= {x: 1.0 for x in setting.priors if x.startswith(("women_risk_", "youth_risk_"))}
    p = vars(parameters(setting, draws[0])) | alike | {"acts_msm": 0, "circumcision_efficacy": 0}
    rng, state = np.random.default_rng(0), {}
    for people in EVERYONE:
        if not people.infected:
            state[people] = rng.uniform(1e3, 1e5)
            state[people._replace(stage=Stage.CD4_200_350)] = state[people] / 9
    _, flows = setting.model.probe(Parameters(**p), 2015.0, state)
    women, men = (
        sum(flows.counted("infections", cell) for cell in setting.model.cells(sex, "15-99"))
        for sex in ("women", "men")
    )
    assert women == pytest.approx(men)


@pytest.mark.parametrize("stage", list(Stage)[2:])
def test_art_is_never_the_more_deadly(setting, draws, stage):
    p = Parameters(**vars(parameters(setting, draws[0])) | {"mortality_on_art": 50.0})
    people = [People(Group.MEN_LOW, 2, stage, care) for care in (Care.DIAGNOSED, Care.ON_ART)]
    off, on = (
        setting.model.probe(p, 2020.0, {x: 1.0})[1].counted("unscaled_deaths", x.cell)
        for x in people
    )
    assert 0 < on < off


def test_levers_do_what_they_say(replayed):
    baseline = replayed()
    protected = replayed('lever = "susceptibility"\npopulation = "fsw"\ncut = 1')
    assert (protected.loc["infections", "fsw"].loc[2026:].abs() < 1e-6).all(axis=None)
    pd.testing.assert_frame_equal(protected.query("year < 2026"), baseline.query("year < 2026"))
    for change, indicator, sign in (
        ('lever = "art_initiation"\ncut = 0.5', "art_count", -1),
        ('lever = "art_dropout"\nfactor = 2', "art_count", -1),
        ('lever = "art_dropout"\nfactor = 2', "deaths", 1),
        ('lever = "testing"\ncut = 0.5', "art_count", -1),
        ('lever = "suppression"\ncut = 0.25', "infections", 1),
        ('lever = "condom_use"\ncut = 0.25', "infections", 1),
    ):
        gap = (replayed(change) - baseline).loc[indicator, "all", 2026]
        assert (sign * gap > 0).all(), change


def test_kits_reach_those_whom_they_are_meant_for(replayed):
    for population, shares in (("fsw", {"fsw": 0.47, "clients": 0.32}), ("men", {"men": 1})):
        change = f'lever = "self_tests"\npopulation = "{population}"\nto = {{ kits = 5000 }}'
        used = replayed(change).loc["self_tests"].xs(2027, level="year")
        for who, share in (shares | {"all": 1}).items():
            np.testing.assert_allclose(used.loc[who], 0.8 * 5000 * share, rtol=1e-6)


def test_the_gradient_agrees_with_differences(setting):
    problem = Problem(setting)
    z = 0.3 * np.random.default_rng(0).standard_normal((1, problem.dimension))
    [found], nudges = TargetDensity(problem).at(z).gradient, 1e-4 * np.eye(problem.dimension)
    expected = (problem.log_posterior(z + nudges) - problem.log_posterior(z - nudges)) / 2e-4
    # The differences take the fine step, and the gradient the search's.
    assert np.abs(found - expected).max() < 0.02 * np.abs(expected).max()


@pytest.mark.slow
def test_the_tutorial_from_a_file_to_a_report():
    """As written, but with far too little effort to converge, which the verdict must say."""
    text = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for name, language, body in re.findall(r"(?s)(?:`([\w/.]+)`:\n\n)?```(\w+)\n(.*?)```", text):
        for program, *words in map(shlex.split, body.splitlines() if language == "sh" else ()):
            if program == "python":
                subprocess.run([sys.executable, ROOT / words[0], *words[1:]], check=True)
            else:
                hivmod(*words, *QUICK * (words[0] == "run"))
        if name:
            with open(name, "a", encoding="utf-8") as file:
                file.write(body)
    found = as_json("status", Path("runs/invented").rename("run"))
    assert found["verdict"] == "problem"
    shares = pd.read_csv("run/report/infection_shares.csv", index_col="population")
    stated = 500 / invented_country.project()[3, 2022 - 1975].sum()
    assert shares.loc["fsw", "reference"] == pytest.approx(stated, rel=1e-4)
    assert "Who was infected in 2022" in Path("run/report.html").read_text(encoding="utf-8")
    impacts = pd.read_csv("run/impacts.csv").query("population == 'all'").set_index("outcome")
    assert (impacts.loc[["extra_infections", "extra_deaths"], "low"] > 0).all()
    # The donor's money is the gap, and the rest is the budget, whose best use still costs lives.
    gap = pd.read_csv("run/economics/gap.csv").groupby(["scenario", "year"]).sum(numeric_only=True)
    np.testing.assert_allclose(gap.loc["donor", "gap"], gap.loc["baseline", "from_donor"])
    gain = pd.read_csv("run/economics/gains.csv").iloc[0]
    assert gain["budget"] == pytest.approx(gap.loc["donor", "funded"].mean())
    assert gain["deaths_averted_by_todays_split"] < gain["deaths_averted"] < 0


@pytest.mark.slow
def test_a_converged_fit_recovers_the_invented_country(folder):
    """Its epidemic comes from another model. The years after 2024 are not among the targets."""
    fit = as_json("run", folder, "--out", "run", "--jobs", 2)["fit"]
    assert (fit["converged"], fit["verdict"] != "problem") == (True, True)
    assert "few-draws-carry-future" not in [x["code"] for x in fit["checks"]]
    found = pd.read_csv("run/report/indicators.csv").query("age == '15-99'")
    found = found.set_index(["indicator", "population", "year"]).sort_index()
    for i, sex in enumerate(("men", "women")):
        _, plhiv, on_art, infections, deaths = invented_country.project()[:, 25:52, i, 15:].sum(
            axis=2
        )
        for name, truth, tolerance in (
            ("plhiv", plhiv, 0.03),
            ("infections", infections, 0.08),
            ("deaths", deaths, 0.08),
            ("on_art", (on_art / plhiv)[10:], 0.05),
        ):
            own = found.loc[name, sex].loc[2027 - len(truth) : 2026]
            assert np.median(np.abs(own["median"] / truth - 1)) < tolerance, name
            assert np.mean((own["low"] <= truth) & (truth <= own["high"])) >= 0.6, name
    ratios = pd.read_csv("run/report/parameters.csv", index_col="parameter")
    ratios = ratios.filter(regex="^rr_(falling|mortality)_", axis=0)
    assert len(ratios) == 6
    # It was made from the file's own rates, so each ratio should be 1.
    missed = set(ratios.index[(ratios["low"] >= 1) | (ratios["high"] <= 1)])
    if missed == {"rr_falling_below_350"}:
        pytest.xfail("early progression is fitted too fast; see docs/country.md")
    assert not missed
    later = found.loc["infections", "all", 2035]
    assert later["high"] < 6 * later["low"]

    table = pd.read_csv("run/report/alternatives.csv", keep_default_na=False)
    table = table[table["scenario"] == "disruption"]
    table = table.query("outcome == 'extra_deaths' and population == 'all' and years == 5")
    level, drifting, falling = (x for _, x in table.iterrows())
    assert drifting["high"] - drifting["low"] > level["high"] - level["low"]
    assert falling["median"] > level["median"]
    brief = Path("run/brief.html").read_text(encoding="utf-8")
    assert "comparisons, not forecasts" in brief
    assert "mostly on assumptions" in brief
    assert "mostly on the data" in Path("run/report.html").read_text(encoding="utf-8")


def test_art_multipliers_are_1_on_a_steady_trend_and_after_the_data_and_show_a_stock_out():
    def swings(rates, last):
        # With a constant pool of 1,000 untreated, each year's starts are its rate times that.
        treated = np.array([*accumulate(rates, lambda n, x: 0.9 * n + 1000 * x, initial=500)])
        table = np.zeros((len(treated), 2, 81))
        on_art, plhiv = (
            table + np.eye(81)[30] * x[:, None, None] for x in (treated, treated + 1e3)
        )
        file = SimpleNamespace(years=range(2005, 2030), on_art=on_art, plhiv=plhiv)
        return art_multipliers.__wrapped__(file, last)[:, 0]

    steady = 0.1 * 1.1 ** np.arange(15)
    np.testing.assert_allclose(swings(steady, 2020), 1)
    short = steady * np.where(np.arange(15) == 10, 0.5, 1)
    assert swings(short, 2020)[10] == pytest.approx(0.5 ** (2 / 3))
    np.testing.assert_allclose(swings(short, 2015), 1)
