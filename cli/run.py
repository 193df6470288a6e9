import click
from hivmod.cli import options, printing, printing_answers
from hivmod.cli.session import records, session

from hivmod.errors import InputError


@click.command("run")
@click.argument("setting")
@options.out
@click.option(
    "--dated",
    is_flag=True,
    help="If the inputs differ from RUN's, use RUN-<date> instead of stopping.",
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice([*options.SAMPLE_METHODS, *options.FIT_METHODS]),
    help="Of sample or of fit; give it twice for both.  [default: the setting's]",
)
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
    keep: str | None,
    replicates: str | None,
    effort: float | None,
    survey_error: bool | None,
    **sampling: str | None,
) -> None:
    """Sample, fit, replay scenarios and write the report.

    Uses the setting's defaults, and skips whatever is already done.
    """
    with session(as_json, quiet) as here:
        from hivmod.inputs.settings import load_setting
        from hivmod.stages.common.opening import Request, choose_folder, given
        from hivmod.stages.run import run

        sampling["method"] = _one_of(methods, options.SAMPLE_METHODS)
        fitting = given(
            method=_one_of(methods, options.FIT_METHODS),
            keep=keep,
            replicates=replicates,
            effort=effort,
            survey_error=survey_error,
        )
        request = Request(load_setting(setting, targets), seed, given(**sampling))
        folder = choose_folder(request, out, dated)
        summary, impacts = run(folder, request, here.context(jobs, scheduler), fitting, language)
        if here.result(
            {
                "run": str(folder),
                "title": request.setting.title,
                "fit": summary,
                "impacts": records(impacts.table),
                "warnings": impacts.warnings,
                **impacts.verdict.fields,
            }
        ):
            if full:
                printing.fit_summary(request.setting.title, summary)
            pages = f"Read {folder.brief} first, then {folder.report}."
            printing_answers.answers(request.setting, folder, impacts, full, pages)
        here.conclude(impacts.verdict, strict, with_notes=True, briefly=not full)


def _one_of(asked: tuple[str, ...], offered: tuple[str, ...]) -> str | None:
    if len(found := [x for x in offered if x in asked]) > 1:
        raise InputError(f"--method: choose one of {' and '.join(found)}.")
    return found[0] if found else None
