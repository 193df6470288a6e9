import click
from hivmod.cli import options, printing
from hivmod.cli.session import session


@click.command("sample")
@click.argument("setting")
@options.out
@options.sample_method
@options.sampling
@click.option(
    "--shard",
    metavar="I/N|auto",
    help=(
        "Do only part I of N, from 1; auto reads the array variables of Slurm, SGE or LSF, and "
        "auto/N those of PBS too."
    ),
)
@options.targets
@options.seed
@options.jobs
@options.scheduler
@options.as_json
@options.quiet
def command(
    setting: str,
    out: str | None,
    shard: str | None,
    targets: str | None,
    seed: int | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    quiet: bool,
    **sampling: str | None,
) -> None:
    """Find prior draws that lie within every target's bounds."""
    with session(as_json, quiet) as here:
        from hivmod.batch.chunks import Shard
        from hivmod.inputs.settings import load_setting
        from hivmod.stages.opening import Request, choose_folder, given, opened
        from hivmod.stages.sample import sample
        from hivmod.store.samples import read_summaries

        part = None if shard is None else Shard.parse(shard)
        request = Request(load_setting(setting, targets), seed, given(**sampling))
        folder = choose_folder(request, out)
        with opened(folder, request, shared=part is not None) as record:
            stock = sample(folder, record, request.setting, here.context(jobs, scheduler), part)
        draws = stock.size_done if stock.plan.method == "lhs" else None
        found = {
            "run": str(folder),
            "method": stock.plan.method,
            "chunks": len(stock.done),
            "draws": draws,
            "fits": stock.fits,
            "rerun": stock.rerun,
            "lost": stock.lost,
        }
        if not here.result(found):
            return
        if not stock.plan.count:
            printing.line(f"{request.setting.title} needs no sampling; {folder} is ready to fit.")
        else:
            among = f"{len(stock.done):,} islands" if draws is None else f"{draws:,} draws"
            whose = f", shard {part.number} of {part.count}" if part else ""
            printing.line(
                f"{request.setting.title}{whose}: {stock.fits:,} draws accepted from {among}, in "
                f"{folder.samples}"
            )
        if record.sample.get("prefilter") and stock.done:
            skipped = sum(x["prefilter"]["skipped"] for x in read_summaries(folder, stock.done))
            printing.line(f"The prefilter skipped {skipped / stock.size_done:.0%} of the draws.")
        if stock.rerun:
            printing.line(
                f"{stock.rerun:,} draws were rerun with a finer time step; {stock.lost:,} are lost."
            )
