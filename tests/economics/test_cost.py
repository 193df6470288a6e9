"""DALYs and costs, against closed forms and sums over `simulate`'s output."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import as_json, change, edit, hivmod, logistic, refusal, write
from scipy.integrate import quad

import hivmod as api
from hivmod.analysis.burden import burdens, discounted_years
from hivmod.calibration.priors import JointPrior
from hivmod.economics.prices import prices
from hivmod.inputs.costs import read_costs
from hivmod.inputs.health import BUNDLED, health_of

COSTS = """item,population,cost,currency,price_year,scenario
art_year,all,200,USD,2025,
test,all,5,USD,2025,
test,men,9,USD,2025,
prep_year,all,60,USD,2025,
prep_start,all,20,USD,2025,
programme_year,all,1000,USD,2025,more
"""
MORE = change("testing", 2025, end=2030, factor=2) + change("prep", 2025, to=0.1, population="men")
# At 3%, for the 49.32 years that remain at 40.
DEATH = (1 - 1.03**-49.32) / np.log(1.03)


def written(name):
    return pd.read_csv(f"run/economics/{name}.csv")


def costed(*more, costs=COSTS, **options):
    return api.cost(
        "run", [write("more.toml", MORE), *more], costs=write("c.csv", costs), **options
    )


def test_a_death_at_35_loses_27_discounted_years():
    assert discounted_years(54.25, 0.03) == pytest.approx(27.03, abs=0.02)
    assert discounted_years(54.25, 0) == 54.25


def test_one_groups_dalys_and_costs_have_closed_forms(fitted):
    """With nobody infected from 2020, those with HIV die off exponentially."""
    write("stop.toml", change("susceptibility", 2020, cut=1))
    table = "item,cost,scenario\nperson_year,2,stop\ndeath,300,"
    api.cost("run", "stop.toml", costs=write("c.csv", table), discount=0)
    found = pd.read_parquet("run/economics/draws.parquet").iloc[0]
    beta = pd.read_parquet("run/posterior.parquet")["beta"][0]
    without = quad(lambda t: logistic(beta, t), 30, 41)[0]
    years = 1e5 * (without - logistic(beta, 30) * -np.expm1(-1.1) / 0.1)
    assert found["life_years_gained"] == pytest.approx(0.1 * years * 49.32, rel=1e-4)
    assert found["dalys_averted"] == pytest.approx(years * (4.932 + 0.274), rel=1e-4)
    assert found["extra_cost"] == pytest.approx(2 * 11e5 - 300 * 0.1 * years, rel=1e-4)


def test_costs_and_dalys_are_sums_over_simulates_output(cascade):
    summary, posterior = costed(end=2036).iloc[0], pd.read_parquet("run/posterior.parquet")
    rows = api.simulate("run/inputs/setting.toml", "run/posterior.parquet", "more.toml")
    table = rows.query("2025 <= year <= 2036").pivot_table(
        "value", ["scenario", "indicator", "population", "year"], "draw"
    )[posterior["draw"]]
    extra, worth = table.loc["more"] - table.loc["baseline"], 1.03 ** -np.arange(0.5, 12)

    def total(indicator, population="all"):
        return worth @ extra.loc[indicator, population].to_numpy()

    cost = (
        200 * total("art_years") + 5 * total("tests_done", "women") + 9 * total("tests_done", "men")
    )
    cost += 60 * total("prep_years") + 20 * total("prep_starts") + 1000 * worth.sum()
    # Those kept alive on ART need it for the years that they earn after 2036.
    saved, left = -extra.loc["deaths", "all"].to_numpy(), np.arange(11.5, 0, -1)[:, None]
    on_art = (extra.loc["art_years", "all"].to_numpy()[-1] / saved.sum(axis=0)).clip(0, 1)
    cost += 200 * on_art * (worth @ (saved * (DEATH - (1 - 1.03**-left) / np.log(1.03))))
    untreated = total("plhiv_years") - total("art_years")
    dalys = -(DEATH * total("deaths") + 0.274 * untreated + 0.078 * total("art_years"))
    found = pd.read_parquet("run/economics/draws.parquet")
    np.testing.assert_allclose(found["extra_cost"], cost, rtol=1e-6)
    np.testing.assert_allclose(found["life_years_gained"], -DEATH * total("deaths"), rtol=1e-6)
    np.testing.assert_allclose(found["dalys_averted"], dalys, rtol=1e-6)
    assert summary["cost_per_daly"] == pytest.approx(cost.mean() / dalys.mean(), rel=1e-6)
    assert written("items")["present_value"].sum() == pytest.approx(cost.mean(), rel=1e-6)


def test_needs_are_sums_over_simulates_output(cascade):
    write("late.toml", change("art_coverage", "2026-07-01", add=0.05))
    costed("late.toml", end=2036)
    rows = api.simulate(
        "run/inputs/setting.toml", "run/posterior.parquet", ["more.toml", "late.toml"]
    )
    means = rows.pivot_table("value", "year", ["scenario", "indicator", "population"]).loc[
        2025:2036
    ]
    needs = written("needs").pivot_table(["amount", "cost"], "year", ["scenario", "item"])
    for name in ("baseline", "more", "late"):
        own, tests = means[name], means[name, "tests_done"]
        for item, amount, cost in (
            ("art_year", own["art_years", "all"], 200 * own["art_years", "all"]),
            ("test", tests["all"], 5 * tests["women"] + 9 * tests["men"]),
            ("prep_year", own["prep_years", "all"], 60 * own["prep_years", "all"]),
        ):
            np.testing.assert_allclose(needs["amount", name, item], amount, 1e-6)
            np.testing.assert_allclose(needs["cost", name, item], cost, 1e-6)
    assert needs["cost", "more", "programme_year"].tolist() == pytest.approx([1000] * 12)


def test_a_scenario_at_its_break_even_price_costs_the_threshold(cascade):
    more = write("treat.toml", change("testing", 2025, factor=3))
    costed(more, threshold=2000)
    found = written("break_even")
    assert {*found.query("scenario == 'treat'")["item"]} == {"art_year", "test"}
    for x in found.query("price > 0 and item != 'programme_year'").itertuples():
        others = [row for row in COSTS.splitlines() if not row.startswith(x.item)]
        table = "\n".join([*others, f"{x.item},all,{x.price!r},USD,2025,"])
        summary = costed(more, costs=table).set_index("scenario")
        assert summary["cost_per_daly"][x.scenario] == pytest.approx(2000)
    assert not Path("run/economics/break_even.csv").exists()


def test_treatment_pays_for_the_years_that_it_earns_after_the_horizon(cascade):
    """So its cost for a DALY depends less on the horizon than with those years free."""
    treat = write("treat.toml", change("art_coverage", 2025, add=0.05))
    safer = write("safer.toml", change("susceptibility", 2025, cut=0.3))
    found = api.cost("run", [treat, safer], costs=write("c.csv", COSTS), end=2027, discount=0)
    treating, preventing = found.itertuples()
    assert treating.later_art_cost / treating.deaths_averted == pytest.approx(200 * 48, rel=0.02)
    assert preventing.later_art_cost == 0


def test_advice_that_a_longer_horizon_reverses_says_so(cascade):
    options = write("o.toml", "sweep.to = [0.3, 0.1]\n" + change("prep", 2025, to="$to"))
    table = write("c.csv", "item,cost\nprep_year,60")
    ratios = [
        api.cost("run", options, costs=table, end=x)["cost_per_daly"][0] for x in (2030, 2031)
    ]
    words = ("--costs", table, "--end", 2027, "--threshold", f"{np.mean(ratios):.1f}")
    said = " ".join(hivmod("cost", "run", options, *words).stdout.split())
    first = written("summary").iloc[0]
    assert (first["worth_it"], first["reversed_by"]) == (False, 2031)
    assert "A longer horizon reverses this, from 2031" in said
    assert re.search(r"reverses this: counted to 203[01], “o_to-0..” is best", said)


def test_a_campaign_is_charged_only_while_it_runs(cascade):
    twice = "".join(change("testing", x, months=9, factor=2) for x in (2025.5, 2034))
    table = write("c.csv", "item,cost,scenario\nprogramme_year,100,twice")
    found = api.cost("run", write("twice.toml", twice), costs=table, discount=0)
    assert found["extra_cost"].item() == pytest.approx(150)


def test_a_scenarios_own_outcome_agrees_with_its_costing(cascade):
    costed(discount="5%")
    own = 'results = { end = 2039, outcomes = ["dalys_averted"], health.discount = 0.05 }\n'
    impacts = api.scenario("run", write("own.toml", own + MORE)).query("population == 'all'")
    draws = pd.read_parquet("run/economics/draws.parquet")["dalys_averted"].sort_values()
    assert draws.iloc[11] - 1e-6 <= impacts["median"].item() <= draws.iloc[12] + 1e-6


def test_the_sensitivity_table_is_what_other_options_would_give(cascade):
    other = costed(end=2034, discount=0.05)["cost_per_daly"].item()
    costed()
    row = written("sensitivity").query("end == 2034 and discount == 0.05")
    assert row["cost_per_daly"].item() == pytest.approx(other, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mali", "cote-divoire-2017", "cotonou", "dakar"])
def test_each_model_counts_the_years_lived_in_each_stage(setting_named, name):
    setting = setting_named(name)
    prior, model = JointPrior(setting.priors), setting.served
    draw = pd.DataFrame(prior.from_unit(np.full((1, prior.dimension), 0.4)), columns=prior.names)
    rows = api.simulate(
        name, draw.assign(draw=0), write("s.toml", change("susceptibility", 2015, cut=0.1))
    )
    rows = rows.query("scenario == 'baseline' and population == 'all'")
    counts = rows.query("year == 2014").set_index(["indicator", "age"])["value"]
    adults, health = counts.xs(model.all_ages, level="age"), health_of(model, {}, "")
    living = rows[(rows["indicator"] == "plhiv") & (rows["age"] == model.all_ages)]
    midway = np.interp(2014.5, living["year"] + model.reading_offset, living["value"])
    assert adults["plhiv_years"] == pytest.approx(midway, rel=0.005)
    untreated = adults["plhiv_years"] - adults["art_years"]
    lived = 0.078 * adults["art_years"] + 0.274 * untreated
    if name != "dakar":
        late = adults["symptomatic_years"], adults["aids_years"]
        assert min(late) > 0
        assert sum(late) < untreated
        lived += (0.582 - 0.274) * late[1] + (0.012 - 0.274) * (untreated - sum(late))
    found = burdens(model, health, "all", lambda kind: counts[kind[0], kind[2]])
    assert found["dalys"] - found["life_years_lost"] == pytest.approx(lived)
    assert 18 < found["life_years_lost"] / adults["deaths"] < 30


def test_a_range_has_the_stated_cost_as_its_mean(setting_named):
    table = write("c.csv", "item,cost,low,high\nart_year,200,100,582\ntest,7,5,9")
    art, test = (prices(x, 2000, 1) for x in read_costs(table, setting_named("mali")).rows)
    assert art.mean() == pytest.approx(200, rel=1e-3)
    assert 100 < art.min() < 110
    assert 400 < art.max() < 582
    assert abs(np.corrcoef(art, test)[0, 1]) < 0.06


def test_a_cut_is_not_given_a_flattering_ratio(cascade):
    summary = costed(write("cut.toml", change("art_coverage", 2025, cut=0.5))).iloc[1]
    assert summary["reading"] == "saves money but harms"
    assert np.isnan(summary["cost_per_daly"])
    assert summary["saving_per_daly_lost"] > 0


def test_every_table_says_what_it_rests_on_and_goes_out_of_date_with_the_fit(cascade):
    said = hivmod("cost", "run", write("more.toml", MORE), "--costs", "illustrative").stdout
    assert "illustrative" in said
    assert "not a posterior" in " ".join(said.split())
    for name in ("summary", "frontier", "acceptability", "sensitivity", "items"):
        assert written(name)["illustrative"].all()
        assert set(written(name)["basis"]) == {"all fits"}
    assert as_json("status", "run")["stages"]["cost"] == "done"
    hivmod("fit", "run", "--keep", 10)
    assert as_json("status", "run")["stages"]["cost"] == "out of date"


def test_costs_go_out_of_date_when_their_scenario_is_replaced(cascade):
    def state():
        return as_json("status", "run")["stages"]["cost"]

    costed()
    hivmod("scenario", "run", "more.toml")
    assert state() == "done"
    edit("more.toml", "factor = 2", "factor = 3")
    hivmod("scenario", "run", "more.toml")
    assert state() == "out of date"
    hivmod("cost", "run", "more", "--costs", "c.csv")
    assert state() == "done"


def test_what_has_no_cost_is_named(cascade):
    safer = write("safer.toml", change("susceptibility", 2025, cut=0.1))
    terms = costed(safer, costs="item,population,cost\ntest,men,3").attrs
    assert {"art_year", "test outside the populations given"} < set(terms["left_out"])
    assert "no item counts its change to susceptibility" in terms["warnings"][-1]
    assert "counts as free: art_year, test, oral_prep_year" in terms["warnings"][1]


def test_a_scenarios_own_rows_are_its_alone_and_stop_with_its_table(cascade):
    table = '[[change]]\nlever = "prep"\nto = { people = [[2025, 500], [2028, 0]] }'
    files = [write(f"{name}.toml", table) for name in ("clinic", "mobile", "copy")]
    files.append(write("plus.toml", 'include = "clinic.toml"\ncomparator = "clinic.toml"\n' + MORE))
    costs = write(
        "c.csv", "item,cost,scenario\nprogramme_year,10,clinic\nprogramme_year,200,mobile"
    )
    found = api.cost("run", files, costs=costs, discount=0)
    assert found["extra_cost"].tolist() == pytest.approx([30, 600, 0, 0])
    assert any("copy: it makes the changes of clinic" in x for x in found.attrs["warnings"])


def test_a_row_that_gives_way_to_a_products_is_named(setting_named):
    table = write("c.csv", "item,population,cost\nprep_year,fsw,50\noral_prep_year,all,80")
    assert "in place of their prep_year" in str(
        read_costs(table, setting_named("mali")).warnings[0]
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",200,", ",,", "is empty"),
        (",200,", ",-200,", "0 or more"),
        ("art_year", "circumcision", "this model has no circumcision"),
        ("art_year", "art_yaer", "art_year"),
        ("test,men", "test,all", "already has a cost"),
        ("test,men", "test,fsw", "fsw"),
        ("5,USD", "5,XOF", "Convert them to one"),
        (",more", ",", "name the scenario"),
    ],
)
def test_a_bad_cost_is_refused_before_anything_runs(cascade, old, new, cause):
    edit(table := write("c.csv", COSTS), old, new)
    assert cause in refusal("cost", "run", write("more.toml", MORE), "--costs", table)
    assert not (cascade / "economics").exists()


def test_ones_own_health_figures_replace_the_bundled_ones(cascade):
    own = "format = 1\ndisability = { untreated = 0, on_art = 0 }\n[remaining_years]\n30=2\n50=0"
    found = costed(health=write("h.toml", own), discount=0).iloc[0]
    assert found["dalys_averted"] == pytest.approx(found["deaths_averted"])
    edit("h.toml", "30=", "45=")
    assert "age 40" in refusal("cost", "run", "more.toml", "--costs", "c.csv", "--health", "h.toml")


def test_a_copy_of_the_bundled_health_file_suits_any_model_until_another_models_age_is_changed(
    cascade,
):
    copy = write("h.toml", BUNDLED.read_text(encoding="utf-8"))
    assert costed(health=copy).equals(costed())
    edit(copy, "50-99 = 60", "50-99 = 65")
    assert "50-99" in refusal("cost", "run", "more.toml", "--costs", "c.csv", "--health", copy)
