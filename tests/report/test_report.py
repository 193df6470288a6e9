"""The report's page and files."""

import base64
import html
import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from helpers import change, edit, hivmod, write

from hivmod.report.wording import estimate_text, period_label

HOSTILE = "<script>alert(1)</script> $x^$ & co"


def test_the_page_is_self_contained_and_users_text_stays_text(sis, monkeypatch):
    edit(sis, "Example town", HOSTILE)
    edit(sis.parent / "targets.csv", "Made up for the example", "=cmd() <u>")
    write(
        "=s.toml",
        f'title = "{HOSTILE}"\nsweep.x = [0.1, 0.5]\n'
        '[[change]]\nlever = "susceptibility"\nstart = 2020\ncut = "$x"',
    )
    hivmod("run", sis, "--out", "run", "--seed", 3)
    hivmod("scenario", "run", "=s.toml")
    hivmod("report", "run")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert not re.search(r"<script|<u>|<link|(src|href)=\"(?!data:|#|brief|report|explore)", page)
    assert page.count(html.escape(HOSTILE)) >= 3
    pictures = [
        ElementTree.fromstring(base64.b64decode(x)) for x in re.findall(r'base64,([^"]+)', page)
    ]
    assert len(pictures) == len(list(Path("run/report").glob("*.png"))) == 7
    assert pd.read_csv("run/report/targets.csv")["source"][0] == "'=cmd() <u>"
    impacts = pd.read_csv("run/impacts.csv")
    assert impacts["scenario"][0] == "'=s_x-0.1"
    last = impacts.query("outcome == 'infections_averted_pct'").iloc[-1]
    assert estimate_text(last["median"], last["low"], last["high"], "%") in page.replace(
        "<span>", ""
    )

    monkeypatch.chdir("run")
    for command in html.unescape(re.search(r"<pre>(.*?)</pre>", page, re.DOTALL)[1]).splitlines():
        hivmod(*shlex.split(command)[1:])
    assert Path("repeat/impacts.csv").read_bytes() == Path("impacts.csv").read_bytes()


def test_a_parameter_pressed_against_its_prior_is_named(sis):
    edit(sis, "[0.1, 0.5]", "[0.27, 5]")
    hivmod("run", sis, "--out", "run")
    assert "outer twentieth of the prior for beta (low)" in Path("run/report.html").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((1234.5, 987.6, 15678, "number"), "1,230 (990 to 15,680)"),
        ((0.0437, 0.031, 0.052, "proportion"), "4.4 (3.1 to 5.2)"),
        ((0.0, -0.0, 0.0, "%"), "0"),
        ((float("nan"),) * 3 + ("%",), "n/a"),
    ],
)
def test_estimates_are_rounded_together(values, text):
    assert estimate_text(*values) == text


def test_periods():
    assert [period_label(2019.0, 3.0), period_label(2020.0, 1.0), period_label(2020.25, 1.0)] == [
        "2019-2021",
        "2020",
        "1 year from 1 April 2020",
    ]


def test_costs_and_allocations_are_shown_until_the_fit_changes(cascade):
    write("=s.toml", f'title = "{HOSTILE}"\n' + change("testing", 2025, factor=2))
    write("007.toml", change("prep", 2025, to=0.1))
    programme = f'name = "={HOSTILE}"\nlever = "testing"\nunit_cost = 5\nsaturation = 1'
    write("p.toml", f"format = 1\nstart = 2025\n[[programme]]\n{programme}")
    hivmod("cost", "run", "=s.toml", "007.toml", "--costs", "illustrative")
    hivmod("optimise", "run", "p.toml", "--budget", "150%", "--jobs", 1)
    hivmod("report", "run")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert f">={html.escape(HOSTILE)}<" in page
    assert "<script" not in page
    assert ">007<" in page
    for name in ("cost-effectiveness-1", "acceptability-1"):
        assert "illustrative" in Path(f"run/report/{name}.svg").read_text(encoding="utf-8")
    assert "Today" in Path("run/report/allocation.svg").read_text(encoding="utf-8")
    hivmod("fit", "run", "--keep", 10)
    hivmod("report", "run")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "Run hivmod cost again" in page
    assert "DALYs averted" not in page


@pytest.mark.slow
def test_kept_figures_are_those_that_would_be_drawn(monkeypatch):
    from hivmod.report import page

    write("town.toml", 'extends = "dakar"\nresults.scenarios = []\n')
    hivmod("sample", "town.toml", "--out", "a", "--draws", "3k", "--jobs", 1)
    hivmod("fit", "a", "--jobs", 1)
    hivmod(
        "scenario",
        "a",
        *(write(f"{x}.toml", change("susceptibility", 2015, cut=0.2)) for x in "st"),
    )
    hivmod("report", "a", "--jobs", 1)
    hivmod("scenario", "a", write("t.toml", change("susceptibility", 2015, cut=0.6)))
    shutil.copytree("a", "b", ignore=shutil.ignore_patterns("figures-*"))
    drawn, draw = [], page.draw
    monkeypatch.setattr(page, "draw", lambda *x: drawn.append(x[1]) or draw(*x))
    hivmod("report", "a", "--jobs", 1)
    assert drawn == ["answer", "slides", "scenario 1"]
    hivmod("report", "b", "--jobs", 1)
    assert Path("a/report.html").read_bytes() == Path("b/report.html").read_bytes()
