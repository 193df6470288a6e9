"""What a posterior of each ATLAS country costs, beside the tuned C++ and libraries' samplers.

    python benchmarks/posterior.py [SETTING]...

It starts from the runs of `speed.py runs`, and makes any that are missing.
"""

import shutil
import subprocess
import sys

import arviz
import atlas_cpp
import libraries
import numpy as np
from measuring import ATLAS, ROOT, RUNS, command

import hivmod

BASELINE = ROOT.parent / "shared" / "baselines" / "atlas_tuned.cpp"


def tuned_seconds(program):
    """Of one run, with a copy on each core, as the fit has."""
    arguments = [program, ROOT / "tests" / "reference" / "atlas_parameters.csv"]
    tasks = [subprocess.Popen(arguments, stdout=subprocess.PIPE) for _ in range(2)]
    return [float(task.communicate()[0]) / 1e3 for task in tasks]


def ours(name, program):
    if not (RUNS / name).exists():
        command("sample", name, "--out", RUNS / name)
    shutil.rmtree(run := RUNS / f"{name}-smc", ignore_errors=True)
    shutil.copytree(RUNS / name, run)
    before = tuned_seconds(program) if program else []
    ran = command("fit", run, "--method", "smc", "--json")
    draws, fit = hivmod.to_arviz(run).posterior, ran.result
    r_hat = float(arviz.rhat(draws).to_array().max())
    bulk, tail = (float(arviz.ess(draws, method=x).to_array().min()) for x in ("bulk", "tail"))
    print(
        f"{name}: {ran}; R-hat {r_hat:.3f}, bulk {bulk:.0f}, tail {tail:.0f}; "
        f"{bulk / ran.processor_seconds:.2f} effective draws a CPU second; log evidence "
        f"{fit['log_evidence']:.1f} ({fit['log_evidence_sd']:.1f}); {fit['verdict']}"
    )
    if program:
        one = np.median([*before, *tuned_seconds(program)])
        print(f"  The CPU of {ran.processor_seconds / one:,.0f} tuned runs of {1e3 * one:.2f} ms")
    return run


if __name__ == "__main__":
    built = atlas_cpp.build(BASELINE) if BASELINE.exists() else None
    for number, setting in enumerate(sys.argv[1:] or ATLAS):
        found = ours(setting, built)
        if not number:
            libraries.compare(found)
