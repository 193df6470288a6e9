"""The answer in a sentence: on the brief, and in the terminal."""

import html
import re
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from helpers import as_json, change, hivmod, write
from hypothesis import given
from hypothesis import strategies as st

from hivmod.findings import phrase, warning
from hivmod.models.outcomes import outcomes
from hivmod.report import assumptions
from hivmod.report.answers import Effect
from hivmod.report.brief_warnings import shortfalls
from hivmod.report.economic_words import advice
from hivmod.report.results import Driver
from hivmod.report.wording import rough


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ((219, 130, 356), ["220", "130", "360"]),
        ((8.3, 4.3, 13.7), ["8", "4", "14"]),
        ((35_060, 23_311, 54_457), ["35,000", "23,000", "54,000"]),
        ((66, 40, 86), ["66", "40", "86"]),
        ((0.29, 0.13, 0.52), ["0.29", "0.13", "0.5"]),
        ((10_500, 10_499.9, 10_500.1), ["10,500"] * 3),
    ],
)
def test_numbers_are_rounded_to_what_their_range_supports(values, texts):
    assert rough(*values) == texts


@given(st.lists(st.floats(-1e9, 1e9).filter(lambda x: abs(x) > 1e-6), min_size=3, max_size=3))
def test_rounding_keeps_order_sign_and_size(values):
    low, median, high = sorted(values)
    found = [float(x.replace(",", "")) for x in rough(median, low, high)]
    assert found == pytest.approx([median, low, high], rel=0.08)
    assert found[1] <= found[0] <= found[2]


@pytest.mark.parametrize(
    ("outcome", "values", "said"),
    [
        (
            "infections_averted_pct",
            (8, 4, 14),
            "new infections fall by about 8% (likely 4% to 14%)",
        ),
        ("deaths_averted_pct", (-8, -14, -4), "HIV deaths rise by about 8% (likely 4% to 14%)"),
        ("extra_deaths", (-80, -140, -40), "HIV deaths fall by about 80 (likely 40 to 140)"),
        ("deaths_averted_pct", (2, -3, 5), "HIV deaths may rise or fall (likely −5% to +3%)"),
        ("deaths_averted_pct", (1e-3, 2e-4, 4e-3), "HIV deaths hardly change"),
        ("extra_infections", (0, 0, 0), "new infections do not change"),
        (
            "attributable_pct",
            (40, 30, 50),
            "attributable infections: about 40% (likely 30% to 50%)",
        ),
    ],
)
def test_each_outcome_is_said_with_its_true_direction(setting_named, outcome, values, said):
    impact = next(pd.DataFrame([values], columns=["median", "low", "high"]).itertuples())
    assert Effect.of(outcomes(setting_named("mali").served)[outcome], impact).clause(None) == said


def test_the_terminal_keeps_to_one_screen_and_says_what_it_left_out(cascade):
    sweep = f'title = "{"long " * 80}"\nsweep.x = {[i / 20 for i in range(1, 21)]}\n'
    files = [write(f"{name}.toml", sweep + change("testing", 2025, cut="$x")) for name in "abc"]
    lines = hivmod("scenario", "run", *files).stdout.splitlines()
    assert len(lines) <= 45
    assert max(map(len, lines)) <= 100
    assert re.search(r"These are \d+ of 60 scenarios. --full", " ".join(lines))
    assert hivmod("scenario", "run", *files, "--full").stdout.count("_x-") >= 60
    assert len(as_json("scenario", "run", *files)["impacts"]) == len(pd.read_csv("run/impacts.csv"))


def test_the_report_has_the_terminals_answer_and_plots_true_differences(cascade):
    asked = 'results = { years = 5, outcomes = ["infections_averted_pct", "infections_averted"] }\n'
    said = hivmod("scenario", "run", write("s.toml", asked + change("susceptibility", 2025, cut=1)))
    sentence = re.search(r"Over 2025-2029, new infections fall by about 100%.*?\.", said.stdout)[0]
    hivmod("report", "run")
    assert sentence in Path("run/report.html").read_text(encoding="utf-8")
    rows = "indicator == 'infections' and population == 'all' and 2025 <= year <= 2029"
    usual, found = (
        pd.read_csv(f"run/report/{x}.csv").query(rows) for x in ("indicators", "differences")
    )
    assert found["low"].tolist() == pytest.approx((-usual["high"]).tolist())
    Path("run/brief.html").unlink()
    assert as_json("status", "run")["stages"]["report"] == "out of date"


def test_a_long_title_hides_neither_the_comparator_nor_who_is_counted(cascade):
    write("other.toml", 'title = "Half the tests"\n' + change("testing", 2025, cut=0.5))
    head = f'title = "{"long " * 80}"\ncomparator = "other.toml"\n'
    head += 'results.populations = ["men", "women"]\n'
    said = hivmod(
        "scenario", "run", write("s.toml", head + change("testing", 2025, cut=0.1))
    ).stdout
    assert all(x in said for x in ("Compared with: Half", "counting “men” only", "women: Change"))
    assert "<small>Compared with: Half the tests</small>" in brief()


def test_the_brief_shows_a_sweeps_extremes_wherever_they_lie(cascade):
    sweep = "sweep.x = [1.1, 1.2, 3, 1.3, 1.4, 0, 1.5, 0.9, 0.8]\n"
    hivmod("scenario", "run", write("s.toml", sweep + change("susceptibility", 2025, factor="$x")))
    hivmod("report", "run")
    assert {"3", "0"} < set(
        re.findall(r"s \(x ([\d.]+)\)", Path("run/brief.html").read_text("utf-8"))
    )


def brief():
    hivmod("report", "run")
    return html.unescape(Path("run/brief.html").read_text("utf-8"))


def test_the_brief_says_how_far_each_scenario_falls_short(cascade):
    goal = "sweep.x = [0.99, 0.01]\n" + change("art_coverage", 2025, at_least="$x")
    idle = change("testing", 2025, cut=0.5) + change("susceptibility", 2038, cut=0.5)
    files = write("goal.toml", goal), write("idle.toml", "results.years = 5\n" + idle)
    said = hivmod("scenario", "run", *files).stderr
    date, had = re.search(r"By (.*?) they typically have ([\d.]+)%", said).groups()
    [said] = [x for x in re.findall(r"<li>(.*?)</li>", brief()) if "out of reach" in x]
    assert f"on {date}, ART coverage is then about {float(had):.0f}%, not 99%." in said
    assert "also fall short" in said


def test_the_brief_names_what_is_free_and_drops_the_costs_of_a_removed_scenario(cascade):
    both = change("testing", 2025, cut=0.5) + change("susceptibility", 2025, cut=0.5)
    hivmod("scenario", "run", write("s.toml", both))
    hivmod("cost", "run", "--costs", write("costs.csv", "item,cost\ndeath,100"))
    page = brief()
    assert re.search(r'<td>A. s</td><td class="n">−\d\S* \*', page)
    assert "has no price, so counts as free" in page
    hivmod("scenario", "run", "--remove", "s")
    assert "`hivmod cost` are out of date" in hivmod("report", "run").stderr


def test_the_gravest_shortfalls_come_first_and_a_sweeps_others_are_left_out(setting_named):
    def missed(who, had):
        whose = {"lever": "art_coverage", "who": phrase("who", names=[who], ages=[])}
        sizes = {"missing": 90, "draws": 100, "reached": had, "aim": 0.9}
        return warning("coverage-not-reached", **whose, **sizes, date=2030.99)

    warnings = [missed("msm", 0.885), missed("men", 0.593), missed("fsw", 0.8)]
    warnings += [missed("all", 0.1).at(among=["s_y-2"])]
    model = setting_named("mali").model
    found = [re.search(r"about (\d+)%", x.text)[1] for x in shortfalls(model, warnings, "s_y-3")]
    assert found == ["59", "80", "88"]
    assert "about 10%" in shortfalls(model, warnings, "s_y-2")[0].text


def test_a_goal_for_groups_that_are_no_population_is_still_said(setting_named):
    who = phrase("who", names=["fsw", "men_low"], ages=[])
    found = warning("coverage-held-down", lever="art_coverage", who=who, missing=9, draws=10)
    [said] = shortfalls(setting_named("dakar").model, [found], "")
    assert said.text.endswith("(90% chance).")
    assert "sex workers, " in said.text
    assert "men_low" not in said.text


def test_each_assumption_names_every_effect_that_it_drives(setting_named):
    known, words = outcomes(setting_named("mali").model), ("infections", "deaths")
    main = [Effect(known[f"{x}_averted_pct"], -5, -8, -2) for x in words]
    a, b, c = (SimpleNamespace(main=main, file=x) for x in "abc")
    drivers = {
        ("a", "infections"): [Driver("Mixing", 0.2, True)],
        ("b", "infections"): [Driver("Mixing", 0.3, True)],
        ("b", "deaths"): [Driver("Survival", 0.6, True), Driver("Mixing", 0.1, False)],
    }
    results = SimpleNamespace(
        lettered=list(zip("ABC", (a, b, c), strict=True)),
        scenarios=[],
        drivers_of=lambda one, effect: drivers.get((one.file, effect.outcome.indicator), []),
    )
    assert list(assumptions.sentences(results)) == [
        "Survival. A higher value enlarges the effect on HIV deaths (B).",
        "Mixing. A higher value enlarges the effect on new infections (A, B); shrinks the effect "
        "on HIV deaths (B).",
        "No one fitted assumption stands out for C.",
    ]


def test_a_best_choice_names_whichever_wins_more_often():
    rows = [
        ("baseline", "baseline", 0.7, False),
        ("baseline", "oral", 0.3, True),
        ("len", "len", 0.2, False),
        ("len", "swap", 0.8, True),
    ]
    table = pd.DataFrame(rows, columns=["comparator", "scenario", "acceptability", "best"])
    tables = {"summary": pd.DataFrame(), "acceptability": table.assign(threshold=500, evpi=1)}
    _, first, second = advice(tables, {"threshold": 500})
    assert "in 30% of draws. But “baseline” is best more often: in 70%." in first
    assert second.startswith("Among “len” and what is compared with it: if they are alternatives")
    assert "But" not in second
