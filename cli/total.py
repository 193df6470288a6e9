from pathlib import Path

import click
from hivmod.cli import options, printing
from hivmod.cli.session import records, session


@click.command("total")
@click.argument("runs", nargs=-1, required=True, metavar="RUN RUN...")
@click.option(
    "--out", metavar="FILE", help="Also write the table; ends in .csv, .parquet or .xlsx."
)
@click.option(
    "--yearly", is_flag=True, help="Give the baseline's indicators by year, not the impacts."
)
@options.language
@options.strict
@options.as_json
@options.quiet
def command(
    runs: tuple[str, ...],
    out: str | None,
    yearly: bool,
    language: str,
    strict: bool,
    as_json: bool,
    quiet: bool,
) -> None:
    """Pool several runs' impacts, such as a region's countries."""
    with session(as_json, quiet) as here:
        from hivmod.errors import InputError
        from hivmod.language import require_language
        from hivmod.stages.total import pooled_verdict, total, write_workbook, yearly_total
        from hivmod.store.folder import RunFolder
        from hivmod.store.inputs import stored_setting
        from hivmod.store.tables import check_output, write_table

        folders = [RunFolder(run) for run in runs]
        is_workbook = Path(out or "").suffix.lower() == ".xlsx"
        require_language(language)
        if language != "en" and not is_workbook:
            raise InputError("--language goes with a workbook, as in --out total.xlsx.")
        if out:
            own = ((x.impacts, x.impacts_csv, x.posterior, x.workbook) for x in folders)
            check_output(Path(out), *(path for paths in own for path in paths), or_workbook=True)
        table = yearly_total(folders) if yearly else total(folders)
        verdict = pooled_verdict(folders)
        if out and is_workbook:
            write_workbook(Path(out), folders, table, yearly, verdict, language)
        elif out:
            write_table(Path(out), table)
        if here.result({"yearly" if yearly else "impacts": records(table), **verdict.fields}):
            settings = [stored_setting(folder, folder.record()) for folder in folders]
            printing.line(" + ".join(setting.title for setting in settings) + "\n")
            (printing.yearly if yearly else printing.impacts)(table, settings[0].served)
        here.conclude(verdict, strict)
