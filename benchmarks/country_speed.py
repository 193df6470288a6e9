"""A country's `run`, `run --quick` and one more scenario, beside the last release's.

    python benchmarks/country_speed.py [FILE.PJNZ]...

Each version fits the setting that its own `init` writes, on one core, with its kernels compiled.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import arviz
import pandas as pd
from measuring import ROOT, RUNS, command
from release import installed

import hivmod

LAST_RELEASE = "39d076c"
DATA = ROOT.parent / "shared" / "data"
FILES = (
    DATA / "reference" / "shiny90" / "malawi" / "Malawi2024.PJNZ",
    *(DATA / "outside" / f"{x}.PJNZ" for x in ("Ghana", "DRC", "SouthAfrica")),
)
KNOWN = '[[change]]\nlever = "testing"\nstart = 2027\ncut = {cut}\n'
# A mix of levers that nothing else compiles.
NEW = (
    '[[change]]\nlever = "art_coverage"\npopulation = "women"\nstart = 2027\ncut = 0.2\n'
    '[[change]]\nlever = "prep"\npopulation = "fsw"\nproduct = "lenacapavir"\nstart = 2027\n'
    "to = 0.3\n"
)


def seconds(*arguments, **environment):
    ran = command(*arguments, "--jobs", 1, **environment)
    assert not ran.code, arguments
    return ran


def timed(file, folder, is_new, **environment):
    def scenario(name, text):
        (path := folder / f"{name}.toml").write_text(text)
        return seconds("scenario", folder / "run", path, **environment)

    setting = folder / "setting"
    command("init", setting, "--from", "country", "--from-spectrum", file, **environment)
    small = "--effort", 0.01, "--keep", 32, "--replicates", 2
    seconds("run", setting, "--out", folder / "compiling", *small, **environment)
    found = {"run": seconds("run", setting, "--out", folder / "run", **environment)}
    if is_new:
        found["quick"] = seconds(
            "run", setting, "--out", folder / "quick", "--quick", **environment
        )
    known = [scenario(f"known-{i}", KNOWN.format(cut=i / 10)) for i in range(1, 5)]
    found["one more scenario"] = min(known, key=lambda x: x.processor_seconds)
    return found | {"a new mix of levers": scenario("new", NEW)}


def quality(run):
    draws = hivmod.to_arviz(run).posterior
    r_hat = float(arviz.rhat(draws).to_array().max())
    bulk, tail = (float(arviz.ess(draws, method=x).to_array().min()) for x in ("bulk", "tail"))
    errors = pd.read_csv(run / "report" / "reference_errors.csv")
    medians = ", ".join(f"{x.indicator} {x.median_error:.1%}" for x in errors.itertuples())
    return f"R-hat {r_hat:.4f}, bulk {bulk:.0f}, tail {tail:.0f}; errors: {medians}"


def main(scratch, files):
    versions = {x: installed(x, scratch / x) for x in (LAST_RELEASE, "HEAD")}
    for file in files:
        shutil.rmtree(out := RUNS / file.stem, ignore_errors=True)
        now, then = (
            timed(
                file, out / x, x == "HEAD", HIVMOD_CACHE=str(scratch / x / file.stem), **versions[x]
            )
            for x in ("HEAD", LAST_RELEASE)
        )
        print(f"{file.stem}: {quality(out / 'HEAD' / 'run')}")
        for name, ran in now.items():
            ours, theirs = ran.processor_seconds, then.get(name, then["run"]).processor_seconds
            print(
                f"  {name}: {ours:.1f} s of CPU, {ours / theirs:.2f} of {LAST_RELEASE}'s "
                f"{theirs:.1f}; {ran.total_megabytes:.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), [Path(x) for x in sys.argv[1:]] or [x for x in FILES if x.exists()])
