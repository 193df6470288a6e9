"""The country model's natural history and its future, against sums by hand."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, change, edit, parameter_array, scenario_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import inv

from hivmod.analysis.replay import Replay, Replayer
from hivmod.calibration.priors import JointPrior
from hivmod.engine.system import Parameters
from hivmod.inputs.settings import load_setting
from hivmod.models.country.care import FITTED_CEILING
from hivmod.models.country.model import IF_MORE_FALL, IF_TRENDS_DRIFT
from hivmod.models.country.states import Care, People, Stage
from hivmod.models.risk_groups.groups import Group
from hivmod.stages.init.country_history import merged

UNTREATED = People(Group.WOMEN_LOW, 2, Stage.CD4_100_200, Care.DIAGNOSED)
TREATED = UNTREATED._replace(care=Care.ON_ART)


@pytest.fixture
def setting(setting_named):
    return setting_named("country")


def probed(setting, state, t=2024.5, **values):
    prior = JointPrior(setting.priors)
    centre = prior.from_normal(np.zeros((1, prior.dimension)))[0].tolist()
    p = Parameters(**dict(zip(setting.priors, centre, strict=True)) | values)
    return setting.model.probe(p, t, state)[1]


@pytest.mark.parametrize("seed", range(5))
def test_merging_stages_keeps_the_time_from_infection_to_death(seed):
    def years_lived(initial, progression, mortality):
        leaving = np.diag(np.append(progression, 0) + mortality) - np.diag(progression, 1)
        return initial @ inv(leaving)

    rng = np.random.default_rng(seed)
    initial, onward, dying = rng.dirichlet(np.ones(7)), rng.uniform(0.1, 1, 6), rng.uniform(0, 1, 7)
    found = years_lived(*merged(initial, np.append(onward, 0), dying))
    np.testing.assert_allclose(
        found, np.add.reduceat(years_lived(initial, onward, dying), [0, 2, 4, 5])
    )


def test_the_untreated_die_at_the_files_rate_less_as_their_stage_goes_on_art(setting):
    own = setting.model.data.natural_history.women.mortality[2][2]
    elsewhere = TREATED._replace(age=3)
    for treated, factor in ((0, 1), (3, 1 - 0.8 * (1 - 0.2) * 3 / 4)):
        flows = probed(
            setting,
            {UNTREATED: 1.0, elsewhere: treated},
            mortality_scaling=0.8,
            mortality_on_art=0.25,
        )
        assert flows.counted("unscaled_deaths", UNTREATED.cell) == pytest.approx(own * factor)


@settings(max_examples=15)
@given(st.floats(0.05, 0.95), st.floats(0, 1), st.floats(0.01, 20))
def test_taking_people_off_art_never_saves_lives(setting_named, coverage, scaling, odds):
    def deaths(share):
        state = {UNTREATED: 1 - share, TREATED: share}
        flows = probed(
            setting_named("country"), state, mortality_scaling=scaling, mortality_on_art=odds
        )
        return flows.counted("unscaled_deaths", TREATED.cell)

    assert deaths(coverage - 0.01) > deaths(coverage)


def test_deaths_on_art_depend_on_suppression(setting):
    own = setting.model.data.natural_history.women.mortality[2][2]
    values = {"mortality_on_art": 0.25, "rr_progression_unsuppressed": 0.5}
    # The invented file has 93% suppressed in 2024, and 84% in 2017.
    for t, failing in ((2024.5, 0.035), (2017.5, 0.08)):
        found = probed(setting, {TREATED: 1.0}, t, **values).counted(
            "unscaled_deaths", TREATED.cell
        )
        assert found == pytest.approx(own * (failing + (1 - failing) * 0.2), rel=1e-3)


@pytest.mark.parametrize(("t", "falling"), [(2020.0, 0.2), (2026.0, 0.4)])
def test_some_who_stop_art_lose_a_stage_and_twice_as_many_only_after_the_data(setting, t, falling):
    values = {"art_dropout_rate": 0.5, "falls_on_stopping": 0.2, "rr_falls_later": 2.0}
    flows = probed(setting, {TREATED: 1.0}, t, **values)
    same, lower = (flows.change(UNTREATED._replace(stage=x)) for x in list(Stage)[-2:])
    leaving = 0.5 / (1 + 0.5 / FITTED_CEILING)
    assert (same, lower) == pytest.approx((leaving * (1 - falling), leaving * falling))


def test_with_no_change_every_trend_is_level_and_the_alternatives_free_them(setting):
    later = [x for x in setting.priors if x.endswith("_2031")]
    assert len(later) == 12
    assert all(setting.priors[x].fixed and setting.priors[x].low == 1 for x in later)
    found = setting.model.alternatives(4000, np.random.default_rng(0))
    assert list(found[IF_TRENDS_DRIFT]) == later
    assert np.log(found[IF_TRENDS_DRIFT]["contact_2031"]).std() == pytest.approx(
        0.16 * 6**0.5, rel=0.05
    )
    assert list(found[IF_MORE_FALL]) == ["rr_falls_later"]


def test_kits_in_use_are_counted_and_a_cut_stops_them(setting):
    folder = shutil.copytree(setting.source.paths[0].parent, "own")
    edit(f"{folder}/setting.toml", "in_use = [[2024, 0]]", "in_use = [[2018, 0], [2020, 50000]]")
    own, kinds = load_setting(folder), [("self_tests", "all", "15-99")]
    prior = JointPrior(own.priors)
    replay = Replay(
        Replayer(own, kinds), np.arange(1), prior.from_normal(np.zeros((1, prior.dimension)))
    )
    for text, kits in (
        (change("self_tests", 2027, cut=0.75), 12_500),
        (change("self_tests", 2027, add={"per_person": 0}), 50_000),
    ):
        readings = replay.read(scenario_of(own, text).changes, [2026, 2027, 2028])
        np.testing.assert_allclose(
            replay.replayer.counted(readings, kinds[0])[:, 0], [0.8 * 50_000, 0.8 * kits]
        )


def test_a_released_setting_keeps_its_equations():
    run = ROOT / "tests" / "formats" / "run-1-country"
    setting, posterior = (
        load_setting(run / "inputs"),
        pd.read_parquet(run / "posterior.parquet")[:4],
    )
    kinds = [(x, "all", "15-99") for x in ("infections", "deaths", "on_art")]
    yearly = (replayer := Replayer(setting, kinds, with_levers=False)).yearly(kinds, setting.years)
    replay = Replay(replayer, posterior["draw"].to_numpy(), parameter_array(setting, posterior))
    found = yearly.frame(replay.draws, "baseline", replay.read((), yearly.times))
    both = found.merge(
        pd.read_parquet(run / "scenarios" / "baseline.parquet"), on=list(found.columns[:-1])
    )
    assert len(both) == len(found)
    np.testing.assert_allclose(both["value_x"], both["value_y"], rtol=1e-9)
