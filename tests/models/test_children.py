"""Mothers and children in the country model, on an invented Spectrum file."""

import math
import shutil
from pathlib import Path

import invented_country
import numpy as np
import pandas as pd
import pytest
from helpers import as_json, change, hivmod, refusal, scenario_of, write

from hivmod.analysis.burden import burden_kinds, burdens
from hivmod.analysis.replay import Replay, Replayer
from hivmod.calibration.priors import JointPrior
from hivmod.calibration.problem import Problem
from hivmod.engine.flows import Flows
from hivmod.engine.system import Series
from hivmod.errors import InputError
from hivmod.inputs.costs import read_costs
from hivmod.inputs.health import health_of
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import load_setting
from hivmod.inputs.solvers import Purpose
from hivmod.models.children import OF_BIRTHS
from hivmod.models.contract import Cell
from hivmod.models.country.children import mothers, survival
from hivmod.models.country.children.survival import COMPARTMENTS, Child

YEARS = range(2005, 2036)
SHARED = ("plhiv", "infections", "deaths", "on_art", "art_starts")


@pytest.fixture(scope="module")
def setting(setting_named):
    return setting_named("country")


@pytest.fixture
def copied(setting):
    return Path(shutil.copytree(Path(setting.source.path).parent, "mine"))


@pytest.fixture(scope="module")
def replay(setting):
    prior, model = JointPrior(setting.priors), setting.served
    z = 0.2 * np.random.default_rng(0).standard_normal((4, prior.dimension))
    names = (*SHARED, *(x.name for x in OF_BIRTHS), "prep_years")
    people = ("all", "women", "children", "all_ages")
    kinds = [(x, who, model.ages_of(who)) for x in names for who in people if model.has(x, who)]
    pregnant = Series("uninfected", frozenset([Cell("pregnant_women")]))
    replayer = Replayer(setting, kinds, others=[pregnant])
    return Replay(replayer, np.arange(4), prior.from_normal(z)), replayer.yearly(kinds, YEARS)


@pytest.fixture(scope="module")
def replayed(setting, replay):
    """Given a scenario's text, the values by indicator, population and year; a column a draw."""
    replay, yearly = replay

    def values(text=""):
        changes = scenario_of(setting, text).changes if text else ()
        table = yearly.frame(replay.draws, "", replay.read(changes, yearly.times))
        return table.pivot_table(
            "value", ["indicator", "population", "year"], "draw", observed=True
        )

    return values


def test_transmission_is_a_sum_by_hand():
    """1,000 women have 0.2 births each. 100 are untreated and 200 on ART; all are as fertile."""
    series = {
        **dict.fromkeys(("fertility", "fertility_uninfected", "fertility_untreated"), 0.2),
        **{"fertility_on_art": 0.2, "fertility_by_stage": 1, "link": 0.75, "retained": 0.9},
        **{"covered_at_birth": 0.01, "covered_hazard": 0.002, "months_lapsed": 1, "months": 3},
        **{"untreated_at_birth": 0.25, "untreated_monthly": 0.01, "years_fed": 1.5},
        **{"incident_at_birth": 0.2, "incident_feeding": 0.3},
    }

    def given(name, *place):
        return series[name]

    women = mothers.Women([700], [100], [200], [0.5, 0.5, 0, 0])
    born = mothers.births(given, women, 1.0)
    assert (born.exposed, mothers.on_art_before(given, born)) == pytest.approx((60, 0.5))
    found = mothers.infections(given, women, born, (0.5, 0.25), [0.01])
    covered, untreated, infected = 60 * 0.75 * 0.9, 60 * (1 - 0.75 * 0.9), 140 * 0.01
    assert found[0] == pytest.approx(0.01 * covered + 0.25 * untreated + infected * 0.75 * 0.2)
    assert sum(found[1:]) == pytest.approx(
        covered * 0.99 * -math.expm1(-4 * (0.002 + 0.01))
        + untreated * 0.75 * -math.expm1(-12 * 0.01)
        + infected * 1.5 * 0.3
    )


@pytest.mark.parametrize("seed", range(5))
def test_children_are_conserved(seed):
    rng, rates = np.random.default_rng(seed), {}
    state = dict(zip(COMPARTMENTS, rng.uniform(0, 1000, 10).tolist(), strict=True))

    def given(*key):
        return rates.setdefault(key, rng.random())

    survival.add_flows(given, flows := Flows(state), 100 * rng.random(5), 1.3, *rng.random((2, 5)))

    def counted(name):
        return sum(flows.counted(name, survival.cell_of(x)) for x in survival.BANDS)

    others = sum(given("other_loss", x.band) * n for x, n in state.items())
    assert sum(map(flows.change, state)) == pytest.approx(
        counted("infections") - counted("deaths") - counted("turning_15") - others
    )


def test_children_follow_the_invented_countrys_own(replayed, setting):
    """Its children come from another model. The women here are not fitted, so are only near."""
    file, found = setting.model.reference().with_children, replayed()
    for name in ("plhiv", "infections", "deaths"):
        known = np.array([file[name, "children", "0-14", year] for year in range(2005, 2011)])
        ratios = found.loc[name, "children"].loc[2005:2010] / known[:, None]
        assert abs(np.median(ratios) - 1) < 0.2
        np.testing.assert_allclose(
            found.loc[name, "all_ages"], found.loc[name, "all"] + found.loc[name, "children"]
        )
    assert all(abs(x - 1) < 0.15 for _, x in setting.model.data.children)


def test_adults_and_their_fit_are_the_same_without_children(copied, setting, replay, replayed):
    text = (copied / "setting.toml").read_text(encoding="utf-8")
    write(copied / "setting.toml", text[: text.index("[data.children]")])
    adults, (both, _) = load_setting(copied), replay
    assert "children" not in adults.model.populations
    ours, theirs = Problem(setting), Problem(adults)
    z = 0.2 * np.random.default_rng(0).standard_normal((4, theirs.dimension))
    np.testing.assert_array_equal(ours.log_posterior(z), theirs.log_posterior(z))
    solver = ours._solver(Purpose.CHECK)
    solver.advance(batch := solver.start(both.parameters), [2020])
    assert not any(isinstance(x, Child) for x in batch.compartments())
    kinds = [("deaths", "all", "15-99")]
    yearly = (replayer := Replayer(adults, kinds, with_levers=False)).yearly(kinds, YEARS)
    alone = Replay(replayer, both.draws, both.parameters[:, :-2]).read((), yearly.times)
    np.testing.assert_allclose(yearly.readout.values(alone), replayed().loc["deaths", "all"], 1e-9)


def test_levers_reach_children(replayed):
    baseline = replayed()
    for text, indicator, sign, is_only_theirs in (
        (change("pmtct", 2026, cut=0.25), "infections", 1, True),
        (change("pmtct", 2026, population="pregnant_women", to=1), "infections", -1, True),
        (change("antenatal_testing", 2026, cut=0.5), "infections", 1, True),
        (change("art_initiation", 2026, population="children", cut=0.5), "deaths", 1, True),
        (change("art_dropout", 2026, population="children", add=0.2), "deaths", 1, True),
        (change("art_dropout", 2026, factor=3), "infections", 1, False),
        (change("suppression", 2026, population="women", cut=0.2), "infections", 1, False),
    ):
        gap = replayed(text) - baseline
        assert (sign * gap.loc[indicator, "children", 2028] > 1).all(), text
        assert np.allclose(gap.xs("all", level="population"), 0, atol=1e-6) == is_only_theirs
    ratio = replayed(change("pmtct", 2026, cut=0.25)) / baseline
    np.testing.assert_allclose(ratio.loc["pmtct_mothers", "children"].loc[2026:], 0.75)
    ratio = replayed(change("art_initiation", 2026, cut=1)) / baseline
    assert (ratio.loc["art_starts", "children", 2026] > 0.99).all(), "`all` means adults"


def test_a_coverage_target_and_prep_in_pregnancy(replayed, replay):
    baseline, (draws, _) = replayed(), replay
    cut = change("art_coverage", 2026, population="children", cut=0.25)
    prep = change("prep", 2026, population="pregnant_women", to=0.5, effectiveness=0.8)
    found = replayed(cut + prep)
    ratio = found / baseline
    np.testing.assert_allclose(ratio.loc["on_art", "children"].loc[2027:], 0.75, atol=0.005)
    assert (ratio.loc["infections", "women", 2026] < 0.95).all()
    place = draws.replayer.series.index(Series("uninfected", frozenset([Cell("pregnant_women")])))
    [pregnant] = draws.read((), [2026.5])[:, place]
    np.testing.assert_allclose(found.loc["prep_years", "all", 2026], 0.5 * pregnant, rtol=0.01)


def test_prep_in_pregnancy_cuts_the_mothers_risk_by_coverage_times_effectiveness(setting, replay):
    text = change("prep", 2026, population="pregnant_women", to=0.5, effectiveness=0.8)
    schedule = replay[0]._schedule(scenario_of(setting, text).changes, 2030)
    [(now, _)] = replay[0].moments([2027])
    model, when = setting.served, np.array(2027.0)
    now, flows = model.probe(now.p, 2027.0, now.state, schedule.at(when), schedule.wiring)
    _, usual = model.probe(now.p, 2027.0, now.state)
    risk = model._use(now, model._stocks(now)).risk_in_pregnancy()
    for cell, share in model.child_model.pregnant(now).items():
        of_cell = flows.counted("infections", cell) / usual.counted("infections", cell)
        np.testing.assert_allclose(of_cell, 1 - 0.4 * share)
        np.testing.assert_allclose(of_cell * risk[cell], 0.6)


def test_dalys_of_all_ages_are_a_sum_by_hand(setting):
    model = setting.served
    health = health_of(model, {"discount": 0}, "")
    counts = dict.fromkeys(burden_kinds(model, health, "all_ages"), 0.0)
    counts |= {("deaths", "children", "5-9"): 2, ("deaths", "all", "15-19"): 1}
    counts |= {("plhiv_years", "children", "0-14"): 10, ("art_years", "children", "0-14"): 4}
    of_children = 2 * (88.87 + 74.07) / 2 + 6 * 0.274 + 4 * 0.078
    for who, known in (("children", of_children), ("all_ages", of_children + (74.07 + 69.11) / 2)):
        assert burdens(model, health, who, counts.get)["dalys"] == pytest.approx(known)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (change("testing", population="children", cut=0.5), "does not act on children"),
        (change("diagnosis_coverage", population="children", to=0.9), "does not act on children"),
        (change("condom_use", population="pregnant_women", cut=0.5), "not act on pregnant_women"),
        (change("pmtct", population="fsw", cut=0.5), "acts on all pregnant women"),
        (change("art_coverage", population="all_ages", age="15-24", cut=0.5), "Leave it out"),
        (
            'results = { populations = "children", outcomes = "diagnosed_pp" }\n'
            + change("testing", cut=0.5),
            "none of these outcomes for children",
        ),
    ],
)
def test_what_children_lack_is_refused(setting, text, message):
    with pytest.raises(InputError, match=message):
        scenario_of(setting, text)


def test_a_cut_for_adults_alone_is_noted_and_bundled_cuts_reach_children(setting, setting_named):
    def codes(text):
        return [x.code for x in scenario_of(setting, text).warnings]

    assert codes(change("art_coverage", cut=0.25)) == ["antenatal-care-goes-on"]
    assert codes(change("art_coverage", cut=0.25) + change("pmtct", cut=0.25)) == []
    assert codes(change("testing", population="all_ages", cut=0.5)) == ["partly-reached"]
    for name in ("all-services-cut", "all-services-cut-recovery", "three-month-pause"):
        for one, count in ((setting, 2), (setting_named("cote-divoire-2017"), 0)):
            [(_, [found])] = load_scenarios(one, [name])
            assert sum(x.groups <= {"children", "pregnant_women"} for x in found.changes) == count
            assert count or "pmtct" not in [x.lever.name for x in found.changes]


def test_rows_on_children_are_compared_and_priced_only_where_that_means_something(copied, setting):
    header = "indicator,population,year,estimate,n,role\nprevalence,all,2020,0.1,500,fit\n"
    write("t.csv", header + "prevalence,children,2020,0.01,500,check")
    assert [x.age for x in load_setting(copied, "t.csv").targets if not x.fitted] == ["0-14"]
    for row, message in (
        ("prevalence,children,2020,0.01,500,fit", "only adults are fitted"),
        ("diagnosed,children,2020,0.5,500,check", "has no diagnosed for children"),
    ):
        assert message in refusal("check", copied, "--targets", write("t.csv", header + row))
    with pytest.raises(InputError, match="counts no test in children"):
        read_costs(write("c.csv", "item,population,cost\ntest,children,5"), setting)


def test_a_file_without_what_children_need_counts_adults_and_says_so():
    blocks = invented_country.blocks()
    del blocks["FRRbyLocation MV"]
    Path("x.PJNZ").write_bytes(invented_country.pjnz(blocks))
    said = hivmod("init", "old", "--from", "country", "--from-spectrum", "x.PJNZ").stderr
    assert "counts adults only" in said
    assert "<FRRbyLocation MV>" in said
    assert load_setting("old").model.everyone == "all"
    assert "children" not in Path("old/costs.csv").read_text(encoding="utf-8")


@pytest.mark.slow
def test_children_are_in_every_result(copied):
    found = as_json("run", copied, "--out", "run", "--quick", "--keep", 64)
    [check] = (x for x in found["checks"] if x["code"] == "children-compared")
    assert check["grade"] == "ok"
    assert pd.read_parquet("run/posterior.parquet")["rr_mother_to_child"].std() > 0.1
    baseline = pd.read_parquet("run/scenarios/baseline.parquet")
    for who, age in (("children", "0-14"), ("all_ages", "0-99")):
        own = baseline[baseline["population"] == who]
        assert set(own["age"]) == {age}
        assert {"plhiv", "infections", "deaths", "on_art"} <= set(own["indicator"])
        assert "diagnosed" not in set(own["indicator"])
    text = "results.outcomes = ['dalys_averted', 'extra_pmtct_mothers', 'deaths_averted']\n"
    text += "results.years = 10\n" + change("pmtct", 2027, cut=0.25)
    hivmod("scenario", "run", write("less.toml", text))
    hivmod("cost", "run", "less", "--costs", copied / "costs.csv", "--end", 2036)
    draws = pd.read_parquet("run/impact_draws/less.parquet")
    means = draws.groupby(["outcome", "population"])["value"].mean()
    [summary] = pd.read_csv("run/economics/summary.csv").itertuples()
    assert summary.dalys_averted == pytest.approx(means["dalys_averted", "all_ages"])
    assert means["dalys_averted", "children"] == pytest.approx(summary.dalys_averted, rel=1e-6)
    assert means["extra_pmtct_mothers", "children"] < 0
    write("art.toml", change("art_coverage", 2027, cut=0.2, population="children"))
    [art] = as_json("cost", "run", "art.toml", "--costs", copied / "costs.csv")["summary"]
    assert art["deaths_averted"] < art["infections_averted"] == 0
    programmes = (copied / "programmes.toml").read_text(encoding="utf-8").split("[[programme]]")
    write("p.toml", "[[programme]]".join([programmes[0] + "horizon = 2031\n", *programmes[-2:]]))
    allocation = as_json("optimise", "run", "p.toml", "--budget", "110%")["allocation"]
    assert [x["programme"] for x in allocation] == ["PMTCT", "ART for children"]
    assert sum(x["spend"] for x in allocation) > sum(x["today"] for x in allocation)
    hivmod("report", "run")
    assert "Adults and children are counted" in Path("run/brief.html").read_text(encoding="utf-8")
