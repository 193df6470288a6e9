import shlex
from pathlib import Path

import click
from hivmod.cli import options, printing
from hivmod.cli.session import session


@click.command("init")
@click.argument("folder", metavar="DIR")
@click.option("--from", "setting", metavar="SETTING", help="The setting to start from.")
@click.option(
    "--from-spectrum",
    "spectrum",
    metavar="FILE.PJNZ",
    help="Alone: a Shiny90 setting for this file. With --from: targets from its estimates.",
)
@options.as_json
@options.quiet
def command(
    folder: str, setting: str | None, spectrum: str | None, as_json: bool, quiet: bool
) -> None:
    """Start a setting of your own, ready to edit and run."""
    with session(as_json, quiet) as here:
        from hivmod.stages.init import init

        written = init(Path(folder), setting, spectrum)
        if here.result({"files": [str(path) for path in written]}):
            for path in written:
                printing.line(f"Wrote {path}")
            printing.line(f"Edit them, then: hivmod check {shlex.quote(str(written[0]))}")
