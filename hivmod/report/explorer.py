"""What explore.html holds. Its script only picks and draws: every number is worked out here."""

import base64
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hivmod.findings import text_of
from hivmod.inputs.scenario_files import BASELINE
from hivmod.language import _, title
from hivmod.report.answers import Answer
from hivmod.report.brief import cell, change_words
from hivmod.report.brief_warnings import shortfalls
from hivmod.report.outlook import Outlook
from hivmod.report.results import Results
from hivmod.report.wording import compact

SCRIPT = Path(__file__).with_name("pages") / "explore.js"


def script() -> tuple[str, str]:
    """And its digest, by which the page allows that script and no other."""
    text = SCRIPT.read_text(encoding="utf-8")
    return text, base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def questions(results: Results) -> list[dict[str, Any]]:
    """One for each scenario file. Those with something to vary come first."""
    outlook = results.outlook
    order = [x.file for x in (*outlook.leading, *outlook.answers)]
    files = [[x for x in outlook.answers if x.file == file] for file in dict.fromkeys(order)]
    return [_question(results, x) for x in sorted(files, key=lambda x: len(x) == 1)]


def _question(results: Results, answers: Sequence[Answer]) -> dict[str, Any]:
    outlook = results.outlook
    swept = [_swept(outlook, x) for x in answers]
    options = {name: list(dict.fromkeys(x[name] for x in swept)) for name in swept[0]}
    start = min(outlook.row(x.scenario, outlook.measures[0]).start for x in answers)
    leading = [x.scenario for x in outlook.leading]
    return {
        "title": answers[0].title,
        "against": answers[0].against,
        "controls": [{"name": name, "options": own} for name, own in options.items()],
        "charts": [_chart(outlook, x, answers, start) for x in outlook.measures],
        "first": next((i for i, x in enumerate(answers) if x.scenario in leading), 0),
        "scenarios": [
            {"choices": [options[name].index(x) for name, x in values.items()]}
            | _scenario(results, one, start)
            for one, values in zip(answers, swept, strict=True)
        ],
    }


def _swept(outlook: Outlook, answer: Answer) -> dict[str, str]:
    if (values := outlook.swept.get(answer.scenario)) is None:
        return {_("Scenario"): answer.variant} if answer.variant else {}
    names = {name: title(name.replace("_", " ")) for name in values}
    return {names[x]: text_of(value).removeprefix(f"{names[x]} ") for x, value in values.items()}


def _points(outlook: Outlook, scenario: str, measure: str, start: int) -> dict[str, list[float]]:
    curve = outlook.curve(scenario, measure, start)
    return {x: [float(f"{y:.5g}") for y in curve[x]] for x in ("year", "median", "low", "high")}


def _chart(outlook: Outlook, measure: str, answers: Sequence[Answer], start: int) -> dict[str, Any]:
    """The axis stays still, so that the scenarios can be compared."""
    from matplotlib.ticker import MaxNLocator

    names = [BASELINE, *(x.scenario for x in answers)]
    top = max(outlook.curve(x, measure, start)["high"].max() for x in names) or 1.0
    ticks = MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]).tick_values(0, top)
    return {
        "heading": outlook.heading(measure),
        "ticks": [[float(x), compact(x)] for x in ticks],
        "baseline": _points(outlook, BASELINE, measure, start),
    }


def _scenario(results: Results, one: Answer, start: int) -> dict[str, Any]:
    outlook, name = results.outlook, one.scenario
    first = outlook.row(name, outlook.measures[0]).start
    changes = _(" and ").join(change_words(outlook, name, x) for x in outlook.measures)
    missed = shortfalls(results.setting.model, one.entry.findings, name)
    return {
        "name": name,
        "finding": _(
            "About {changes} over {period}.", changes=changes, period=outlook.period(start=first)
        ),
        "caution": missed[0].text if missed else "",
        "curves": [_points(outlook, name, x, start) for x in outlook.measures],
        "rows": [
            [outlook.period(end, first), *(cell(outlook, name, x, end) for x in outlook.measures)]
            for end in outlook.ends
        ],
    }
