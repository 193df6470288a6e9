"""The country model's solved multipliers, on an invented Spectrum file."""

import shutil
from pathlib import Path

import invented_country
import numpy as np
import pandas as pd
import pytest
from helpers import as_json, change, edit, hivmod, refusal, scenario_of
from scipy import stats

from hivmod.analysis.replay import Replay, Replayer
from hivmod.calibration.density import TargetDensity
from hivmod.calibration.posterior.rto import first_look
from hivmod.calibration.priors import JointPrior
from hivmod.calibration.problem import Problem
from hivmod.engine.system import Parameters
from hivmod.inputs.settings import load_setting
from hivmod.stages.fit.options import fit_options
from hivmod.store.folder import RunFolder
from hivmod.verdict.latest import closeness

YEARS = range(1990, 2030)


@pytest.fixture(scope="module")
def setting(setting_named):
    return setting_named("country")


@pytest.fixture
def copied(setting):
    return Path(shutil.copytree(Path(setting.source.path).parent, "mine"))


@pytest.fixture(scope="module")
def replayed(setting):
    """Given a scenario's text, the values by indicator, population and year; a column a draw."""
    prior = JointPrior(setting.priors)
    z = 0.3 * np.random.default_rng(0).standard_normal((8, prior.dimension))
    z[:, [x.startswith(("rr_infections_", "rr_deaths_")) for x in prior.free]] = 0
    # Few enough acts in sex work to leave the other routes a large share.
    z[:, prior.free.index("acts_commercial")] = -3
    z[:, prior.free.index("acts_msm")] = -3
    names = ("infections", "deaths", "contact_multiplier", "mortality_multiplier")
    kinds = [(x, who, "15-99") for x in names for who in ("all", "women", "men")]
    replayer = Replayer(setting, kinds)
    yearly, replay = (
        replayer.yearly(kinds, YEARS),
        Replay(replayer, np.arange(8), prior.from_normal(z)),
    )

    def values(text=""):
        changes = scenario_of(setting, text).changes if text else ()
        table = yearly.frame(replay.draws, "", replay.read(changes, yearly.times))
        return table.pivot_table(
            "value", ["indicator", "population", "year"], "draw", observed=True
        )

    return values


def test_infections_and_deaths_are_the_files_whatever_the_parameters(replayed):
    found = replayed()
    *_, infections, deaths = invented_country.project()[:, 15:50, :, 15:].sum(axis=3)
    for name, who, known in (
        ("infections", "all", infections.sum(axis=1)),
        ("deaths", "men", deaths[:, 0]),
        ("deaths", "women", deaths[:, 1]),
    ):
        np.testing.assert_allclose(found.loc[name, who].loc[:2024] / known[:, None], 1, atol=2e-3)


def test_after_the_data_a_multiplier_keeps_its_last_years_mean(replayed):
    for kind in (("contact_multiplier", "all"), ("mortality_multiplier", "men")):
        own = replayed().loc[kind]
        np.testing.assert_allclose(
            own.loc[2025:] / own.loc[2024], 1, atol=5e-3
        )  # Weighted otherwise.


@pytest.mark.parametrize("start", [2005, 2015.37, 2024.5])
def test_a_scenario_within_the_data_keeps_the_fitted_multipliers(replayed, start):
    baseline, year = replayed(), int(np.ceil(start))
    halved = replayed(change("susceptibility", start, cut=0.5)) / baseline
    # Fewer infections then mean fewer sources, so the effect only grows.
    assert (halved.loc["infections", "all"].loc[year:] < 0.5).all(axis=None)
    assert (halved.loc["deaths", "all", 2029] < 1).all()
    np.testing.assert_allclose(halved.loc["mortality_multiplier", "men"], 1, atol=2e-3)
    np.testing.assert_allclose(halved.query("year < @start - 1"), 1, rtol=1e-9)
    dropping = replayed(change("art_dropout", start, factor=3)) / baseline
    assert (dropping.loc["deaths", "all", year + 2] > 1.01).all()
    next_to_nothing = replayed(change("susceptibility", start, cut=1e-9)) / baseline
    np.testing.assert_allclose(next_to_nothing, 1, atol=1e-4)


@pytest.mark.parametrize("acts", [50, 1000, 5000, 50_000])
def test_the_elasticity_is_that_of_the_multiplier_even_where_sex_work_gives_too_many(setting, acts):
    prior, model = JointPrior(setting.priors), setting.model
    centre = prior.from_normal(np.zeros((1, prior.dimension)))
    [(now, _)] = Replay(Replayer(setting, [("plhiv", "all", "15-99")]), [0], centre).moments([2010])

    def counted(deviation):
        changed = {x: deviation for x in prior.names if x.startswith("rr_infections_")}
        p = Parameters(**vars(now.p) | changed | {"acts_commercial": acts})
        flows, cells = model.probe(p, 2010.0, now.state)[1], model.cells("all", "15-99")
        names = "contact_infections", "elastic_infections"
        return [sum(flows.counted(name, cell) for cell in cells) for name in names]

    (scaled, elastic), (nudged, _) = counted(1.0), counted(np.exp(1e-6))
    assert elastic / scaled == pytest.approx(np.log(nudged / scaled) / 1e-6, rel=1e-3)


def test_the_density_has_the_walks_prior_and_the_jacobian(setting):
    problem = Problem(setting)
    values = problem.fine_values(problem.prior.from_normal(np.zeros((1, problem.dimension))))

    def gain(indicator, first_year):
        """In log density, if that indicator is doubled from that year on."""
        rows = [x.indicator == indicator and x.year >= first_year for x in problem.readout.measures]
        return problem.scored(values * (1 + np.array(rows)[:, None])) - problem.scored(values)

    # The last two knots, 2021 and 2025, are nearest to 2019-2022 and to 2023-2024.
    assert gain("contact_elasticity", 2019) == pytest.approx(2 * np.log(2))
    by_year = {
        x.year: value
        for x, [value] in zip(problem.readout.measures, values, strict=True)
        if x.indicator == "contact_multiplier"
    }
    before, after = (np.mean([by_year[x] for x in xs]) for xs in (range(2019, 2023), (2023, 2024)))
    step = stats.norm(4 * np.log(0.97), 2 * 0.16).logpdf(np.log(after / before * np.array([1, 2])))
    assert gain("contact_multiplier", 2023) == pytest.approx(step[1] - step[0])


def test_a_survey_pulls_the_fit_from_the_file_and_further_once_it_is_loosened(copied):
    def pulled():
        problem = Problem(load_setting(copied))
        z = first_look(TargetDensity(problem), problem.dimension, 96, np.random.default_rng(0))
        return np.median(problem.prior.from_normal(z)[:, problem.prior.names.index(last)])

    assert [x.grade for x in closeness(load_setting(copied))] == ["ok"]
    last, table = "rr_infections_2025", pd.read_csv(copied / "targets.csv")
    count = 1.5 * invented_country.project()[3, 2024 - 1975, :, 15:].sum()
    row = {"indicator": "infections", "population": "all", "age": "15-99", "year": 2024}
    row |= {"estimate": count, "ci_low": count / 1.1, "ci_high": count * 1.1, "likelihood": "yes"}
    pd.concat([table, pd.DataFrame([row])]).to_csv(copied / "targets.csv", index=False)
    [note] = closeness(load_setting(copied))
    assert (note.grade, "raise `sd`" in note.text) == ("note", True)
    assert (near := pulled()) > 1.12
    edit(copied / "setting.toml", "sd = 0.05, multiplier_sd", "sd = 0.5, multiplier_sd")
    assert pulled() > 1.1 * near
    assert [x.grade for x in closeness(load_setting(copied))] == ["ok"]


def test_the_searchs_step_follows_the_fastest_care(setting):
    problem = Problem(setting)
    parameters = problem.prior.from_normal(np.zeros((1, problem.dimension)))
    parameters[0, problem.prior.names.index("art_start_2011")] = 30
    assert problem.check(parameters).error < 0.02


@pytest.mark.slow
def test_a_first_look_says_so_everywhere_and_gives_way_to_the_whole_fit(copied):
    said = "This is a first look, and its numbers are approximate."
    assert said in hivmod("run", copied, "--out", "run", "--quick", "--keep", 64).stdout
    for command in ("status", "scenario", "report"):
        assert said in hivmod(command, "run").stdout
    for page in ("brief", "report"):
        text = Path(f"run/{page}.html").read_text(encoding="utf-8")
        assert said in text
        assert "is assumed, not found" in text
    assert set(pd.read_csv("run/impacts.csv")["basis"]) == {"first look"}
    assert "first-look" in [x["code"] for x in as_json("status", "run")["checks"]]
    assert fit_options(load_setting(copied), RunFolder("run").record(), {}, None)["method"] == "hmc"


def test_a_first_look_needs_a_setting_without_a_search(sis):
    assert "need no search" in refusal("run", sis, "--quick")
    assert not Path("runs").exists()
