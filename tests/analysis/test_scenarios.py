"""Levers, scenario files and the analyses built on them."""

import re
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    FAULTS,
    as_json,
    change,
    edit,
    hivmod,
    logistic,
    parameter_array,
    reference_parameters,
    refusal,
    scenario_of,
    write,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import hivmod as api
from hivmod.analysis import impacts
from hivmod.analysis.diagnosis_delay import halving_time
from hivmod.analysis.replay import Replay, Replayer
from hivmod.analysis.shortfalls import Shortfalls
from hivmod.calibration.priors import JointPrior
from hivmod.errors import HivmodError, InputError
from hivmod.inputs import bundled
from hivmod.inputs.scenarios import load_scenarios, warnings_of
from hivmod.inputs.settings import load_setting
from hivmod.language import date_text
from hivmod.reading.dates import decimal_year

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


def warnings(name, scenario):
    path = write("s.toml", scenario) if isinstance(scenario, str) else scenario
    [(file, variants)] = load_scenarios(setting_of(name), [path])
    return "\n".join(map(str, [*warnings_of(file, variants), *shortfalls(name).of(variants)]))


@cache
def shortfalls(name):
    return Shortfalls([replay(name)])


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
@pytest.mark.slow
def test_bundled_scenarios_load_wherever_the_mechanism_exists(name):
    kits = ("self-tests-for-men", "cut-with-self-tests")
    lacking = {
        "atlas": {"fewer-casual-partners"},
        "cote-divoire-2017": {"fewer-casual-partners", *kits},
        "cotonou": {"fewer-msm-partners", *kits},
        "yaounde-dakar": {
            *kits,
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
    # Its programmes have one for young women.
    assert refused == lacking[setting.model_name] | (
        set() if setting.model.ages else {"donor-leaves"}
    )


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
    assert warnings("yaounde", change("suppression", factor=1.05, months=6)) == ""
    assert "suppression is capped" in warnings("yaounde", change("suppression", factor=3))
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
        ((FAULTS / "ramp-as-year.toml").read_text(), "write ramp = 5"),
        (change("partners", start=2025, cut=1, ramp="2027-07"), "write ramp = 2.5"),
        (change("partners", cut=1, months=2027), "write end = 2027"),
        ("results.years = 2027\n" + change("partners", cut=1), "write end = 2027"),
        ("results = { end = 2024, years = 1 }\n" + change("partners", cut=1), "not both"),
        (change("partners", start='"01/02/2025"', cut=1), "is ambiguous"),
        (change("partners", start='"2025-13"', cut=1), "is not a date"),
        (change("partners", factor="+20%"), "For 20% more write factor = 1.2"),
        (change("partners", cut="150%"), "cut: should be less than or equal to 1"),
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


def only(name, text):
    return scenario_of(setting_of(name), text)


def test_dates_percentages_and_any_spelling_of_a_name_are_read():
    plain = only("yaounde", change("condom_use", start=2025.25, cut=0.5))
    assert only("yaounde", (FAULTS / "date-and-percent.toml").read_text()) == plain
    typed = change("Condom use", start='"2025-04"', factor="50 %", population="Ensemble")
    assert only("yaounde", typed) == plain
    named = only(
        "yaounde", 'results.populations = "Femmes"\n' + change("partners", cut=1, population="FSW")
    )
    assert (named.populations, named.changes[0].groups) == (("women",), {"fsw"})
    swept = 'sweep = { x = ["10%", "25%"], t = [2025-02-01, 2025-03-01] }\n'
    [(_, found)] = load_scenarios(
        setting_of("yaounde"), [write("s.toml", swept + change("partners", start='"$t"', cut="$x"))]
    )
    assert (found[0].name, found[0].variant) == ("s_x-0.1_t-2025-02-01", "x 10%; t 1 February 2025")


@given(st.dates(date(1970, 1, 1), date(2050, 1, 1)))
def test_a_date_is_printed_as_it_was_written(day):
    assert date_text(decimal_year(day)) == f"{day.day} {day:%B %Y}"


@pytest.mark.parametrize(
    ("end", "until"), [(2027, 2028), ('"2027-06"', 2027.5), ("2027-12-31", 2028)]
)
def test_results_end_gives_one_period_through_its_end(end, until):
    text = f'include = ["funding-cut"]\nsweep.cut = 0.5\nresults.end = {end}'
    assert only("yaounde", text).periods == ((2025, until),)


@pytest.mark.parametrize(
    ("name", "scenario", "message"),
    [
        ("yaounde", change("partners", start=2025.02, cut=0.5), "is 8 January 2025"),
        ("yaounde", change("partners", end="2021-06", cut=0.5), "that month is left out"),
        ("yaounde", change("partners", months=12, ramp=4, cut=0.5), "only 25% of its strength"),
        (
            "yaounde",
            change("suppression", to=0.5) + change("suppression", to=0.6),
            "change 1 (suppression) cannot act",
        ),
        (
            "yaounde",
            "results.years = 1\n"
            + change("partners", cut=0.5)
            + change("partners", start=2025, cut=0.5),
            "when the results have ended",
        ),
        ("yaounde", change("art_dropout", start=1985, end=1990, factor=2), "cannot act"),
        ("dakar", FAULTS / "dakar-dropout.toml", "It cannot act except while"),
        ("dakar", FAULTS / "dakar-art-starts.toml", "scales the planned coverage, not a rate"),
        ("dakar", change("art_initiation", factor=3), "ART coverage is capped"),
        ("dakar", change("suppressed_coverage", cut=0.5), "cannot act"),
        ("dakar", change("suppressed_coverage", to=0.5), "below the baseline"),
        ("dakar", change("condom_relapse", factor=2), "set it with `to`"),
        ("dakar", 'include = ["funding-cut"]', "extra_infections and extra_deaths cannot be given"),
        ("cote-divoire", FAULTS / "kits-for-everyone.toml", "fsw and msm gets 10,000, 20,000 kits"),
        (
            "cote-divoire",
            FAULTS / "kits-for-men.toml",
            "only the channel of msm. That makes 10,000 kits",
        ),
        (
            "cote-divoire",
            change("self_tests", to=9, population=["fsw", "clients"]),
            "cannot act on clients",
        ),
        ("cote-divoire", change("self_test_linkage", to=0.9), "cannot act"),
    ],
)
def test_a_change_that_does_less_or_other_than_it_says_draws_a_warning(name, scenario, message):
    assert message in warnings(name, scenario)


def test_kits_beyond_the_cap_are_counted():
    text = (FAULTS / "too-many-kits.toml").read_text().replace("1000000", "2000000")
    used = outcomes("cote-divoire", text)["self_tests", "all"].item()
    said = re.search(r"only ([\d,]+) kits .* of the 1,600,000", warnings("cote-divoire", text))
    # The warning is a mean over draws on one date; the outcome is one draw's year.
    assert int(said[1].replace(",", "")) == pytest.approx(used, rel=0.3)


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.slow
def test_every_lever_does_what_it_is_asked_or_says_that_it_cannot(name):
    """Less and more must each move some result, and twice as much again must move it further."""
    # Every run has these, so that all have the same steps and some kits.
    head = "results.years = 1\n" + change("susceptibility", factor=0.9)
    head += change("self_tests", population="fsw", to=20_000) * (name == "cote-divoire")
    usual = replay(name).read(only(name, head).changes, [2021.3])
    for lever in (x for x in setting_of(name).model.levers if not x.on_demand):
        is_split = bool(lever.parts) and lever.is_share
        to = {lever.parts[0]: 1} if is_split else 0.3 if lever.is_share else 900
        amounts = [{"factor": x} for x in (0.5, 3, 6) if not is_split] + [{"to": to}] * bool(
            lever.unit
        )
        last = usual
        for amount in amounts:
            text = head + change(lever.name, **amount)
            one = only(name, text)
            try:
                found = replay(name).read(one.changes, [2021.3])
            except HivmodError as error:
                assert "raise `refine`" in str(error)  # noqa: PT017
                continue
            is_idle = np.allclose(found, usual, rtol=1e-12, atol=0)
            if is_idle or (amount == {"factor": 6} and np.allclose(found, last, rtol=1e-9, atol=0)):
                expected = f"({lever.name}) cannot act" if is_idle else "is capped"
                assert expected in warnings(name, text), (lever.name, amount)
            elif amount == {"factor": 0.5}:
                assert f"({lever.name}) cannot act here" not in warnings(name, text)
            last = found


def test_what_was_asked_for_is_printed_however_many_scenarios(fitted):
    asked = '[results]\nyears = 1\noutcomes = ["extra_infections", "deaths_increase_pct"]\n'
    write(
        "s.toml",
        "sweep.x = [1, 2, 3, 4, 5]\n"
        + asked
        + change("susceptibility", start="2025-02-01", factor="$x"),
    )
    said = " ".join(hivmod("scenario", fitted, "s.toml").stdout.split())
    assert said.count("new infections") == said.count("HIV deaths") == 5
    said = hivmod("scenario", fitted, "s.toml", "--full").stdout
    assert said.count("Extra infections") == said.count("Rise in deaths") == 5
    assert "1 year from 1 February 2025" in said


def test_a_stored_scenario_past_last_year_is_skipped_and_can_be_removed(sis, fitted):
    write("late.toml", change("susceptibility", start=2028, cut=0.5))
    write("early.toml", "results.years = 1\n" + change("susceptibility", cut=0.5))
    hivmod("scenario", fitted, "late.toml")
    for old, new, names in (("2030", "2025", {"early"}), ("2025", "2030", {"early", "late"})):
        edit(sis, old, new)
        hivmod("sample", sis, "--out", fitted)
        said = hivmod("scenario", fitted, "early.toml").stderr
        assert ("late: it is left out" in said) == ("late" not in names)
        assert set(pd.read_csv(fitted / "impacts.csv")["scenario"]) == names
    assert "Did you mean 'late'" in refusal("scenario", fitted, "--remove", "lat")
    hivmod("scenario", fitted, "--remove", "late")
    assert set(pd.read_csv(fitted / "impacts.csv")["scenario"]) == {"early"}
    assert not list(fitted.rglob("late*"))
    assert as_json("status", fitted)["stages"]["scenario"] == "done"
