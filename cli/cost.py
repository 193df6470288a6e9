from typing import Any

import click
from hivmod.cli import options, printing_costs
from hivmod.cli.session import analysis_as_json, session


@click.command("cost")
@click.argument("run")
@click.argument("scenarios", nargs=-1, metavar="[SCENARIO]...")
@click.option("--costs", required=True, metavar="FILE", help="Unit costs, or `illustrative`.")
@click.option(
    "--end", type=int, metavar="YEAR", help="The last year counted.  [default: the last simulated]"
)
@click.option("--threshold", metavar="AMOUNT", help="What a DALY averted is worth.")
@click.option(
    "--programmes", metavar="FILE", help="Give needs and gaps by these programmes, at their prices."
)
@options.discount
@options.health
@options.jobs
@options.strict
@options.as_json
@options.quiet
def command(
    run: str,
    scenarios: tuple[str, ...],
    jobs: int | None,
    strict: bool,
    as_json: bool,
    quiet: bool,
    **terms: Any,
) -> None:
    """Cost scenarios, and compare their value for money.

    With none named, those that the run holds. The tables in RUN/economics are replaced.
    """
    with session(as_json, quiet) as here:
        from hivmod.stages.cost import cost
        from hivmod.stages.opening import reopened
        from hivmod.store.folder import RunFolder

        with reopened(folder := RunFolder(run), ["cost"]) as setting:
            found = cost(folder, setting, scenarios, here.context(jobs), **terms)
        if here.result(analysis_as_json(str(folder), setting.title, found)):
            printing_costs.costs(setting, found, folder)
        here.conclude(found.verdict, strict)
