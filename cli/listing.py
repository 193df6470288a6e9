import click
from hivmod.cli import options, printing
from hivmod.cli.session import session


@click.command("list")
@click.argument("name", required=False, metavar="[SETTING|MODEL]")
@options.as_json
def command(name: str | None, as_json: bool) -> None:
    """Show the bundled settings, or what one model offers.

    With a name: its parameters, indicators, populations, levers, outcomes and scenarios.
    """
    with session(as_json) as here:
        from hivmod.stages.listing import contents, describe

        found = describe(name) if name else contents()
        if not here.result(found):
            return
        for heading, rows in found.items():
            if isinstance(rows, str):
                printing.line(f"{rows}\n")
            elif rows:
                header = [
                    heading.capitalize(),
                    *(column.capitalize() for column in list(rows[0])[1:]),
                ]
                printing.table(header, (list(row.values()) for row in rows))
        if not name:
            printing.line(
                "`hivmod list NAME` shows a setting's parameters, indicators, levers and scenarios."
            )
