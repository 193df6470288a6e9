"""Sharing out a budget."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import edit, hivmod, refusal, write
from hypothesis import given
from hypothesis import strategies as st

import hivmod as api
from hivmod.economics.allocating import Budget, Search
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


def dalys(trial, spend):
    return trial.averted(np.array(spend, float))[0][0].sum(axis=0).mean()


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
    search = Search(lambda x: (np.log1p(x) @ worth)[:, None], [float] * 5)
    best = search.best(budget, [], lambda done: None)
    filled = np.clip(np.outer(np.geomspace(0.05, 40, 200_000), worth) - 1, floors, ceilings)
    known = filled[filled.sum(axis=1) <= total + 1e-9][-1]
    assert np.log1p(best) @ worth == pytest.approx(np.log1p(known) @ worth, rel=6e-3)
    assert best.sum() <= total + 1e-9
    assert (floors <= best).all()
    assert (best <= ceilings + 1e-9).all()


def test_the_optimum_of_three_programmes_is_a_fine_grids(programmes, tried):
    found = optimised("130%")
    searched, total = tried[0][0], found["budget"][0]
    shares = [(a, b, 1 - a - b) for a, b in product(np.linspace(0, 1, 26), repeat=2) if a + b <= 1]
    grid = max(dalys(searched, total * np.array(x)) for x in shares)
    assert dalys(searched, found["spend"]) >= 0.99 * grid > 0


def test_todays_spending_is_the_baseline_and_more_money_does_no_worse(programmes, tried):
    found = optimised("60%..140%")
    gains, searched = pd.DataFrame(found.attrs["gains"]), tried[0][0]
    assert gains["dalys_averted_by_todays_split"][2] == 0
    today = found["today"].to_numpy()[:3]
    # Nor does it jump there.
    near = dalys(searched, today * (1 + 1e-6))
    assert abs(near) < 1e-4 * gains["dalys_averted"].max()
    scores = [dalys(searched, x["spend"]) for _, x in found.groupby("budget")]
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


@pytest.mark.slow
@pytest.mark.parametrize("target", ["infections=-30%", "deaths=-10%"])
def test_the_least_budget_for_a_target_is_a_grids(programmes, tried, target):
    found = optimised((), reach=target, by=2030, draws=12)
    reach, least = found.attrs["reach"], found["budget"][0]
    assert reach["result"] <= reach["target"]
    whole = next(trial for trial, _ in tried if len(trial.draws) == 24)
    row, steps = ["dalys", "infections", "deaths"].index(reach["outcome"]), np.linspace(0, 1, 21)
    shares = [(a, b, 1 - a - b) for a, b in product(steps, repeat=2) if a + b <= 1]
    # With 2% less, no split reaches it: neither on a grid, nor near the one that was found.
    near = found["spend"].to_numpy() * np.random.default_rng(0).lognormal(0, 0.1, (40, 3))
    splits = (0.98 * least * np.abs(x) / np.sum(x) for x in (*shares, *near))
    most = max(whole.averted(x)[0][row, 2030 - 2025].mean() for x in splits)
    assert reach["baseline"] - most > reach["target"]


@pytest.mark.slow
def test_a_target_out_of_reach_gets_the_nearest_result(programmes):
    said = hivmod("optimise", "run", programmes, "--reach", "deaths=0", "--by", 2026, "--jobs", 1)
    assert "out of reach" in " ".join(said.stdout.split())
    reach = optimised((), reach="infections=-10%", since=2021, by=2030).attrs["reach"]
    rows = pd.read_parquet("run/scenarios/baseline.parquet")
    then = rows.query("indicator == 'infections' and population == 'all' and year == 2021")
    assert reach["target"] == pytest.approx(0.9 * then["value"].mean())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--reach infections=50%", "unclear"),
        ("--reach infections", "not a target"),
        ("--reach lives=-5%", "deaths"),
        ("--reach deaths=-5% --by 2050", "horizon"),
        ("--reach deaths=-5% --budget 1M", "either"),
        ("--reach deaths=-5% --minimise dalys", "leave it out"),
        ("--budget 1M --by 2030", "go with --reach"),
        ("--without donor", "no programme has funders"),
    ],
)
def test_an_unclear_question_is_refused(programmes, words, cause):
    assert cause in refusal("optimise", "run", programmes, *words.split())


def test_a_smaller_budget_leads_with_the_lives_that_it_costs(programmes):
    edit(programmes, "start = 2025", "start = 2025\nend = 2030")
    said = hivmod("optimise", "run", programmes, "--budget", "20%", "--jobs", 1).stdout
    assert "ends with 2030, and today's services are then taken to return" in " ".join(said.split())
    assert re.search(r"even the best allocation means \S+ more deaths", " ".join(said.split()))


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
        ("unit_cost = 10, ", "", "unit_cost, or its spending"),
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
