"""No result stands beside one that was made from other inputs, and none is deleted unasked."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import ROOT, as_json, change, edit, hivmod, refusal, write

PROGRAMMES = """start = 2025
currency = "USD"
[[programme]]
name = "PrEP 2.5 for 1,500 women"
lever = "susceptibility"
cut = 0.5
unit_cost = 10
saturation = 0.9
[[programme]]
name = "Other"
lever = "susceptibility"
cut = 0.1
unit_cost = 10
saturation = 0.9
floor = 0
"""
ALLOCATION = Path("run/economics/allocations/best-2k.toml")


def codes(*command):
    return [x["code"] for x in as_json(*command).get("findings", ())]


def outdated():
    return as_json("status", "run")["out_of_date"]


def in_impacts():
    return set(pd.read_csv("run/impacts.csv")["scenario"])


@pytest.fixture
def two(cascade):
    files = [write(f"{x}.toml", change("susceptibility", 2025, cut=0.5)) for x in "ab"]
    hivmod("scenario", "run", *files)
    write("costs.csv", "item,cost\nart_year,100")


@pytest.fixture
def optimised(cascade):
    write("costs.csv", "item,cost\nart_year,100")
    hivmod("optimise", "run", write("programmes.toml", PROGRAMMES), "--budget", "2k", "--jobs", 1)


def test_costing_a_scenario_by_name_says_that_its_file_was_edited(two):
    edit("a.toml", "0.5", "0.6")
    assert "scenario-changed" in codes("cost", "run", "a", "--costs", "costs.csv")


def test_an_edited_table_of_costs_or_file_of_programmes_is_said_until_it_is_used(optimised):
    cost = ("cost", "run", ALLOCATION, "--costs", "costs.csv")
    hivmod(*cost)
    assert codes("status", "run") == []
    edit("costs.csv", "100", "150")
    edit("programmes.toml", "0.9", "0.8")
    found = as_json("status", "run")["findings"]
    assert {x["values"]["command"] for x in found} == {"cost", "optimise"}
    assert codes(*cost).count("economics-changed") == 1
    hivmod("report", "run")
    assert "programmes.toml has changed" in Path("run/brief.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("is_replayed", [False, True])
def test_what_was_made_from_a_replaced_allocation_is_out_of_date(optimised, is_replayed):
    if is_replayed:
        hivmod("scenario", "run", ALLOCATION)
    named = ["best-2k"] if is_replayed else [ALLOCATION]
    hivmod("cost", "run", *named, "--costs", "costs.csv")
    before = Path("run/impacts.csv").read_bytes()
    edit("programmes.toml", "floor = 0", "floor = 1500")
    hivmod("optimise", "run", "programmes.toml", "--budget", "2k", "--jobs", 1)
    assert {"cost", *["scenario"] * is_replayed} <= set(outdated())
    assert "economics-out-of-date" in codes("report", "run")
    assert (Path("run/impacts.csv").read_bytes() != before) == is_replayed
    hivmod("cost", "run", *named, "--costs", "costs.csv")
    assert outdated() == ["report"]


def test_a_french_page_has_the_allocations_title_in_french_and_a_programmes_name_as_typed(
    optimised,
):
    hivmod("scenario", "run", ALLOCATION)
    hivmod("cost", "run", "--costs", "costs.csv")
    hivmod("report", "run", "--language", "fr")
    for page in (Path("run", x).read_text(encoding="utf-8") for x in ("brief.html", "report.html")):
        assert "The best use" not in page
        assert "Le meilleur emploi de 2\xa0k USD" in page
        assert "PrEP 2.5 for 1,500 women" in page


def test_a_truncated_allocation_is_named_and_not_replayed(optimised):
    hivmod("scenario", "run", ALLOCATION)
    before = Path("run/impacts.csv").read_bytes()
    write(ALLOCATION, ALLOCATION.read_text()[:60])
    assert "best-2k.toml is missing, damaged" in hivmod("scenario", "run", "--quiet").stderr
    assert Path("run/impacts.csv").read_bytes() == before
    assert "optimise" in outdated()


@pytest.mark.parametrize(
    "damage", [Path.unlink, lambda path: write(path, ""), lambda path: write(path, "format = 1")]
)
def test_a_damaged_copy_is_named_and_its_results_stay_until_it_is_removed(two, damage):
    damage(Path("run/inputs/scenarios/b.toml"))
    assert "b.toml is missing or damaged" in hivmod("scenario", "run", "--quiet").stderr
    assert in_impacts() == {"a", "b"}
    assert codes("status", "run") == ["scenario-copy-damaged"]
    hivmod("fit", "run", "--keep", 12)
    hivmod("report", "run")
    assert in_impacts() == {"a"}
    assert Path("run/impact_draws/b.parquet").exists()
    hivmod("scenario", "run", "--remove", "b")
    assert not Path("run/impact_draws/b.parquet").exists()
    assert codes("status", "run") == []


def test_a_damaged_copy_is_restored_from_its_file(two):
    write("run/inputs/scenarios/b.toml", "")
    assert "scenario-copy-damaged" not in codes("scenario", "run", "b.toml")
    assert "scenario" not in outdated()


def test_a_removed_scenarios_figures_go_and_the_users_own_files_stay(two):
    def figures():
        return {x.name for x in Path("run/report").iterdir()}

    hivmod("report", "run")
    write("run/report/mine.svg", "")
    before = figures()
    hivmod("scenario", "run", "--remove", "b")
    hivmod("report", "run")
    gone = before - figures()
    assert gone
    assert all("b" in x.replace(".", "-").replace("_", "-").split("-") for x in gone)
    assert "mine.svg" in figures()


@pytest.mark.parametrize("damage", [{"seed": "one"}, {"stages": []}, {"revision": None}])
def test_a_record_of_the_wrong_shape_is_named(cascade, damage):
    write("run/run.json", json.dumps(json.loads(Path("run/run.json").read_text()) | damage))
    assert "run.json: damaged" in refusal("status", "run")


def test_a_run_of_39d076c_is_as_up_to_date_as_it_was():
    from hivmod.store.folder import RunFolder
    from hivmod.store.freshness import Freshness

    folder = RunFolder(shutil.copytree(ROOT / "tests" / "formats" / "run-1-country", "run"))
    stages = Freshness(folder, folder.record()).stages()
    # Its pages were not stored.
    assert [name for name, state in stages.items() if state != "done"] == ["report"]
    edit("run/economics/summary.csv", "95-95-95", "96")
    assert Freshness(folder, folder.record()).analyses() == {
        "cost": "out of date",
        "optimise": "done",
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run-1", "run-1-misread", "run-1-country", "run-2"])
def test_a_released_run_replays_to_its_own_impacts_and_reports_in_both_languages(name):
    shutil.copytree(ROOT / "tests" / "formats" / name, "run")
    stored = pd.read_parquet(x) if (x := Path("run/impacts.parquet")).exists() else None
    for language, words in (("en", "Before you act"), ("fr", "Avant d’agir")):
        hivmod("report", "run", "--language", language)
        assert words in (page := Path("run/brief.html").read_text(encoding="utf-8"))
    assert outdated() == []
    if stored is not None:
        pd.testing.assert_frame_equal(pd.read_parquet(x), stored, rtol=1e-6, atol=1e-6)
    if name == "run-1-country":
        assert "Le meilleur emploi de 93,8\xa0M USD" in Path("run/report.html").read_text("utf-8")
        assert "Avec 93,8\xa0M par an" in page
    if name == "run-2":
        assert re.findall(r">(2027-\d+)<", page) == ["2027-2030", "2027-2033"] * 2
