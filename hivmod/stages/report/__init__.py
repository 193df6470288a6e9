"""The `report` stage."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from hivmod.atomic import remove, write_bytes
from hivmod.batch.workers import Task
from hivmod.findings import Finding, warn, warning
from hivmod.garbage import without_garbage_collection
from hivmod.inputs.options import METHODS
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.settings import Setting
from hivmod.language import ENGLISH, require_language
from hivmod.report.results import Results
from hivmod.stages.context import Context
from hivmod.stages.fit.options import OPTIONAL, as_flags
from hivmod.stages.model_changes import by_other_code
from hivmod.stages.report.gathering import gathered
from hivmod.stages.report.outlook import Choice, checked
from hivmod.stages.scenario import refresh
from hivmod.stages.scenario import scenario as replay_scenarios
from hivmod.stages.source_changes import changed_sources
from hivmod.stages.verdict import current_posterior, current_verdict, labelled
from hivmod.store import freshness
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import DONE, Freshness, is_current
from hivmod.store.record import Pages, Record
from hivmod.store.tables import write_table


def report(
    folder: RunFolder,
    setting: Setting,
    context: Context,
    language: str = ENGLISH,
    lead: Sequence[str] = (),
    to: Sequence[int] = (),
    reset: bool = False,
) -> Path:
    """The run remembers `lead` and `to`, until others are given or they are `reset`."""
    require_language(language)
    posterior = current_posterior(folder)
    with context.here():
        current_verdict(folder, setting)
    if Freshness(folder, folder.record()).scenarios() != DONE:
        replay_scenarios(folder, setting, (), context)
    elif by_other_code(folder.record(), setting):
        refresh(folder, setting, context)
    with folder.editing() as record:
        record.stages.changed_sources = list(changed_sources(folder, record))
    warn(_gaps(folder, record))
    pages, typed = record.stages.report, checked(Choice(lead, to), record, setting)
    earlier = Choice(pages.lead, pages.to) if pages else Choice([], [])
    kept = Choice([], []) if reset else earlier
    choice = Choice(typed.lead or kept.lead, typed.to or kept.to)
    # An earlier release wrote no workbook.
    is_whole = pages and pages.language == language and folder.key(folder.workbook) in pages.files
    if not (is_whole and choice == earlier and is_current(folder, record, pages)):
        _write(folder, setting, posterior, context, language, choice)
    return folder.report


def _gaps(folder: RunFolder, record: Record) -> Iterator[Finding]:
    """What the pages' reader will miss, and their author can mend."""
    for command, state in Freshness(folder, record).analyses().items():
        if state != DONE:
            yield warning("economics-out-of-date", command=command)
    if names := [name for name, x in record.scenarios.items() if x.title == name]:
        yield warning("scenarios-untitled", names=names)


def _write(
    folder: RunFolder,
    setting: Setting,
    posterior: pd.DataFrame,
    context: Context,
    language: str,
    choice: Choice,
) -> None:
    from hivmod.report import page, workbook  # matplotlib is slow to import.
    from hivmod.stages.report.kept_figures import KeptFigures

    context.progress("Writing the report", 0.0)
    record = folder.record()
    with context.here():
        results = gathered(folder, setting, record, posterior, language, choice)
    sections, kept = page.sections(results), KeptFigures(folder, results)
    pictures = {x: found for x in sections if (found := kept.get(x)) is not None}
    tasks = [Task(i, _draw, (results, x)) for i, x in enumerate(sections) if x not in pictures]
    for task, drawn in context.workers.run(tasks, len(tasks)):
        pictures[sections[task.index]] = drawn
        kept.keep(sections[task.index], drawn)
        context.progress("Writing the report", len(pictures) / (len(sections) + 1))
    with without_garbage_collection():
        files = {folder.workbook: workbook.of_run(results)}
    for section in sections:
        drawn = pictures[section]
        place = folder.report_files / section if section == page.SLIDES else folder.report_files
        files |= {place / f"{x.name}.svg": x.svg for x in drawn}
        files |= {place / f"{x.name}.png": x.png for x in drawn}
    for path in (folder.brief, folder.report, folder.explorer):
        files[path] = page.render(path.name, results, pictures, _commands(record)).encode()
    tables = {folder.report_files / f"{name}.csv": x for name, x in page.tables(results).items()}
    for path, table in tables.items():
        write_table(path, labelled(table, record))
    for path, content in files.items():
        write_bytes(path, content)
    with folder.editing() as record:
        pages = Pages(language=language, lead=list(choice.lead), to=list(choice.to))
        Freshness(folder, record).stamped(pages, freshness.PAGES, [*files, *tables])
        earlier, record.stages.report = record.stages.report or pages, pages
    # Such as the figures of a scenario that has been removed.
    for path in sorted(folder.report_files.rglob("*")):
        if folder.key(path) in earlier.files.keys() - pages.files.keys():
            remove(path)
    context.progress("Writing the report", 1.0)


def _draw(results: Results, section: str, state: None) -> Any:
    from hivmod.report import page

    return page.draw(results, section)


def _commands(record: Record) -> list[str]:
    fit = record.fit.options
    used = [name for name in OPTIONAL if METHODS[fit["method"]].uses(name)]
    scenarios = [f"inputs/scenarios/{name}.toml" for name in record.scenarios if name != BASELINE]
    commands = [
        [
            "sample",
            "inputs/setting.toml",
            "--out",
            "repeat",
            *as_flags(record.sample | {"seed": record.seed}),
        ],
        [
            "fit",
            "repeat",
            *as_flags({name: fit[name] for name in ("method", "keep", *used, "seed")}),
        ]
        + as_flags({"survey_error": fit["survey_error"]})
        * (fit["survey_error"] != record.fit.defaults["survey_error"]),
        ["scenario", "repeat", *scenarios],
        ["report", "repeat"],
    ]
    return [shlex.join(["hivmod", *words]) for words in commands]
