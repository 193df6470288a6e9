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
@options.seed
@options.jobs
@options.scheduler
@options.strict
@options.as_json
@options.quiet
def command(
    run: str,
    allow_incomplete: bool,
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
        from hivmod.stages.common.opening import given, reopened
        from hivmod.stages.fit import fit
        from hivmod.store.folder import RunFolder
        from hivmod.verdict.checks import Verdict

        with reopened(folder := RunFolder(run)) as setting:
            summary = fit(
                folder,
                setting,
                given(**fitting),
                here.context(jobs, scheduler),
                seed,
                allow_incomplete,
            )
        if here.result(summary):
            printing.fit_summary(setting.title, summary)
            printing.line(f"The draws are in {folder.posterior}")
        here.conclude(Verdict.of(summary), strict, with_notes=True)
