"""What a posterior of each ATLAS country costs, beside the tuned C++ and a library's sampler.

    python benchmarks/posterior.py [SETTING]...

It starts from the runs of `speed.py runs`, and makes any that are missing.
"""

import shutil
import subprocess
import sys
import time

import arviz
import atlas_cpp
import emcee
import numpy as np
import pandas as pd
from measuring import ATLAS, ROOT, RUNS, command
from threadpoolctl import threadpool_limits

import hivmod
from hivmod.calibration.problem import Problem
from hivmod.inputs.settings import load_setting

BASELINE = ROOT.parent / "shared" / "baselines" / "atlas_tuned.cpp"
WALKERS, LIBRARY_SECONDS = 512, 30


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
    return pd.read_parquet(run / "posterior.parquet")


def with_emcee(name, posterior):
    """Its walkers start in our posterior, so that warming up costs it nothing.

    Its chains are far too short for ArviZ, so the rate comes from how much they forget.
    """
    problem, rng = Problem(load_setting(name)), np.random.default_rng(0)
    start = problem.prior.to_normal(posterior[problem.prior.names].to_numpy(), rng)
    start = rng.choice(start[np.isfinite(problem.log_likelihood(start))], WALKERS, replace=False)
    moves = {
        "stretch": emcee.moves.StretchMove(1.15),
        "differential evolution": emcee.moves.DEMove(gamma0=0.03),
    }
    for label, move in moves.items():
        sampler = emcee.EnsembleSampler(
            *start.shape,
            lambda z: problem.log_likelihood(z) - (z**2).sum(axis=1) / 2,
            moves=move,
            vectorize=True,
        )
        sampler.random_state = np.random.RandomState(0).get_state()
        began = time.process_time()
        for state in sampler.sample(start, iterations=10**6, store=False):
            if (seconds := time.process_time() - began) > LIBRARY_SECONDS:
                end = state.coords
                break
        memory = max(np.corrcoef(a, b)[0, 1] for a, b in zip(start.T, end.T, strict=True))
        rate = WALKERS * -np.log(memory) / 2 / seconds
        print(f"  emcee, {label}: {rate:.2f} effective draws a CPU second", flush=True)


if __name__ == "__main__":
    built = atlas_cpp.build(BASELINE) if BASELINE.exists() else None
    for number, setting in enumerate(sys.argv[1:] or ATLAS):
        found = ours(setting, built)
        if not number:
            with threadpool_limits(1):
                with_emcee(setting, found)
