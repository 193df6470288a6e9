from pathlib import Path

import click
from hivmod.cli import options, printing
from hivmod.cli.session import session


@click.command("simulate")
@click.argument("setting")
@click.option(
    "--parameters",
    metavar="FILE",
    required=True,
    help="A table with `draw` and a column per parameter.",
)
@click.option("--out", metavar="FILE", required=True, help="Ends in .csv or .parquet.")
@click.option(
    "--scenario",
    "scenarios",
    metavar="NAME|FILE",
    multiple=True,
    help="Also run this; may be repeated.",
)
@options.targets
@options.jobs
@options.as_json
@options.quiet
def command(
    setting: str,
    parameters: str,
    out: str,
    scenarios: tuple[str, ...],
    targets: str | None,
    jobs: int | None,
    as_json: bool,
    quiet: bool,
) -> None:
    """Run given parameter sets, and write every indicator by year."""
    with session(as_json, quiet) as here:
        from hivmod.inputs.settings import load_setting
        from hivmod.stages.simulate import simulate
        from hivmod.store.tables import check_output, write_table

        check_output(Path(out), parameters, *filter(None, [targets]))
        loaded = load_setting(setting, targets)
        write_table(Path(out), simulate(loaded, parameters, scenarios, here.context(jobs)))
        if here.result({"title": loaded.title, "out": out}):
            printing.line(f"{loaded.title}: wrote {out}")
