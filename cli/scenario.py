import click
from hivmod.cli import options, printing
from hivmod.cli.session import records, session


@click.command("scenario")
@click.argument("run")
@click.argument("scenarios", nargs=-1, metavar="[NAME|FILE]...")
@options.jobs
@options.as_json
@options.quiet
def command(
    run: str, scenarios: tuple[str, ...], jobs: int | None, as_json: bool, quiet: bool
) -> None:
    """Replay the posterior under scenarios, and give their impacts.

    With none named, the setting's own. Results add to those already in the run.
    """
    with session(as_json, quiet) as here:
        from hivmod.stages.opening import reopened
        from hivmod.stages.replaying import scenario
        from hivmod.store.folder import RunFolder

        with reopened(folder := RunFolder(run)) as setting:
            impacts = scenario(folder, setting, scenarios, here.context(jobs))
        if here.result({"run": str(folder), "title": setting.title, "impacts": records(impacts)}):
            printing.line(f"{setting.title}\n")
            printing.impacts(impacts, setting.model)
            printing.line(f"Every impact is in {folder.impacts_csv}")
