"""Options that several commands share."""

from typing import Any

import click

from hivmod.errors import InputError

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
FIT_METHODS = ("top", "resample", "smc", "hmc", "imis", "laplace", "rto")
sample_method = click.option(
    "--method",
    type=click.Choice(SAMPLE_METHODS),
    help="Latin hypercube or adaptive search.  [default: the setting's]",
)


language = click.option(
    "--language",
    default="en",
    metavar="en|fr",
    help="Of the pages, slides and workbook.  [default: en]",
)
full = click.option(
    "--full", is_flag=True, help="Print every table, and each of the verdict's notes."
)


def sampling(function: click.decorators.FC) -> click.decorators.FC:
    for option in (
        click.option("--islands", metavar="K", help="adaptive: independent searches."),
        click.option("--fits", metavar="N", help="adaptive: draws to accept, over all islands."),
        click.option(
            "--prefilter",
            is_flag=True,
            default=None,
            help="lhs: skip draws that have next to no chance. Faster, but it may lose a few.",
        ),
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


methods = click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice([*SAMPLE_METHODS, *FIT_METHODS]),
    help="Of sample or of fit; give it twice for both.  [default: the setting's]",
)


def by_stage(methods: tuple[str, ...], chosen: dict[str, Any]) -> list[dict[str, Any]]:
    """What was asked of sample, and of fit."""
    sizes, found = {"draws", "prefilter", "fits", "islands"}, []
    for offered, names in ((SAMPLE_METHODS, sizes), (FIT_METHODS, chosen.keys() - sizes)):
        if len(own := [x for x in offered if x in methods]) > 1:
            raise InputError(f"--method: choose one of {' and '.join(own)}.")
        asked = {name: x for name, x in chosen.items() if name in names and x is not None}
        found.append(asked | ({"method": own[0]} if own else {}))
    return found
