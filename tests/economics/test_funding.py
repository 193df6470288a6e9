"""Funders, the lever `funding`, and the one account of what money buys."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, as_json, change, edit, hivmod, refusal, write

import hivmod as api

CASES = ROOT / "tests" / "cases"
PROGRAMMES = """start = 2025
keep_on_art = false
[[programme]]
name = "ART"
lever = "art_coverage"
unit_cost = 200
saturation = 0.9
funders = { government = "60%", "Global Fund" = "40%" }
[[programme]]
name = "Tests"
lever = "testing"
unit_cost = 10
saturation = 1
funders = { global_fund = "100%" }
[[programme]]
name = "PrEP"
lever = "prep"
product = "oral"
unit_cost = 20
saturation = 0.5
[[programme]]
name = "Outreach"
lever = "susceptibility"
cut = 0.3
reached_today = 0.2
spending = "8k"
saturation = 0.8
funders = { government = 0.5, global_fund = 0.5 }
"""
COSTS = "item,cost\nart_year,200\ntest,10\nprep_year,20"


@pytest.fixture(autouse=True)
def _files():
    write("p.toml", PROGRAMMES)
    write("c.csv", COSTS)


def funding(start=2025, **keys):
    return change("funding", start, programmes="p.toml", **keys)


def written(name):
    return pd.read_csv(f"run/economics/{name}.csv")


def yearly(text):
    """By scenario and indicator: (year, draw), from 2025."""
    rows = api.simulate("run/inputs/setting.toml", "run/posterior.parquet", write("s.toml", text))
    rows = rows.query("population == 'all' and year >= 2025")
    return rows.pivot_table("value", ["scenario", "indicator", "year"], "draw")


def test_a_cut_in_money_is_a_cut_in_what_it_buys(cascade):
    found = yearly(funding(funder="global fund", cut="50%"))
    ratios = (found.loc["s"] / found.loc["baseline"]).loc["art_years"]
    np.testing.assert_allclose(ratios.loc[2026:], 0.8, rtol=1e-3)
    # Outreach goes from 20% to 15% of people, whose risk it cuts by 30%.
    by_hand = change("testing", 2025, cut=0.5) + change("susceptibility", 2025, factor=0.955 / 0.94)
    only = funding(funder="global_fund", programme=["Tests", "Outreach"], cut="50%")
    np.testing.assert_allclose(yearly(only), yearly(by_hand), rtol=1e-9)


def test_changes_of_money_combine_before_they_become_coverage(cascade):
    leaves = funding(funder="global_fund", programme="Outreach", cut=1)
    replaced = yearly(leaves + funding(2027, funder="government", programme="Outreach", add="4k"))
    gap = yearly(change("susceptibility", 2025, end=2027, factor=0.97 / 0.94))
    np.testing.assert_allclose(replaced, gap, rtol=1e-9)
    ramped = yearly(funding(programme="Tests", cut=0.5, ramp=2))
    np.testing.assert_allclose(ramped, yearly(change("testing", 2025, cut=0.5, ramp=2)), rtol=1e-6)


def test_the_gap_is_the_money_that_left(cascade):
    api.cost("run", write("s.toml", funding(2026.5, funder="global_fund", cut=1)), costs="c.csv")
    needs = written("needs").pivot_table("cost", "year", ["scenario", "programme"])
    gap = written("gap").pivot_table(["gap", "from_government"], "year", ["scenario", "programme"])
    lost = needs["baseline"] * pd.Series({"ART": 0.4, "Tests": 1, "PrEP": 0, "Outreach": 0.5})
    pd.testing.assert_frame_equal(gap["gap", "s"].loc[2027:], lost.loc[2027:], check_names=False)
    np.testing.assert_allclose(gap["gap", "s"], needs["baseline"] - needs["s"], atol=1e-6)
    assert gap["gap", "s", "Outreach"][2026] == pytest.approx(2000)
    np.testing.assert_allclose(gap["from_government", "s"], gap["from_government", "baseline"])
    assert not gap["gap", "baseline"].any(axis=None)


def test_a_scale_up_leaves_a_gap_beside_todays_funders(cascade):
    """Whether or not a programme has the service."""
    text = change("testing", 2025, factor=2) + change("prep", 2025, to=0.1, product="lenacapavir")
    summary = api.cost(
        "run", write("more.toml", text), costs="c.csv", programmes="p.toml", discount=0
    ).iloc[0]
    gap = written("gap").query("scenario == 'more'")["gap"].sum()
    assert gap == pytest.approx(summary["extra_cost"] - summary["later_art_cost"])


def test_spending_can_come_from_a_table_and_gives_a_missing_unit_cost(cascade):
    own = 'start = 2025\nspending = "t.csv"\nkeep_on_art = false\n'
    write(
        "p.toml", own + 'programme = [{ name = "ART", lever = "art_coverage", saturation = 0.9 }]'
    )
    write("t.csv", "Programme;Bailleur;Montant (EUR)\nart;État;100 000\nART;Fonds mondial;300 000")
    found = api.optimise("run", "p.toml", without="fonds mondial", jobs=1, draws=4)
    years = yearly(change("testing", 2025, cut=0)).loc["baseline", "art_years"].mean(axis=None)
    assert found.iloc[0][["today", "budget", "currency"]].tolist() == [400_000, 100_000, "EUR"]
    assert found["unit_cost"].item() == pytest.approx(400_000 / years)
    edit("t.csv", "art;", "Arts;")
    assert "row 2" in refusal("optimise", "run", "p.toml", "--budget", "1M")


def test_a_stored_scenario_needs_no_programmes_file_but_notices_an_edit(cascade):
    hivmod("scenario", "run", write("s.toml", funding(cut=0.1)))
    edit("p.toml", "unit_cost = 200", "unit_cost = 300")
    assert "p.toml has changed" in str(as_json("status", "run"))
    Path("p.toml").unlink()
    Path("s.toml").unlink()
    found = api.cost("run", "s", costs=write("c.csv", COSTS.replace("200", "150")))
    assert "costed at its own 200" in found.attrs["warnings"][0]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("p.toml", '"60%"', '"50%"', "sum to 90%"),
        ("p.toml", "government = 0.5", "government = 0.6", "sum to 110%"),
        ("p.toml", '"60%"', '"5M"', "all as shares"),
        ("p.toml", "unit_cost = 200", 'unit_cost = 200\nspending = "1k"', "cannot buy today's"),
        ("p.toml", "unit_cost = 20\n", 'spending = "1k"\n', "reaches nobody"),
        ("p.toml", "0.5, global_fund = 0.5", "500, global_fund = 500", "amounts sum to 1k"),
        ("s.toml", "global_fund", "pepfar", "Global Fund"),
        ("s.toml", "cut = 1", 'cut = 1\nprogramme = "PrEP"', "pays nothing for 'PrEP'"),
        ("s.toml", "cut = 1", 'cut = 1\npopulation = "men"', "takes no population"),
        ("s.toml", "cut = 1", 'to = "50%"', "not an amount"),
        ("s.toml", 'programmes = "p.toml"', "", "name the file"),
        ("s.toml", "cut = 1", "cut = 1\n" + change("testing", 2030, factor=2), "both funding and"),
    ],
)
def test_bad_money_is_refused_before_the_run_is_changed(cascade, file, old, new, cause):
    write("s.toml", funding(funder="global_fund", cut=1))
    edit(file, old, new)
    assert cause in refusal("scenario", "run", "s.toml")
    assert not Path("run/inputs/scenarios/s.toml").exists()


# Programmes that the models share, and one with an effect of its own.
KINDS = {
    "art_coverage": "unit_cost = 150, saturation = 0.97",
    "testing?": "unit_cost = 5, saturation = 2",
    "prep": 'product = "lenacapavir", unit_cost = 60, saturation = 0.3',
    "susceptibility": "cut = 0.2, reached_today = 0.1, unit_cost = 3, saturation = 0.8",
    "suppression?": "factor = 1.2, reached_today = 0.3, unit_cost = 20, saturation = 0.9",
}
MODELS = [
    "cascade",
    *(pytest.param(x, marks=pytest.mark.slow) for x in ("town", "cote-divoire-2017")),
]


@pytest.fixture(scope="module")
def runs(tmp_path_factory, _cascade_run):
    found = {"cascade": _cascade_run}

    def copied(name):
        if name not in found:
            found[name] = tmp_path_factory.mktemp(name) / "run"
            setting = CASES / "town.toml" if name == "town" else name
            size = ("--draws", "10k" if name == "town" else "40k")
            hivmod("sample", setting, "--out", found[name], "--method", "lhs", *size, "--jobs", 1)
            hivmod("fit", found[name], "--method", "top", "--keep", 8, "--jobs", 1)
        shutil.copytree(found[name], "run")
        return 2025 if name != "cote-divoire-2017" else 2010

    return copied


def programmes_of(start, kinds, extra=None):
    rows = (
        f'{{ name = "{x}", lever = "{x}", {KINDS[x]}{(extra or {}).get(x, "")} }}' for x in kinds
    )
    return write("p.toml", f"start = {start}\nkeep_on_art = false\nprogramme = [{', '.join(rows)}]")


@pytest.mark.parametrize("model", MODELS)
def test_an_allocation_costs_its_budget_and_has_the_reported_effect(runs, model):
    start, random = runs(model), np.random.default_rng(0)
    for _ in range(3):
        kinds = ["art_coverage", *random.permutation(list(KINDS)[1:])[: random.integers(1, 5)]]
        budget = f"{random.uniform(50, 200):.0f}%"
        found = api.optimise("run", programmes_of(start, kinds), budget, jobs=1, draws=4)
        [gain] = found.attrs["gains"]
        file = f"run/economics/allocations/{gain['scenario']}.toml"
        summary = api.cost(
            "run", file, costs=write("c.csv", "item,cost,low,high\nart_year,150,100,400")
        ).iloc[0]
        own = written("needs").query("scenario == @gain['scenario']")
        costs = own.groupby("programme", sort=False)["cost"].sum() / own["year"].nunique()
        np.testing.assert_allclose(costs[found["programme"]], found["spend"], rtol=1e-6, atol=1e-6)
        for column in ("dalys_averted", "infections_averted", "deaths_averted"):
            assert summary[column] == pytest.approx(gain[column], rel=1e-6)
        # The years of ART that it really gives are those that it pays for, but for what is unused.
        art, years = found.iloc[0], own.query("item == 'art_year'")["amount"].mean()
        if art["unused"] < 0.005 * art["spend"]:
            assert years == pytest.approx(art["coverage"] * art["eligible"], rel=0.01)


@pytest.mark.parametrize("model", MODELS)
def test_listing_a_programme_at_todays_money_changes_nothing_else(runs, model):
    start = runs(model)
    limits = dict.fromkeys(KINDS, ', floor = "100%", ceiling = "100%"')
    money = 30_000 if model == "cascade" else 500_000
    limits["prep"] = f", floor = {money}, ceiling = {money}"

    def averted(*kinds):
        file = programmes_of(start, ["prep", *kinds], limits)
        return api.optimise("run", file, "10B", jobs=1, draws=2).attrs["gains"][0]["dalys_averted"]

    alone = averted()
    assert averted("testing?", "susceptibility", "suppression?") == pytest.approx(alone, rel=1e-6)
    # ART's money still buys as many years, which go to other people.
    assert alone <= averted("art_coverage") < 5 * alone


@pytest.mark.slow
def test_a_factor_takes_those_reached_no_further_than_everyone(runs):
    runs("town")
    files = (CASES / "reached-above-100" / f"{x}.toml" for x in ("enough", "more"))
    enough, more = (api.optimise("run", x, 5000, jobs=1).attrs for x in files)
    assert enough["gains"][0]["gain"] == pytest.approx(more["gains"][0]["gain"])
    assert "already 100%" in str(more["warnings"])


def test_art_that_no_programme_pays_for_is_named(cascade):
    edit("p.toml", 'lever = "art_coverage"', 'lever = "art_coverage"\npopulation = "men"')
    found = api.optimise("run", "p.toml", "110%", jobs=1, draws=2)
    assert "ART of some people in women" in found.attrs["warnings"][0]
