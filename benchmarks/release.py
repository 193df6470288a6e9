"""The last commit's whole commands, beside an earlier one's, and on two cores beside one.

python benchmarks/release.py [COMMIT [ROUNDS]]
"""

import io
import shutil
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measuring import ROOT, command

FIRST_RELEASE = "729adb9"


def installed(commit, scratch):
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch / "source", filter="data")
    install = ["pip", "install", "--quiet", "--no-deps", "--target", scratch / "site"]
    subprocess.run([sys.executable, "-m", *install, scratch / "source"], check=True)
    return {"PYTHONPATH": str(scratch / "site")}


def compare(title, contenders, rounds):
    """Rounds alternate, so that a busy spell hurts both alike."""
    ran = [[one(number) for one in contenders.values()] for number in range(rounds)]
    assert not any(x.code for some in ran for x in some)
    (name, first), *others = zip(
        contenders, (min(x.seconds for x in some) for some in zip(*ran, strict=True)), strict=True
    )
    times = (f"{other} {x:.1f} s, {first / x:.2f} times as fast" for other, x in others)
    print(f"{title} {name} {first:.1f} s;", "; ".join(times), flush=True)


def main(scratch, commit=FIRST_RELEASE, rounds=2):
    # Installed alike: a checkout may lack the bytecode that an install has.
    versions = {x: installed(x, scratch / x) for x in (commit, "HEAD")}

    def each(arguments):
        return {
            name: lambda number, name=name: command(*arguments(name, number), **versions[name])
            for name in versions
        }

    # The first round may also fill the compile cache.
    compare(
        "run mali:", each(lambda x, i: ("run", "mali", "--out", scratch / f"{x}{i}")), int(rounds)
    )

    def reporting(name, _):
        (scratch / f"{name}0" / "report.html").unlink()
        return "report", scratch / f"{name}0"

    compare("The report:", each(reporting), 3)

    def replaying(scenario):
        def arguments(name, number):
            return (
                "scenario",
                shutil.copytree(scratch / f"{name}0", scratch / f"{name}-{scenario}{number}"),
                scenario,
            )

        return each(arguments)

    for scenario in ("no-art-starts", "funding-cut", "less-testing"):
        compare(f"One more scenario, {scenario}:", replaying(scenario), 4)

    def searching(jobs, name):
        return lambda i: command(
            "sample", "mali", "--out", scratch / f"{name}-{i}", "--jobs", jobs, **versions["HEAD"]
        )

    def side_by_side(i):
        """Two separate searches, each with a core: all that this machine's second core can give."""
        with ThreadPoolExecutor(2) as pool:
            both = list(pool.map(lambda name: searching(1, name)(i), ("left", "right")))
        return max(both)._replace(seconds=max(both).seconds / 2)

    ways = {"one core": searching(1, "one"), "two": searching(2, "two"), "at best": side_by_side}
    compare("sample mali:", ways, int(rounds))
    one, two = (sorted((scratch / x / "samples").iterdir()) for x in ("one-0", "two-0"))
    assert [x.read_bytes() for x in one] == [x.read_bytes() for x in two]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder), *sys.argv[1:])
