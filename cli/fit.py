from typing import Any

import click
from hivmod.cli import options, printing
from hivmod.cli.session import session

from hivmod.errors import InputError


@click.command("fit")
@click.argument("run")
@click.option(
    "--method",
    type=click.Choice(options.FIT_METHODS),
    help="One of those above. [default: the setting's]",
)
@options.fitting
@click.option(
    "--allow-incomplete", is_flag=True, help="Go on without the chunks that are not done."
)
@click.option(
    "--targets",
    metavar="FILE",
    help="Update with this table: the new rows alone, or all of them. Needs --out.",
)
@click.option("--out", metavar="NEW", help="The updated run's folder.")
@click.option(
    "--shard",
    metavar="I/N|auto",
    help="Run only that part of the replicates, for a later fit to join.",
)
@options.seed
@options.jobs
@options.scheduler
@options.strict
@options.as_json
@options.quiet
def command(
    run: str,
    allow_incomplete: bool,
    targets: str | None,
    out: str | None,
    shard: str | None,
    seed: int | None,
    jobs: int | None,
    scheduler: str | None,
    strict: bool,
    as_json: bool,
    quiet: bool,
    **fitting: str | float | None,
) -> None:
    """Weight the accepted draws by the likelihood, and write the posterior.

    \b
    top       the draws of highest likelihood, equally weighted
    resample  importance resampling
    smc       sequential Monte Carlo, with a test of convergence
    hmc       Hamiltonian Monte Carlo on exact gradients, with the same test
    imis      incremental mixture importance sampling
    laplace   a normal approximation around the mode
    rto       randomise-then-optimise: an approximate first look, as in `run --quick`
    """
    with session(as_json, quiet) as here:
        from hivmod.stages.fit.update import fit_or_update
        from hivmod.stages.opening import given
        from hivmod.verdict.checks import Verdict

        context = here.context(jobs, scheduler)
        if shard is not None:
            if targets or out or allow_incomplete:
                raise InputError("--shard does not go with --targets, --out or --allow-incomplete.")
            done = _part(run, shard, given(**fitting), context, seed)
            if here.result({"run": run, "replicates": done}):
                printing.line(f"{run}: replicates ready for `hivmod fit` to join: {len(done)}.")
            return
        folder, setting, summary = fit_or_update(
            run, targets, out, given(**fitting), context, seed, allow_incomplete
        )
        if here.result(summary):
            printing.fit_summary(setting.title, summary)
            printing.line(f"The draws are in {folder.posterior}")
        here.conclude(Verdict.of(summary["checks"]), strict, with_notes=True)


def _part(run: str, shard: str, asked: dict[str, Any], context: Any, seed: int | None) -> list[int]:
    from hivmod.batch.chunks import Shard
    from hivmod.stages.fit import fit_shard
    from hivmod.store.folder import RunFolder
    from hivmod.store.inputs import stored_setting

    part, folder = Shard.parse(shard), RunFolder(run)
    return fit_shard(folder, stored_setting(folder, folder.record()), asked, context, seed, part)
