from typing import Any

import click
from hivmod.cli import options, printing
from hivmod.cli.session import session


@click.command("report")
@click.argument("run")
@click.option(
    "--lead",
    multiple=True,
    metavar="SCENARIO",
    help="A scenario for the brief, or a file of them. Repeat it, in the order that you want.",
)
@click.option(
    "--to", type=int, multiple=True, metavar="YEAR", help="The last year of one of its periods."
)
@click.option("--reset", is_flag=True, help="Forget the run's earlier --lead and --to.")
@options.language
@options.jobs
@options.strict
@options.as_json
@options.quiet
def command(
    run: str,
    language: str,
    jobs: int | None,
    strict: bool,
    as_json: bool,
    quiet: bool,
    **choice: Any,
) -> None:
    """Write a two-page brief, a full report, a workbook, slides and a page to explore."""
    with session(as_json, quiet) as here:
        from hivmod.stages.opening import reopened
        from hivmod.stages.report import report
        from hivmod.store.folder import RunFolder
        from hivmod.verdict.checks import Verdict

        with reopened(folder := RunFolder(run)) as setting:
            page = report(folder, setting, here.context(jobs), language, **choice)
        verdict = Verdict.of(folder.record().checks)
        if here.result({"report": str(page), "files": str(folder.report_files), **verdict.fields}):
            printing.paragraph(
                f"{setting.title}: wrote {folder.brief}, {page}, {folder.explorer} and "
                f"{folder.workbook}. The slides, figures and tables are in {folder.report_files}"
            )
        here.conclude(verdict, strict)
