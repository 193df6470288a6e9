"""Levers, scenario files and the analyses built on them."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    as_json,
    edit,
    hivmod,
    logistic,
    parameter_array,
    reference_parameters,
    refusal,
    write,
)
from scipy.integrate import quad

import hivmod as api
from hivmod.analysis import impacts
from hivmod.analysis.diagnosis_delay import halving_time
from hivmod.analysis.replay import Replay, Replayer
from hivmod.analysis.sensitivity import Drivers
from hivmod.calibration.priors import JointPrior
from hivmod.errors import InputError
from hivmod.inputs import bundled
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import load_setting

SETTINGS = ["cote-divoire", "yaounde", "dakar", "cotonou", "cote-divoire-2017"]
# Whether halving each lever should raise infections.
RAISES = {
    "condom_use": True,
    "partners": False,
    "transmission": False,
    "susceptibility": False,
    "testing": True,
    "art_initiation": True,
    "art_dropout": False,
    "suppression": True,
}
setting_of = cache(load_setting)


@cache
def replay(name):
    setting = setting_of(name)
    if name == "cotonou":
        draws = JointPrior(setting.priors).from_unit(
            np.full((1, JointPrior(setting.priors).dimension), 0.3)
        )
    else:
        draws = parameter_array(setting, reference_parameters(name))[:2]
    model = setting.model
    kinds = [(x, who, model.all_ages) for x in model.indicators for who in model.populations]
    return Replay(Replayer(setting, kinds), np.arange(len(draws)), draws)


def outcomes(name, scenario):
    """By variant, outcome, population and years: the first draw's value."""
    if "\n" in scenario:
        scenario = write("s.toml", scenario)
    [(_, variants)] = load_scenarios(setting_of(name), [scenario])
    found = []
    for one in variants:
        dates = impacts.dates_needed(one, 1970)
        runs = (
            replay(name).read(changes, dates) for changes in (one.comparator_changes, one.changes)
        )
        found.append(impacts.joined([impacts.impact_draws(replay(name), one, dates, *runs)]))
    return (
        pd.concat(found)
        .query("draw == 0")
        .set_index(["outcome", "population", "years", "scenario"])["value"]
        .sort_index()
    )


def change(lever, start=2020.3, **more):
    return f'[[change]]\nlever = "{lever}"\nstart = {start}\n' + "".join(
        f"{key} = {json.dumps(value)}\n" for key, value in more.items()
    )


@pytest.mark.parametrize("name", SETTINGS)
def test_each_lever_moves_infections_the_expected_way_and_no_change_is_exactly_zero(name):
    levers = [x.name for x in setting_of(name).model.levers if x.name in RAISES]
    assert len(levers) == (7 if name in ("yaounde", "dakar") else 8)
    for lever in levers:
        averted = outcomes(name, "results.years = 5\n" + change(lever, factor=0.5))[
            "infections_averted_pct", "all"
        ].item()
        assert averted < 0 if RAISES[lever] else averted > 0, lever
    assert (
        outcomes(name, "".join(change(lever, factor=1, months=5) for lever in levers)) == 0
    ).all()


@pytest.mark.parametrize("name", SETTINGS)
def test_removing_all_transmission_removes_every_infection(name):
    found = outcomes(
        name, 'results.outcomes = ["attributable_pct"]\n' + change("transmission", factor=0)
    )
    np.testing.assert_allclose(found, 100)
    shares = outcomes(
        name,
        '[results]\nstart = 2015\noutcomes = ["acquired_pct", "transmitted_pct"]\n'
        'populations = ["women", "men"]',
    )
    np.testing.assert_allclose(shares.groupby(["outcome", "years"]).sum(), 100)


def test_levers_reach_only_whom_they_name():
    def removed(**who):
        text = 'results = { years = 0.01, outcomes = ["attributable_pct"] }\n' + change(
            "transmission", factor=0, **who
        )
        return outcomes("yaounde", text)["attributable_pct"].droplevel([1, 2])

    from_fsw, commercial = (
        removed(population="fsw", partner="clients"),
        removed(partnership="commercial"),
    )
    assert from_fsw["clients"] > commercial["clients"] > 1
    assert commercial["fsw"] > 1
    assert abs(from_fsw["fsw"]) < 1
    assert abs(commercial["msm"]) < 0.01


@pytest.mark.parametrize("name", bundled.settings())
def test_bundled_scenarios_load_wherever_the_mechanism_exists(name):
    lacking = {
        "atlas": {"fewer-casual-partners"},
        "cote-divoire-2017": {"fewer-casual-partners"},
        "cotonou": {"fewer-msm-partners"},
        "yaounde-dakar": {
            "less-testing",
            "time-to-diagnosis",
            *(f"scale-up-{i}" for i in range(1, 7) if name == "yaounde"),
        },
    }
    setting, refused = setting_of(name), set()
    for scenario in bundled.scenarios(setting.model_name):
        try:
            load_scenarios(setting, [scenario])
        except InputError:
            refused.add(scenario)
    assert refused == lacking[setting.model_name]


def test_self_test_options_move_the_impact_the_expected_way():
    def averted(scenario):
        return outcomes("cote-divoire", f'include = ["{scenario}"]\nresults.years = 10')[
            "infections_averted", "all"
        ].item()

    usual = averted("scale-up")
    for option in (
        "growth",
        "all-used",
        "not-diagnosed",
        "undiagnosed",
        "linkage",
        "no-substitution",
        "perfect-test",
    ):
        assert averted(f"scale-up-{option}") > usual, option
    for option in ("survey-recipients", "on-art", "more-substitution"):
        assert 0 < averted(f"scale-up-{option}") < usual, option


def test_kits_from_a_users_table_are_all_handed_out():
    write(
        "kits.csv",
        (
            "start;end;population;kits\n2020;2020,25;FSW;10 "
            "000\n2020,25;2021,1;fsw;5000\n2020;2022;msm;8000\n"
        ),
    )
    found = outcomes(
        "cote-divoire",
        'results = { years = 3, outcomes = ["self_tests"] }\n'
        '[[change]]\nlever = "self_tests"\nkits = "kits.csv"',
    )
    assert found["self_tests", "all"].item() == pytest.approx(0.8 * 23000)
    assert found["self_tests", "fsw"].item() == pytest.approx(0.8 * 15000 * 0.47)


def test_dakars_scale_up_reaches_its_goal():
    text = 'include = ["scale-up-1"]\nresults = { years = 3, outcomes = ["suppressed"] }'
    assert outcomes("dakar", text)["suppressed", "msm"].item() == pytest.approx(0.74)


def test_antenatal_prevention_averts_infant_infections():
    assert (
        outcomes("cote-divoire-2017", "pmtct-to-date")[
            "infant_infections_averted_pct", "all"
        ].item()
        > 1
    )


def test_time_to_diagnosis():
    assert halving_time(np.exp(-np.outer(np.arange(31), [0.2, 0.5, 0]))) == pytest.approx(
        [np.log(2) / 0.2, np.log(2) / 0.5, np.nan], rel=2e-3, nan_ok=True
    )
    without, scaled_up = (
        outcomes("cote-divoire", x)["years_to_diagnosis", "msm"].item()
        for x in ("time-to-diagnosis", "time-to-diagnosis-with-scale-up")
    )
    assert 0 < scaled_up < without < 10


def test_a_share_above_one_is_capped_and_reported():
    def capped(text):
        [(_, [one])] = load_scenarios(setting_of("yaounde"), [write("s.toml", text)])
        return replay("yaounde").capped_levers(one.changes)

    assert capped(change("suppression", factor=1.05, months=6)) == []
    assert capped(change("suppression", factor=3)) == ["suppression"]
    pd.testing.assert_series_equal(
        *(outcomes("yaounde", change("suppression", **how)) for how in ({"factor": 3}, {"to": 1}))
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (change("condom", cut=0.5), "Did you mean 'condom_use'?"),
        (change("testing", cut=0.5), "has no testing mechanism"),
        (change("partners", cut=0.5, population="fws"), "Did you mean 'fsw'?"),
        (change("partners", cut=0.5, end=2019), "end 2019 is not after start"),
        (change("partners", start=2040, cut=0.5), "after the last simulated year"),
        (change("partners", cut=50), "cut: should be less than or equal to 1"),
        (change("partners"), "exactly one of factor, cut and to"),
        (change("partners", to=1), "use factor or cut"),
        (
            change("partners", cut=1, population="fsw", partnership="between_men"),
            "acts on no such people",
        ),
        (change("suppression", cut=1, partnership="main"), "takes no partner or partnership"),
        (change("partners", cut="$x"), "unknown [sweep] name 'x'"),
        ("sweep.x = [1, 2]\n" + change("partners", cut=1), "nothing uses it"),
        (f"sweep.x = {list(range(501))}\n" + change("partners", factor="$x"), "the limit is 500"),
        ("results.years = 50\n" + change("partners", cut=1), "not within the simulated years"),
        ('include = ["s.toml"]', "circle"),
        (
            'comparator = "no-art-start"\n' + change("partners", cut=1),
            "Did you mean 'no-art-starts'?",
        ),
    ],
)
def test_a_bad_scenario_is_refused_before_anything_runs(text, message):
    said = refusal("check", "yaounde", "--scenario", write("s.toml", text))
    assert message in said
    assert "s.toml" in said


def infections(beta, prevalence, years):
    return quad(
        lambda t: 1e5 * beta * (now := logistic(beta, t, prevalence)) * (1 - now), 0, years
    )[0]


def test_impacts_match_a_closed_form_between_time_steps(fitted):
    write(
        "pause.toml",
        "results.years = 2\n" + change("susceptibility", start=2020.31, end=2020.9, factor=0),
    )
    found = api.scenario(fitted, "pause.toml").set_index("outcome")
    posterior = pd.read_parquet(fitted / "posterior.parquet")
    betas = posterior["beta"].repeat((posterior["weight"] * 500).round().astype(int))
    at_start = logistic(betas, 30.31)
    averted = [
        infections(b, p, 2) - infections(b, p * np.exp(-0.059), 1.41)
        for b, p in zip(betas, at_start, strict=True)
    ]
    expected = np.quantile(averted, [0.5, 0.025, 0.975])
    assert found.loc["infections_averted", ["median", "low", "high"]].tolist() == pytest.approx(
        expected, rel=2e-3
    )
    assert found.loc["infections_averted", ["start", "end"]].tolist() == [2020.31, 2022]


def test_scenarios_add_up_in_a_run_and_follow_its_posterior(fitted):
    write("a.toml", "sweep.x = [0.1, 0.5]\n" + change("susceptibility", cut="$x"))
    write("b.toml", 'comparator = "a.toml"\nsweep.x = 0.1\n' + change("susceptibility", cut=0.5))
    first = api.scenario(fitted, "a.toml")
    api.scenario(fitted, "b.toml")
    table = pd.read_parquet(fitted / "impacts.parquet")
    pd.testing.assert_frame_equal(table[: len(first)], first)
    pd.testing.assert_frame_equal(pd.read_csv(fitted / "impacts.csv"), table)

    def averted(name):
        return pd.read_parquet(fitted / "impact_draws" / f"{name}.parquet").query(
            "outcome == 'infections_averted'"
        )["value"]

    np.testing.assert_allclose(averted("b"), averted("a_x-0.5") - averted("a_x-0.1"))
    hivmod("fit", fitted, "--method", "top", "--keep", "50")
    assert as_json("status", fitted)["out_of_date"] == ["scenario"]
    Path("a.toml").unlink()
    api.scenario(fitted, write("c.toml", change("susceptibility", cut=0.2)))
    assert len(averted("a_x-0.1")) == 3 * 50
    assert set(pd.read_parquet(fitted / "impacts.parquet")["scenario"]) == {
        "a_x-0.1",
        "a_x-0.5",
        "b",
        "c",
    }


def test_totals_add_counts_before_taking_ratios(sis):
    write("s.toml", change("susceptibility", cut=0.5))
    for run in ("small", "large"):
        api.sample(sis, run, draws=2000, jobs=1)
        api.fit(run, method="top", keep=40, jobs=1)
        api.scenario(run, "s.toml")
        edit(sis, "size = ", "size = 2")
    small, total = (
        x.set_index(["outcome", "years"])["median"]
        for x in (pd.read_parquet("small/impacts.parquet"), api.total(["small", "large"]))
    )
    np.testing.assert_allclose(total["deaths_averted"], 22 * small["deaths_averted"], rtol=1e-9)
    np.testing.assert_allclose(total["deaths_averted_pct"], small["deaths_averted_pct"], rtol=1e-9)
    yearly = pd.DataFrame(as_json("total", "small", "large", "--yearly")["yearly"])
    np.testing.assert_allclose(yearly.query("indicator == 'population'")["median"], 2.2e6)


def test_drivers_match_the_definitions():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.standard_normal((4000, 3)), columns=["a", "b", "c"]).assign(fixed=1)
    y = (2 * x["a"] - x["b"] + rng.standard_normal(4000)).to_numpy()
    found = Drivers(x).of(y).set_index("parameter")
    assert found["variance_share"].tolist() == pytest.approx([4 / 6, 1 / 6, 0], abs=0.02)
    precision = np.linalg.inv(x[["a", "b", "c"]].assign(y=y).rank().corr())
    assert found["prcc"].tolist() == pytest.approx(
        -precision[3, :3] / np.sqrt(precision[3, 3] * np.diag(precision)[:3])
    )
    assert Drivers(x[:8]).of(y[:8]) is None
