import click
from hivmod.cli import options, printing
from hivmod.cli.session import session


@click.command("fit")
@click.argument("run")
@click.option("--method", type=click.Choice(options.FIT_METHODS), help="[default: the setting's]")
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
    seed: int | None,
    jobs: int | None,
    scheduler: str | None,
    strict: bool,
    as_json: bool,
    quiet: bool,
    **fitting: str | float | None,
) -> None:
    """Weigh the sampled draws by the likelihood, and write the posterior.

    \b
    top       the best fits, equally weighted
    resample  importance resampling
    smc       sequential Monte Carlo, with a test of convergence
    hmc       Hamiltonian Monte Carlo on exact gradients, with the same test
    imis      incremental mixture importance sampling
    laplace   a normal approximation around the mode
    """
    with session(as_json, quiet) as here:
        from hivmod.stages.common.opening import given
        from hivmod.stages.update import fit_or_update
        from hivmod.verdict.checks import Verdict

        context = here.context(jobs, scheduler)
        folder, setting, summary = fit_or_update(
            run, targets, out, given(**fitting), context, seed, allow_incomplete
        )
        if here.result(summary):
            printing.fit_summary(setting.title, summary)
            printing.line(f"The draws are in {folder.posterior}")
        here.conclude(Verdict.of(summary), strict, with_notes=True)
