"""Standard output: the answer first, on one screen."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hivmod.cli import printing
from hivmod.cli.printing import wrapped

if TYPE_CHECKING:
    from hivmod.inputs.settings import Setting
    from hivmod.report.answers import Answer
    from hivmod.stages.scenario import Impacts
    from hivmod.store.folder import RunFolder
    from hivmod.verdict.checks import Verdict

_LINES, _MOST_PROBLEMS, _MOST_SCENARIOS = 45, 3, 12


def verdict_lines(verdict: Verdict) -> list[str]:
    from hivmod.findings import PROBLEM
    from hivmod.report.verdict_words import cautions

    problems = verdict.graded(PROBLEM)[:_MOST_PROBLEMS]
    lines = wrapped(f"Verdict: {verdict.grade}. {verdict.headline}")
    for check in problems:
        lines += wrapped(f"{check.grade}: {check.topic}. {check.text}", "  ", 12 // len(problems))
    return ["", *lines, *wrapped("" if problems else " ".join(cautions(verdict)), "  ")]


def answers(setting: Setting, folder: RunFolder, impacts: Impacts, full: bool, pages: str) -> None:
    from hivmod.report.answers import answers, chosen, likely_text

    if full:
        printing.impacts(impacts.table, setting.served, impacts.in_full)
        printing.line(f"Every impact is in {folder.impacts_csv}. {pages}")
        return
    record = folder.record()
    found = answers(setting, record.scenarios, impacts.table, record.titles)
    likely = wrapped(likely_text(setting, record.fit.summary["kind"])) if found else []

    def screen(count: int, others: int) -> list[str]:
        shown, lines = chosen(found, count), wrapped(setting.title, most=1)
        for before, one in zip([None, *shown], shown, strict=False):
            if not before or before.file != one.file:
                lines += ["", *wrapped(f"{one.file}: {one.title}", most=2), *wrapped(one.against)]
            lines += _lines(one, others, one.scenario in impacts.in_full)
        some = f"These are {len(shown)} of {len(found)} scenarios. " * (len(shown) < len(found))
        rest = (
            f"{some}--full prints other groups and periods, as does {folder.impacts_csv}. {pages}"
        )
        return [*lines, "", *likely, *wrapped(rest)]

    # As many scenarios as fit, and then as many of their other outcomes.
    sizes = [(n, others) for n in range(_MOST_SCENARIOS, 0, -1) for others in range(12, -1, -1)]
    room = _LINES - len(verdict_lines(impacts.verdict))
    fitting = (lines for size in sizes if len(lines := screen(*size)) <= room)
    printing.line("\n".join(next(fitting, screen(1, 0))))


def _lines(answer: Answer, others: int, with_groups: bool) -> list[str]:
    """`with_groups` if the scenario named its own populations."""
    said, labels = (
        [*answer.main, *map(answer.count_of, answer.main)],
        answer.setting.model.populations,
    )
    groups = [
        (f"{labels[who].label}: ", effect)
        for who in answer.by_population
        if (with_groups or who == "children") and who != answer.population
        for x in answer.main
        if (effect := answer.effect(x.measure, who))
    ]
    # What only adults or only children have, such as tests.
    known = {x.measure for x in answer.effects}
    of_one_age = [
        (f"{labels[who].label}: ", x)
        for who in (("all", "children") if answer.population == "all_ages" else ())
        for x in answer.by_population.get(who, ())
        if x.measure not in known
    ]
    effects = [*groups, *(("", x) for x in answer.effects if x not in said), *of_one_age][:others]
    rest = [f"{who}{x.label.removesuffix(' (%)')}: {x}" for who, x in effects]
    lines = wrapped(
        f"{answer.variant}: " * bool(answer.variant) + f"{answer.sentence} {answer.basis}", "  ", 4
    )
    return lines + [line for text in rest for line in wrapped(text, "    ")]
