from pathlib import Path

import click
from hivmod.cli import options, printing
from hivmod.cli.session import records, session


@click.command("life-table")
@click.argument("folders", nargs=-1, required=True, metavar="DIR|RUN...")
@click.option(
    "--out",
    metavar="FILE",
    required=True,
    help=(
        "The pooled table; ends in .csv or .parquet. The strata go beside it, in <name>_by_stratum."
    ),
)
@click.option(
    "--like-first90", is_flag=True, help="Reproduce the R package's 0.9-year year and late median."
)
@options.as_json
@options.quiet
def command(
    folders: tuple[str, ...], out: str, like_first90: bool, as_json: bool, quiet: bool
) -> None:
    """Time from infection to diagnosis, by period life table.

    DIR holds the tables testing_rates, natural_history and infections. A RUN is a fitted ATLAS or
    Shiny90 run; several are pooled.
    """
    with session(as_json, quiet) as here:
        from hivmod.stages.life_table import write_life_table

        pooled, written = write_life_table([Path(x) for x in folders], Path(out), like_first90)
        if here.result(records(pooled)):
            latest = pooled[pooled["year"] == pooled["year"].max()].round(3).iloc[:, :6]
            printing.table(list(latest), latest.itertuples(index=False), numbers_from=3)
            printing.line(f"Wrote {' and '.join(map(str, written))}")
