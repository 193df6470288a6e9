import sys
from pathlib import Path

import click
from hivmod.cli import options, printing
from hivmod.cli.session import records, session


@click.command("adjust-prevalence")
@click.argument("file")
@click.option("--priors", metavar="FILE", help="A TOML file of your own assays' beta priors.")
@click.option(
    "--out", metavar="FILE", help="Ends in .csv or .parquet.  [default: CSV on standard output]"
)
@options.as_json
@options.quiet
def command(file: str, priors: str | None, out: str | None, as_json: bool, quiet: bool) -> None:
    """Adjust prevalence for two imperfect, dependent assays.

    FILE has the columns population, year, positives and n, and age if wanted. The result is a
    table of targets.
    """
    with session(as_json, quiet) as here:
        from hivmod.stages.adjust_prevalence import adjust_prevalence
        from hivmod.store.tables import as_text, check_output, write_table

        if out:
            check_output(Path(out), file)
        adjusted = adjust_prevalence(file, priors)
        if out:
            write_table(Path(out), adjusted)
        if here.result(records(adjusted)):
            if out:
                printing.line(f"Wrote {out}")
            else:
                as_text(adjusted).to_csv(sys.stdout, index=False, lineterminator="\n")
