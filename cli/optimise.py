from typing import Any

import click
from hivmod.cli import options, printing_costs
from hivmod.cli.session import analysis_as_json, session


@click.command("optimise")
@click.argument("run")
@click.argument("programmes", metavar="PROGRAMMES.toml")
@click.option(
    "--budget",
    multiple=True,
    metavar="AMOUNT",
    help="A year: 5M, or 80% of today's, or a range such as 80%..120%. It can be repeated.",
)
@click.option(
    "--without",
    multiple=True,
    metavar="FUNDER",
    help="The budget is today's, less this funder's money. It can be repeated.",
)
@click.option(
    "--reach",
    metavar="TARGET",
    help="Find the least budget that reaches a target, such as infections=-50% or deaths=5000.",
)
@click.option("--by", type=int, metavar="YEAR", help="The target's year.  [default: the horizon]")
@click.option(
    "--since",
    type=int,
    metavar="YEAR",
    help="The baseline's year that a target's percentage is of.  [default: the target's]",
)
@click.option(
    "--minimise",
    type=click.Choice(("dalys", "infections", "deaths")),
    help="[default: dalys]",
)
@click.option(
    "--draws",
    type=click.IntRange(1),
    default=100,
    metavar="N",
    help="To search on; all the draws judge the result.  [default: 100]",
)
@options.discount
@options.health
@options.jobs
@options.strict
@options.as_json
@options.quiet
def command(
    run: str,
    programmes: str,
    budget: tuple[str, ...],
    jobs: int | None,
    strict: bool,
    as_json: bool,
    quiet: bool,
    **terms: Any,
) -> None:
    """Share a budget among programmes, for the best health over the posterior.

    Write `illustrative` in place of the file for the bundled example.
    """
    with session(as_json, quiet) as here:
        from hivmod.stages.opening import reopened
        from hivmod.stages.optimise import optimise
        from hivmod.store.folder import RunFolder

        with reopened(folder := RunFolder(run), ["optimise"]) as setting:
            found = optimise(folder, setting, programmes, budget, here.context(jobs), **terms)
        if here.result(analysis_as_json(str(folder), setting.title, found)):
            printing_costs.allocations(setting, found, folder)
        here.conclude(found.verdict, strict)
