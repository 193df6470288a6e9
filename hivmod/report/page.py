"""The brief, the report and the explorer, and the files that go with them."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from string import ascii_uppercase

import jinja2
import pandas as pd

from hivmod.findings import findings_in, text_of
from hivmod.language import _, speaking, title
from hivmod.report import (
    allocation_words,
    assumptions,
    brief,
    brief_costs,
    brief_warnings,
    drawing,
    economic_figures,
    economic_words,
    explorer,
    fit_figures,
    grids,
    outlook_figures,
    reference_comparison,
    robustness,
    scenario_figures,
    verdict_words,
    wording,
)
from hivmod.report.answers import counted_text, likely_text
from hivmod.report.drawing import Picture
from hivmod.report.outlook import noun
from hivmod.report.outlook_figures import Slide
from hivmod.report.results import Results
from hivmod.verdict.checks import Verdict

SLIDES = "slides"
PAGES = Path(__file__).with_name("pages")
# Beyond this many scenario files, the rest have tables but no figures.
_MOST_DRAWN = 16


def sections(results: Results) -> list[str]:
    """The groups of figures, which can be drawn independently."""
    scenarios = [f"scenario {i}" for i in range(len(results.scenarios))][-_MOST_DRAWN:]
    return [
        "data",
        *["reference"] * bool(results.reference),
        *("epidemic", "care", "parameters", "answer", SLIDES),
        *scenarios,
        *["attribution"] * bool(results.attribution),
        *(stage for stage, found in results.economics.items() if found),
    ]


def draw(results: Results, section: str) -> list[Picture] | list[Slide]:
    with drawing.style(), speaking(results.language):
        if section == SLIDES:
            return list(outlook_figures.slides(results))
        return list(_pictures(results, section))


def _pictures(results: Results, section: str) -> Iterator[Picture]:
    whole = {
        "answer": [outlook_figures.chart],
        "data": [fit_figures.against_data],
        "reference": [reference_comparison.figures],
        "epidemic": [fit_figures.epidemic],
        "care": [fit_figures.cascade, fit_figures.life_table],
        "parameters": [fit_figures.priors],
    }
    for figures in whole.get(section, ()):
        yield from figures(results)
    if found := results.economics.get(section):
        yield from (economic_figures.costs if section == "cost" else economic_figures.allocations)(
            found
        )
    if section == "attribution" and results.attribution:
        yield from scenario_figures.impacts(results, results.attribution)
    if section.startswith("scenario "):
        for part in (
            scenario_figures.impacts,
            scenario_figures.differences,
            scenario_figures.drivers,
        ):
            yield from part(results, results.scenarios[int(section.split()[1])])


def tables(results: Results) -> dict[str, pd.DataFrame]:
    found = {
        "targets": results.targets,
        "parameters": results.parameters,
        "indicators": results.baseline,
        "summary": results.outlook.summary,
        "yearly": results.outlook.yearly,
    }
    for name in ("impacts", "differences", "drivers"):
        if parts := [x for one in results.scenarios if len(x := getattr(one, name))]:
            found[name] = pd.concat(parts)
    if results.attribution:
        found["attribution"] = results.attribution.impacts
    if len(results.alternatives):
        found["alternatives"] = results.alternatives
    if results.life_table is not None:
        found["life_table"] = results.life_table
    return found | reference_comparison.tables(results)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(PAGES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    # A range may go on a line of its own.
    environment.filters["parted"] = lambda cell: wording.with_minus(cell).partition(" (")
    environment.filters |= {"translated": _, "title": title, "text": text_of}
    return environment


def render(
    name: str, results: Results, pictures: Mapping[str, Sequence[Picture]], commands: Sequence[str]
) -> str:
    with speaking(results.language):
        values = {
            "_": _,
            "grids": grids,
            "money": economic_words,
            "allocations": allocation_words,
            "words": wording,
            "verdict_words": verdict_words,
            "brief": brief,
            "brief_warnings": brief_warnings,
            "brief_costs": brief_costs,
            "explorer": explorer,
            "assumptions": assumptions,
            "robustness": robustness,
            "outlook": results.outlook,
            "noun": noun,
            "colours": dict(zip(ascii_uppercase, outlook_figures.COLOURS, strict=False)),
            "findings_in": findings_in,
            "results": results,
            "setting": results.setting,
            "verdict": Verdict.of(results.record.checks),
            "lettered": results.lettered,
            "likely": likely_text(results.setting, results.summary["kind"]),
            "counted": counted_text(results.setting.model),
            "beside": reference_comparison.section(results),
            "pictures": pictures,
            "commands": commands,
        }
        return _environment().get_template(name).render(values)
