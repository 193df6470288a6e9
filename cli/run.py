from typing import Any

import click
from hivmod.cli import options, printing, printing_answers
from hivmod.cli.session import records, session


@click.command("run")
@click.argument("setting")
@options.out
@click.option(
    "--dated",
    is_flag=True,
    help="If the inputs differ from RUN's, use RUN-<date> instead of stopping.",
)
@click.option(
    "--quick", is_flag=True, help="Take an approximate first look. The same as --method rto."
)
@options.methods
@options.sampling
@options.fitting
@options.language
@options.full
@options.targets
@options.seed
@options.jobs
@options.scheduler
@options.strict
@options.as_json
@options.quiet
def command(
    setting: str,
    out: str | None,
    dated: bool,
    quick: bool,
    language: str,
    full: bool,
    targets: str | None,
    seed: int | None,
    jobs: int | None,
    scheduler: str | None,
    strict: bool,
    as_json: bool,
    quiet: bool,
    methods: tuple[str, ...],
    **chosen: Any,
) -> None:
    """Sample, fit, replay scenarios and write the report.

    Uses the setting's defaults, and skips whatever is already done.
    """
    with session(as_json, quiet) as here:
        from hivmod.findings import as_fields
        from hivmod.inputs.settings import load_setting
        from hivmod.stages.opening import Request, choose_folder
        from hivmod.stages.run import run

        sampling, fitting = options.by_stage((*methods, *["rto"] * quick), chosen)
        request = Request(load_setting(setting, targets), seed, sampling)
        folder = choose_folder(request, out, dated)
        summary, impacts = run(folder, request, here.context(jobs, scheduler), fitting, language)
        if here.result(
            {
                "run": str(folder),
                "title": request.setting.title,
                "fit": summary,
                "impacts": records(impacts.table),
                **as_fields(impacts.warnings),
                **impacts.verdict.fields,
            }
        ):
            if full:
                printing.fit_summary(request.setting.title, summary)
            pages = f"Read {folder.brief} first, then {folder.report}."
            printing_answers.answers(request.setting, folder, impacts, full, pages)
        here.conclude(impacts.verdict, strict, with_notes=True, briefly=not full)
