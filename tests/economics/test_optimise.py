"""Sharing out a budget."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import edit, hivmod, refusal, write
from hypothesis import given
from hypothesis import strategies as st

import hivmod as api
from hivmod.economics.allocating import Budget
from hivmod.economics.spending import Curve
from hivmod.economics.trials import Trial
from hivmod.store.checkpoints import Checkpoints

PROGRAMMES = """format = 1
start = 2025
keep_on_art = false
programme = [
    { name = "ART", lever = "art_coverage", unit_cost = 200, saturation = 0.9 },
    { name = "Tests", lever = "testing", unit_cost = 10, saturation = 1 },
    { name = "PrEP", lever = "prep", product = "oral", unit_cost = 20, saturation = 0.5 },
]"""


@pytest.fixture
def programmes(cascade):
    return write("p.toml", PROGRAMMES)


@pytest.fixture
def tried(monkeypatch):
    """Each trial that is run, with the allocation."""
    calls, averted = [], Trial.averted
    monkeypatch.setattr(Trial, "averted", lambda *both: calls.append(both) or averted(*both))
    return calls


def optimised(budget, **options):
    return api.optimise("run", "p.toml", budget, **{"jobs": 1, "draws": 8} | options)


@given(st.floats(0, 0.7), st.floats(0, 0.79))
def test_the_curve_is_optimas_and_can_be_inverted(straight, coverage):
    assert Curve(0, 0.8).coverage(0.5) == pytest.approx(0.44368, abs=1e-5)
    curve = Curve(straight, 0.8)
    assert curve.coverage(curve.units(coverage)) == pytest.approx(coverage, abs=1e-12)


@given(st.integers(0, 10_000))
def test_the_search_finds_a_known_optimum_within_its_limits(seed):
    """With gains of a·log(1 + x), the optimum fills each programme to one marginal gain."""
    random = np.random.default_rng(seed)
    worth, floors = random.uniform(1, 10, 5), random.uniform(0, 2, 5)
    ceilings, total = floors + random.uniform(0, 30, 5), floors.sum() + random.uniform(0, 60)
    budget = Budget(total, floors + 1, floors, ceilings)
    best = budget.best(lambda x: (np.log1p(x) @ worth)[:, None], None, lambda done: None)
    filled = np.clip(np.outer(np.geomspace(0.05, 40, 200_000), worth) - 1, floors, ceilings)
    known = filled[filled.sum(axis=1) <= total + 1e-9][-1]
    assert np.log1p(best) @ worth == pytest.approx(np.log1p(known) @ worth, rel=1e-3)
    assert best.sum() <= total + 1e-9
    assert (floors <= best).all()
    assert (best <= ceilings + 1e-9).all()


def test_the_optimum_of_three_programmes_is_a_fine_grids(programmes, tried):
    found = optimised("130%")
    searched, total = tried[0][0], found["budget"][0]
    shares = [(a, b, 1 - a - b) for a, b in product(np.linspace(0, 1, 26), repeat=2) if a + b <= 1]
    grid = max(searched.averted(total * np.array(x))[0][0].mean() for x in shares)
    assert searched.averted(found["spend"].to_numpy())[0][0].mean() >= 0.99 * grid > 0
    unseen = next(trial for trial, _ in tried if trial is not searched)
    assert not set(searched.draws) & set(unseen.draws)


def test_todays_spending_is_the_baseline_and_more_money_does_no_worse(programmes, tried):
    found = optimised("60%..140%")
    gains, searched = pd.DataFrame(found.attrs["gains"]), tried[0][0]
    assert gains["dalys_averted_by_todays_split"][2] == 0
    today = found["today"].to_numpy()[:3]
    # Nor does it jump there.
    near = searched.averted(today * (1 + 1e-9))[0][0].mean()
    assert abs(near) < 1e-3 * gains["dalys_averted"].max()
    scores = [
        searched.averted(x["spend"].to_numpy())[0][0].mean() for _, x in found.groupby("budget")
    ]
    assert scores == sorted(scores)
    assert gains["dalys_averted"].is_monotonic_increasing
    rows = api.simulate(
        "run/inputs/setting.toml",
        "run/posterior.parquet",
        "run/economics/allocations/" + gains["scenario"][0] + ".toml",
    )
    used = rows.query("scenario == 'baseline' and population == 'all' and year >= 2025")
    used = used.groupby("indicator")["value"].mean()
    assert today == pytest.approx([200 * used["art_years"], 10 * used["tests_done"], 0], rel=1e-6)


def test_a_written_allocation_replays_to_the_reported_result(programmes, tried):
    [gain] = optimised("120%", discount=0.05).attrs["gains"]
    file = f"run/economics/allocations/{gain['scenario']}.toml"
    api.cost("run", file, costs="illustrative")
    draws = pd.read_parquet("run/economics/draws.parquet").set_index("draw").loc[tried[-1][0].draws]
    assert draws["dalys_averted"].mean() == pytest.approx(gain["dalys_averted"], rel=1e-6)


def test_floors_ceilings_and_those_on_art_are_kept(programmes):
    edit(programmes, "keep_on_art = false", "")
    edit(programmes, "saturation = 1 ", 'saturation = 1, ceiling = "50%" ')
    edit(programmes, "unit_cost = 20,", 'unit_cost = 20000, floor = "3k",')
    art, tests, prep = optimised("100%", minimise="deaths").itertuples()
    assert art.spend >= art.today
    assert tests.spend <= tests.today / 2
    assert prep.spend == 3000
    said = refusal("optimise", "run", programmes, "--budget", "50%")
    assert "below the floors" in said
    assert "keep_on_art" in said


@pytest.mark.slow
def test_a_stopped_search_resumes_and_workers_change_nothing(programmes, tried, monkeypatch):
    whole, steps = optimised("110%"), len(tried)
    pd.testing.assert_frame_equal(optimised("110%", jobs=2), whole, check_exact=True)
    counting = Trial.averted

    def stopping(*both):
        if len(tried) == steps // 2:
            raise KeyboardInterrupt
        return counting(*both)

    tried.clear()
    monkeypatch.setattr(Checkpoints, "is_due", lambda *_: True)
    monkeypatch.setattr(Trial, "averted", stopping)
    with pytest.raises(KeyboardInterrupt):
        optimised("110%")
    monkeypatch.setattr(Trial, "averted", counting)
    pd.testing.assert_frame_equal(optimised("110%"), whole, check_exact=True)
    assert len(tried) == steps


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("unit_cost = 10, ", "", "unit_cost"),
        ("unit_cost = 10,", "unit_cost = -10,", "unit_cost"),
        ('"testing"', '"circumcision"', "circumcision"),
        ("saturation = 0.9", "saturation = 90", '"80%"'),
        ('"Tests"', '"ART"', "another programme is named"),
        ('"testing"', '"susceptibility"', "one of factor and cut"),
        ('"testing", unit', '"prep", product = "lenacapavir", unit', "add up to over 100%"),
        ("start = 2025", "start = 2025\nhorizon = 2050", "within the simulated years"),
        ("saturation = 0.5", 'saturation = 0.5, floor = "10%"', "nothing is spent on it today"),
    ],
)
def test_a_bad_programme_is_refused(programmes, old, new, cause):
    edit(programmes, old, new)
    assert cause in refusal("optimise", "run", programmes, "--budget", "100%")


def test_the_command_says_what_the_advice_rests_on(programmes):
    edit(programmes, "format = 1", "format = 1\nillustrative = true")
    said = hivmod("optimise", "run", programmes, "--budget", "0.5M", "--jobs", 1).stdout
    assert "illustrative" in said
    assert "not a posterior" in " ".join(said.split())


def test_money_for_people_who_are_not_diagnosed_is_called_unused(programmes):
    edit(programmes, "unit_cost = 200,", 'unit_cost = 200, floor = "180%", linear_until = 0.9,')
    edit(programmes, "saturation = 1 ", 'saturation = 1, floor = "100%", ceiling = "100%" ')
    edit(programmes, "saturation = 0.5", "saturation = 0.5, ceiling = 0")
    found = optimised("200%")
    art = found.iloc[0]
    assert 0.3 < art["unused"] / (art["spend"] - art["today"]) < 1
    assert "for ART buys nothing" in found.attrs["warnings"][0]
