from datetime import timedelta

import click
from hivmod.cli import options, printing
from hivmod.cli.session import session


@click.command("status")
@click.argument("run")
@options.as_json
def command(run: str, as_json: bool) -> None:
    """Show how far a run has got, and what is out of date."""
    with session(as_json) as here:
        from hivmod.batch.chunks import ranges
        from hivmod.stages.status import status
        from hivmod.store.folder import RunFolder

        found = status(RunFolder(run))
        if not here.result(found):
            return
        chunks = found["chunks"]
        rows = {
            **found["stages"],
            "chunks": f"{chunks['done']:,} of {chunks['total']:,} done",
            **{
                state: ranges(chunks[state], 20)
                for state in ("missing", "damaged")
                if chunks[state]
            },
            "fits": f"{found['fits']:,}",
        }
        if found["per_second"]:
            rows["rate"] = f"{found['per_second']:,.1f} {found['unit']} a second"
        if found["seconds_left"]:
            rows["time left"] = timedelta(seconds=round(found["seconds_left"]))
        if found["converged"] is False:
            rows["fit"] += "; NOT CONVERGED"
        printing.line(f"{found['run']}: {found['title']}, seed {found['seed']}")
        for name, value in rows.items():
            printing.line(f"  {name:<10} {value}")
