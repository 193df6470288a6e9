"""Options that several commands share."""

import click

out = click.option("--out", metavar="RUN", help="The run folder.  [default: runs/<setting>]")
targets = click.option("--targets", metavar="FILE", help="Use this table of targets instead.")
seed = click.option("--seed", type=int, help="Random seed.  [default: the run's own, or 1]")
jobs = click.option(
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Worker processes.  [default: all allowed cores]",
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
quiet = click.option("--quiet", is_flag=True, help="Print nothing but errors and problems.")
strict = click.option("--strict", is_flag=True, help="Exit 4 if the verdict is a problem.")
discount = click.option(
    "--discount", metavar="RATE", help="A year, of costs and DALYs.  [default: 0.03]"
)
health = click.option(
    "--health", metavar="FILE", help="Disability weights or a life table of your own."
)

SAMPLE_METHODS = ("lhs", "adaptive")
FIT_METHODS = ("top", "resample", "smc", "hmc", "imis", "laplace")
sample_method = click.option(
    "--method",
    type=click.Choice(SAMPLE_METHODS),
    help="Latin hypercube or adaptive search.  [default: the setting's]",
)


language = click.option(
    "--language", default="en", metavar="en|fr", help="Of the brief and the report.  [default: en]"
)
full = click.option(
    "--full", is_flag=True, help="Print every table, and each of the verdict's notes."
)


def sampling(function: click.decorators.FC) -> click.decorators.FC:
    for option in (
        click.option("--islands", metavar="K", help="adaptive: independent searches."),
        click.option("--fits", metavar="N", help="adaptive: fits to keep, over all islands."),
        click.option("--draws", metavar="N", help="lhs: prior draws to screen, such as 50M."),
    ):
        function = option(function)
    return function


def fitting(function: click.decorators.FC) -> click.decorators.FC:
    for option in (
        click.option(
            "--survey-error/--no-survey-error",
            default=None,
            help="Fit extra variance between surveys.  [default: the setting's]",
        ),
        click.option(
            "--effort",
            type=float,
            metavar="X",
            help="smc, hmc and imis: multiplies the work allowed.  [default: 1]",
        ),
        click.option(
            "--replicates", metavar="K", help="smc and hmc: independent runs.  [default: 4]"
        ),
        click.option(
            "--keep",
            metavar="N",
            help="Draws to keep.  [default: the setting's; else all for top, and 1000]",
        ),
    ):
        function = option(function)
    return function
