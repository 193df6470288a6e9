"""The transmission models against reference cases, another solver, and conservation laws."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, REFERENCE, hivmod, parameter_array, reference_parameters
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from hivmod.analysis.replay import Replayer
from hivmod.calibration.problem import Problem
from hivmod.engine.flows import Flows
from hivmod.engine.system import Moment, Parameters, Series
from hivmod.inputs.settings import load_setting
from hivmod.inputs.solvers import Purpose, solver_for
from hivmod.models.atlas.states import Care

KEYS = ["draw", "scenario", "indicator", "population", "age", "year"]
SETTINGS = ["mali", "yaounde", "dakar", "cotonou", "cote-divoire-2017"]


@cache
def problem(name):
    return Problem(load_setting(name))


def beside(expected, found):
    expected = expected.assign(age=expected["age"].astype("string").fillna(""))
    both = expected.merge(found, on=KEYS, how="left", suffixes=("", "_found"), validate="m:1")
    assert both["value_found"].notna().all()
    return both


@pytest.mark.parametrize(
    ("name", "tolerance"), [("yaounde", 1e-4), ("dakar", 2e-3), ("cote-divoire-2017", 1e-3)]
)
def test_simulate_gives_the_reference_values(name, tolerance):
    hivmod(
        "simulate",
        name,
        "--parameters",
        REFERENCE / f"{name}_parameters.csv",
        "--out",
        "out.parquet",
    )
    both = beside(pd.read_csv(REFERENCE / f"{name}_values.csv"), pd.read_parquet("out.parquet"))
    np.testing.assert_allclose(both["value_found"], both["value"], rtol=tolerance)


def test_atlas_gives_the_reference_values_and_differences():
    scenarios = ["--scenario", "atlas-only", "--scenario", "scale-up"]
    hivmod(
        "simulate",
        "cote-divoire",
        "--parameters",
        REFERENCE / "atlas_parameters.csv",
        *scenarios,
        "--out",
        "out.parquet",
    )
    found = pd.read_parquet("out.parquet")
    assert list(found) == [*KEYS, "value"]
    both = beside(pd.read_csv(REFERENCE / "atlas_values.csv"), found)
    np.testing.assert_allclose(both["value_found"], both["value"], rtol=2e-3)

    # Differences are far smaller than the values, so need a check of their own.
    counts = (
        both.query("indicator in ('infections', 'deaths')").drop_duplicates(KEYS).set_index(KEYS)
    )
    averted = (
        counts.xs("baseline", level="scenario") - counts.xs("scale-up", level="scenario")
    ).dropna()
    assert averted["value"].max() > 500
    np.testing.assert_allclose(averted["value_found"], averted["value"], rtol=0.01, atol=1.5)

    everyone = found.query("population == 'all' and age == '15-59'")
    used = (
        everyone.query("scenario == 'atlas-only' and indicator == 'self_tests'")
        .groupby("draw")["value"]
        .sum()
    )
    np.testing.assert_allclose(used, 0.8 * (46300 + 58900 + 800 + 26200 + 27400 + 200), rtol=1e-6)
    totals = everyone.query("scenario == 'scale-up'").groupby("indicator")["value"].sum()
    assert 0.009 < totals["false_reactive_tests"] / totals["self_tests"] < 0.01
    early = (
        found.query("year < 2019")
        .pivot(index=[*KEYS[:1], *KEYS[2:]], columns="scenario", values="value")
        .dropna()
    )
    assert (early["scale-up"] == early["baseline"]).all()


def test_cotonou_gives_its_authors_trajectories(shared):
    hivmod(
        "simulate",
        "cotonou",
        "--parameters",
        shared / "cotonou_parameters.csv",
        "--out",
        "out.parquet",
    )
    expected = pd.read_csv(shared / "cotonou_trajectories.csv").assign(scenario="baseline", age="")
    both = beside(expected, pd.read_parquet("out.parquet"))
    np.testing.assert_allclose(both["value_found"], both["value"], rtol=1e-4, atol=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_reference_draws_lie_in_the_priors_and_meet_every_target(name):
    found = problem(name)
    draws = parameter_array(found.setting, reference_parameters(name))
    low, high = np.array(list(found.setting.ranges.values())).T
    assert ((draws >= low * (1 - 1e-6)) & (draws <= high * (1 + 1e-6))).all()
    check = found.check(draws)
    assert check.passes.all()
    assert check.error.max() < 0.007


@pytest.mark.parametrize(("name", "until"), [("cote-divoire", 2002), ("yaounde", 2022)])
@pytest.mark.slow
def test_the_compiled_path_agrees_with_solve_ivp(name, until):
    setting = problem(name).setting
    model, draw = setting.model, parameter_array(setting, reference_parameters(name))[:1]
    solver = solver_for(setting, problem(name).readout.series, Purpose.CHECK)
    solver.advance(batch := solver.start(draw), [until])
    compiled = batch.compartments()
    p, keys = Parameters(**dict(zip(setting.priors, draw[0].tolist(), strict=True))), list(compiled)

    def moment(t, y):
        state = dict.fromkeys(model.compartments, 0.0) | dict(zip(keys, y.tolist(), strict=True))
        begun = {name for name, date in model.onsets.items() if t > vars(p).get(date, date)}
        return Moment(p, t, state, frozenset(begun), given=None, unread={"art_starts"})

    def derivative(t, y):
        now = moment(t, y)
        model.flows(now, flows := Flows(now.state))
        return [flows.change(key) for key in keys]

    initial, seeded = model.initial(p), vars(p).get("epidemic_start")
    y = np.array([initial.get(key, 0.0) for key in keys])
    for start, end in pairwise(filter(None, [setting.years[0], seeded, until])):
        y = solve_ivp(derivative, (start, end), y, rtol=1e-6 if seeded else 1e-9, atol=1e-3).y[
            :, -1
        ]
        if end == seeded:
            now = moment(end, y)
            y = np.array([(now.state | model.seed(now))[key] for key in keys])
    np.testing.assert_allclose([size[0] for size in compiled.values()], y, rtol=1e-3, atol=0.02)


def test_atlas_gives_the_same_whether_or_not_it_keeps_drop_outs_apart():
    setting = (found := problem("cote-divoire")).setting
    draws = parameter_array(setting, reference_parameters("cote-divoire"))
    apart = Replayer(setting, [("art_starts", "all", "15-59")], with_levers=False).series
    solver = solver_for(setting, [*found.readout.series, *apart], Purpose.CHECK)
    readings = solver.advance(batch := solver.start(draws), found.readout.times.tolist())
    assert any(getattr(key, "care", None) == Care.DROPPED_OUT for key in batch.compartments())
    np.testing.assert_allclose(found.readout.values(readings), found.fine_values(draws), rtol=1e-10)


def plausible_draws(name, seed, count=5):
    """From the priors; for ATLAS, from the part of β's prior that does not infect everyone."""
    found = problem(name)
    unit = np.random.default_rng(seed).random((40 + count, found.dimension))
    if name == "mali":
        unit[:, found.prior.free.index("beta_female_to_male")] *= 0.05
    draws = found.prior.from_unit(unit)
    return draws[found.admissible(draws)][:count]


@cache
def balance(name):
    setting = problem(name).setting
    everyone = setting.model.cells("all", setting.model.all_ages)
    series = [Series(quantity, everyone) for quantity in ("people", "infections", "transmissions")]
    return solver_for(setting, series, Purpose.CHECK)


@pytest.mark.parametrize("name", SETTINGS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_no_state_goes_negative_and_every_infection_has_a_source(name, seed):
    batch = balance(name).start(plausible_draws(name, seed))
    for year in (1990, 2005, 2030):
        _, infections, transmissions = balance(name).advance(batch, [year])[0]
        assert batch.smallest().min() >= 0
        np.testing.assert_allclose(transmissions, infections, rtol=1e-9)


@pytest.mark.parametrize("name", ["mali", "cote-divoire-2017"])
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_national_models_conserve_people(name, seed):
    """Entry replaces every loss, so any flow that leaked would show in the total."""
    data, years = problem(name).setting.model.data.demography, np.array([1975, 2000, 2030])
    people = balance(name).advance(balance(name).start(plausible_draws(name, seed)), years)[:, 0]
    np.testing.assert_allclose(
        people.T / np.exp(data.growth_rate * (years - 1970)), data.population, rtol=1e-9
    )


@pytest.mark.parametrize("name", ["yaounde", "dakar"])
def test_cities_without_hiv_grow_exactly_and_keep_their_share_of_sex_workers(name):
    setting = problem(name).setting
    draws = reference_parameters(name).assign(seed_fsw=0, seed_clients=0, seed_msm=0)
    solver = solver_for(setting, problem(name).readout.series, Purpose.CHECK)
    batch = solver.start(parameter_array(setting, draws))
    solver.advance(batch, [setting.years[0]])
    before = {key: size.copy() for key, size in batch.compartments().items()}
    solver.advance(batch, [1995])
    after = batch.compartments()
    growth = np.exp(draws["growth_rate_before_2000"] * (1995 - setting.years[0]))
    np.testing.assert_allclose(sum(after.values()), draws["initial_population"] * growth, rtol=1e-9)
    # Older MSM leave faster than the starting shares assume, so these are only near equilibrium.
    np.testing.assert_allclose(after["fsw", "S"], before["fsw", "S"] * growth, rtol=5e-3)


@pytest.mark.parametrize("name", SETTINGS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_a_draw_does_not_depend_on_its_lane_or_its_neighbours(name, seed):
    draws, rng = plausible_draws(name, seed, 21), np.random.default_rng(seed)
    _, together = problem(name).run(draws)
    order = rng.permutation(len(draws))[: rng.integers(1, len(draws))]
    # An extreme neighbour overflows in its own lane only.
    neighbour = problem(name).prior.from_unit(np.ones((1, problem(name).dimension)))
    _, apart = problem(name).run(np.vstack([neighbour, draws[order]]))
    np.testing.assert_array_equal(apart[:, 1:], together[:, order])


def test_results_vary_smoothly_with_the_epidemics_start():
    found = problem("cote-divoire")
    draws = (
        reference_parameters("cote-divoire")
        .iloc[[0] * 41]
        .assign(epidemic_start=np.linspace(1976, 1977, 41))
    )
    steps = np.diff(found.run(parameter_array(found.setting, draws))[1][0])
    assert (steps < 0).all()
    assert np.abs(np.diff(steps)).max() < 0.1 * np.abs(steps).mean()


@pytest.mark.parametrize("name", [*SETTINGS, "senegal", "cote-divoire"])
def test_every_row_of_the_papers_targets_is_bundled(name, shared):
    expected = pd.read_csv(shared.parent / "targets" / f"{name}.csv")
    targets = sorted(load_setting(name).targets, key=lambda target: target.row)
    found = pd.DataFrame(
        {
            column: [getattr(x, column) for x in targets]
            for column in ("estimate", "lower", "upper")
        },
        dtype=float,
    )
    pd.testing.assert_frame_equal(found, expected[list(found)].astype(float))
    scored = (expected["role"] == "fit") & expected["n"].notna() & expected["estimate"].notna()
    assert [x.term is not None for x in targets] == scored.tolist()
