"""The brief, the workbook, the slides and the explorer: they agree with the run and each other."""

import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import change, hivmod, refusal, write, write_cascade
from PIL import Image

import hivmod as api

HOSTILE = "=1+1 </script><b>&"
SCENARIOS = {
    "cut": 'title = "A cut"\nsweep = { cut = [0.1, 0.2, 0.3], start = [2025, "2025-07-01"] }\n'
    + '[[change]]\nlever = "art_coverage"\nstart = "$start"\ncut = "$cut"',
    # It asks for a level, in one group, over a short period.
    "prep": f'title = "{HOSTILE}"\nresults = {{ end = 2028, outcomes = ["infections"], '
    + 'populations = ["men"] }\n'
    + change("prep", 2027, to=0.3),
    "tests": 'title = "More tests"\n' + change("testing", 2026, factor=2),
}
PROGRAMMES = """start = 2025
keep_on_art = false
programme = [{ name = "ART", lever = "art_coverage", unit_cost = 200, saturation = 0.9 }]"""
LEAD = ["prep", "cut_cut-0.3_start-2025", "tests"]
NUMBER = r"[+−]?\d[\d,]*(?:\.\d+)?"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handover")
    api.run(write_cascade(folder), run := folder / "run", jobs=1)
    api.scenario(run, [write(folder / f"{x}.toml", text) for x, text in SCENARIOS.items()], jobs=1)
    api.cost(run, costs=write(folder / "c.csv", "item,cost\nart_year,200\ntest,5"), threshold=500)
    api.optimise(run, write(folder / "p.toml", PROGRAMMES), "70%", jobs=1, draws=4)
    api.write_report(run, lead=LEAD, to=[2030, 2038])
    return run


@pytest.fixture(scope="module")
def by_hand(made):
    """By scenario, indicator and population: (year, draw), from `simulate`."""
    files = [made.parent / f"{x}.toml" for x in SCENARIOS]
    rows = api.simulate(made / "inputs" / "setting.toml", made / "posterior.parquet", files)
    return rows.pivot_table("value", ["scenario", "indicator", "population", "year"], "draw")


def spread(values):
    return np.quantile(values, [0.5, 0.025, 0.975], axis=-1)


def sums(by_hand, name, indicator, end, who="all"):
    """The total, the change and the percentage; each as its median, low and high."""
    own, usual = (by_hand.loc[x, indicator, who].loc[2025:end].sum() for x in (name, "baseline"))
    return spread(own), spread(own - usual), spread(100 * (own / usual - 1))


def assert_rounds_to(text, values):
    shown = [float(x.replace(",", "").replace("−", "-")) for x in re.findall(NUMBER, text)]
    assert shown == pytest.approx(values, rel=0.08, abs=0.51), text


def plain(markup):
    return html.unescape(re.sub(r"<[^>]+>", " ", markup))


def table_rows(page, number):
    table = re.findall(r"(?s)</thead>(.*?)</table>", page)[number]
    return [re.findall(r"(?s)<td.*?>(.*?)</td>", x) for x in table.split("<tr")[1:]]


def test_every_number_in_the_brief_is_the_runs(made, by_hand):
    page = (made / "brief.html").read_text(encoding="utf-8")
    usual, *rows = table_rows(page, 0)
    columns = [(x, end) for x in ("infections", "deaths") for end in (2030, 2038)]
    for cell, (indicator, end) in zip(usual[2:], columns, strict=True):
        total = sums(by_hand, "baseline", indicator, end)[0]
        assert_rounds_to(plain(cell), total[: 3 if end == 2038 else 1])
    for name, cells, groups in zip(LEAD, rows, table_rows(page, 1), strict=True):
        for cell, (indicator, end) in zip(cells[2:], columns, strict=True):
            _, (middle, *ends), percent = sums(by_hand, name, indicator, end)
            assert_rounds_to(plain(cell), [middle, percent[0], *ends * (end == 2038)])
        own = [sums(by_hand, name, "infections", 2038, x)[1][0] for x in ("women", "men")]
        assert_rounds_to(" ".join(groups[1:]), own)
    today = [
        spread(by_hand.loc["baseline", x, "all", 2021])[0]
        for x in ("plhiv", "infections", "deaths", "on_art")
    ]
    assert_rounds_to(
        plain(re.search(r'(?s)class="today">(.*?)<h2', page)[1]), [*today[:3], 100 * today[3]]
    )
    costs = pd.read_csv(made / "economics" / "summary.csv", index_col="scenario").loc[LEAD]
    for cells, x in zip(table_rows(page, 2), costs.itertuples(), strict=True):
        size = {"k": 1e3, "M": 1e6}.get(cells[1].rstrip(" *")[-1], 1)
        assert_rounds_to(cells[1], [(x.extra_cost - x.later_art_cost) / size])
        assert cells[3].startswith("Yes" if x.worth_it else "No")


def test_the_brief_is_in_a_directors_words(made):
    page = (made / "brief.html").read_text(encoding="utf-8")
    words = plain(page.partition("<body>")[2])
    assert not re.search(
        r"(?i)\b(draws?|runs?|priors?|posterior|parameters?|dalys?|beta|nan)\b|asked for|_|`", words
    )
    assert 1 <= page.count("<li>") <= 3
    assert html.escape(HOSTILE) in page
    assert re.search(r"even the best allocation means \S+ more deaths", words)


def test_the_workbook_holds_the_runs_numbers_as_numbers(made, by_hand):
    sheets = pd.read_excel(made / "results.xlsx", sheet_name=None, engine="openpyxl")
    assert list(sheets)[:3] == ["about", "summary", "yearly"]
    yearly = sheets["yearly"].set_index(["scenario", "indicator", "population", "year"])
    assert yearly.index.unique("scenario").size == 9
    expected = spread(by_hand.loc[yearly.index].to_numpy()).T
    np.testing.assert_allclose(yearly[["median", "low", "high"]], expected, rtol=1e-6)
    for x in sheets["summary"].itertuples():
        found = [
            [getattr(x, a + b) for b in ("", "_low", "_high")]
            for a in ("total", "change", "percent")
        ]
        expected = sums(by_hand, x.scenario, x.indicator, x.end, x.population)
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-2)
    for sheet, name in (
        ("costs", "economics/summary"),
        ("needs", "economics/needs"),
        ("allocations", "economics/allocation"),
        ("impacts", "impacts"),
    ):
        stored = pd.read_csv(made / f"{name}.csv").select_dtypes(float).dropna(axis=1, how="all")
        np.testing.assert_allclose(sheets[sheet][stored.columns], stored, rtol=1e-12)
    book = openpyxl.load_workbook(made / "results.xlsx")
    assert {x.freeze_panes for x in book.worksheets[1:]} == {"A2"}
    assert [x.data_type for x in book["about"]["B"] if x.value == HOSTILE] == ["s"]


def explorer_data(run):
    page = (run / "explore.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'(?s)id="data">(.*?)</script>', page)[1])


def test_the_explorer_offers_what_was_replayed_with_its_numbers(made, by_hand):
    cut, *others = questions = explorer_data(made)
    assert [x["options"] for x in cut["controls"]] == [
        ["10%", "20%", "30%"],
        ["2025", "1 July 2025"],
    ]
    assert [x["title"] for x in others] == [HOSTILE, "More tests"]
    for one in (x for question in questions for x in question["scenarios"]):
        for i, indicator in enumerate(("infections", "deaths")):
            curve = one["curves"][i]
            values = by_hand.loc[one["name"], indicator, "all"].loc[curve["year"]].to_numpy()
            np.testing.assert_allclose(
                [curve[x] for x in ("median", "low", "high")], spread(values), 1e-4
            )
            for row, end in zip(one["rows"], (2030, 2038), strict=True):
                _, (middle, *ends), percent = sums(by_hand, one["name"], indicator, end)
                assert_rounds_to(" ".join(row[1 + i]), [middle, percent[0], *ends])


def test_slides_are_wide_and_state_their_finding(made, by_hand):
    slides = made / "report" / "slides"
    assert {Image.open(x).size for x in slides.glob("*.png")} == {(1920, 1080)}
    said = re.search(r"About (\S+) more HIV deaths", (slides / "deaths.svg").read_text("utf-8"))[1]
    assert_rounds_to(said, sums(by_hand, LEAD[1], "deaths", 2038)[1][:1])


def test_the_run_remembers_the_choice_until_it_is_reset(made):
    shutil.copytree(made, "run")

    def shown(*words):
        said = hivmod("report", "run", "--jobs", 1, *words).stderr
        page = Path("run/brief.html").read_text(encoding="utf-8")
        return len(table_rows(page, 0)) - 1, sorted({*re.findall(r">2025-(\d+)<", page)}), said

    hivmod("scenario", "run", "--remove", "tests")
    count, ends, said = shown()
    assert (count, ends) == (2, ["2030", "2038"])
    assert "tests: it cannot lead" in said
    assert shown("--reset", "--to", 2033)[:2] == (4, ["2033"])
    assert "cut" in refusal("report", "run", "--lead", "cutt")
    assert "between the first change" in refusal("report", "run", "--to", 2024)


def test_a_total_can_be_a_workbook(made):
    shutil.copytree(made, "other")
    hivmod("total", made, "other", "--out", "both.xlsx", "--language", "fr")
    sheets = pd.read_excel("both.xlsx", sheet_name=None, engine="openpyxl")
    own = pd.read_csv(made / "report" / "yearly.csv").merge(
        sheets["yearly"], on=["scenario", "indicator", "population", "year"]
    )
    assert own["scenario"].nunique() == 9
    assert (own["median_y"] / own["median_x"]).median() == pytest.approx(2, rel=0.1)
    assert len(sheets["impacts"])


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = ["--disable-background-networking"]
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@pytest.mark.system
def test_the_explorer_works_by_keyboard_on_a_phone(made, browser):
    page, faults = browser.new_page(viewport={"width": 360, "height": 740}, offline=True), []
    page.on("pageerror", lambda x: faults.append(x))
    page.on("console", lambda x: faults.append(x.text))
    page.goto((made / "explore.html").as_uri())
    data = {x["name"]: x for question in explorer_data(made) for x in question["scenarios"]}
    lines = set()
    for keys, name in (
        ([], "cut_cut-0.3_start-2025"),
        (["Tab", "Tab", "ArrowLeft"], "cut_cut-0.2_start-2025"),
        (["Tab", "ArrowRight"], "cut_cut-0.2_start-2025-07-01"),
        (["Shift+Tab", "Shift+Tab", "ArrowDown"], "prep"),
    ):
        for key in keys:
            page.keyboard.press(key)
        assert page.inner_text("#finding") == data[name]["finding"]
        assert page.locator("#rows b").all_inner_texts() == [
            x[0] for row in data[name]["rows"] for x in row[1:]
        ]
        lines.add(page.locator("polyline.scenario").first.get_attribute("points"))
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert (len(lines), faults) == (4, [])


@pytest.mark.system
@pytest.mark.parametrize("language", ["en", "fr"])
def test_the_longest_brief_prints_on_two_pages_at_ten_points(made, browser, language):
    from pypdf import PdfReader

    run = Path(shutil.copytree(made, "run")).resolve()
    long = f'title = "{"A long title " * 12}"\nsweep.x = [1.1, 1.2, 1.3, 1.4]\n'
    api.scenario(run, write("long.toml", long + change("susceptibility", 2025, factor="$x")))
    api.cost(run, costs="illustrative", threshold=500)
    api.write_report(run, language=language, lead=["long", "cut"], to=[2030, 2034, 2038])
    page = browser.new_page(offline=True)
    page.goto((run / "brief.html").as_uri())
    page.emulate_media(media="print")
    sizes = "[...document.body.querySelectorAll('*')].map(x => getComputedStyle(x).fontSize)"
    assert min(float(x.removesuffix("px")) for x in page.evaluate(sizes)) * 0.75 > 9.99
    page.set_viewport_size({"width": 688, "height": 900})
    # Wider than the paper, it would be printed smaller.
    assert page.evaluate("document.documentElement.scrollWidth") <= 688
    page.pdf(path="brief.pdf", prefer_css_page_size=True)
    assert len(PdfReader("brief.pdf").pages) == 2


@pytest.mark.system
def test_libreoffice_reads_the_same_numbers_and_text(made):
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    words = ["soffice", profile, "--headless", "--convert-to", "ods", made / "results.xlsx"]
    subprocess.run(words, check=True, timeout=300)
    theirs = pd.read_excel("results.ods", sheet_name=None, engine="calamine")
    ours = pd.read_excel(made / "results.xlsx", sheet_name=None, engine="openpyxl")
    assert list(theirs) == list(ours)
    pd.testing.assert_frame_equal(theirs["yearly"], ours["yearly"], check_dtype=False)
    assert HOSTILE in theirs["about"].iloc[:, 1].tolist()
