"""The best 100, the paper's posterior and one with error between surveys, side by side.

    python benchmarks/routes.py [SETTING]...

It starts from the runs of `speed.py runs` and `posterior.py`.
"""

import shutil
import sys

from measuring import ATLAS, RUNS, command

import hivmod

ROUTES = {"": (), "-smc": (), "-error": ("--method", "smc", "--survey-error")}
IMPACT = (
    "scenario == 'scale-up' and outcome == 'infections_averted_pct' and population == 'all' "
    "and end == 2028"
)

if __name__ == "__main__":
    for name in sys.argv[1:] or ATLAS:
        for suffix, options in ROUTES.items():
            run = RUNS / f"{name}{suffix}"
            if options:
                shutil.rmtree(run, ignore_errors=True)
                print(command("fit", shutil.copytree(RUNS / name, run), *options))
            impacts = hivmod.scenario(run)
            impact, judged = impacts.query(IMPACT).iloc[0], impacts.attrs
            fit = next(x["finding"] for x in judged["checks"] if x["topic"] == "Fit to the data")
            print(
                "{}: {median:.1f}% ({low:.1f} to {high:.1f});".format(run.name, **impact),
                f"{judged['verdict']}; {fit[:80]}",
                flush=True,
            )
