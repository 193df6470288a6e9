"""All that `report` writes, beside the last release's two pages; and the explorer of a large sweep.

    python benchmarks/pages.py [FOLDER]

FOLDER is a country's, as country_speed.py leaves it. Malawi's is the default.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from country_speed import LAST_RELEASE
from measuring import RUNS, command
from release import installed

SWEEP = f"""
[sweep]
cut = {[i / 20 for i in range(1, 21)]}
start = [2027, 2028, 2029, 2030, 2031]

[[change]]
lever = "testing"
start = "$start"
cut = "$cut"
"""


def seconds(run, is_first=False, **environment):
    (run / "report.html").unlink()
    for path in run.glob("checkpoints/figures-*") if is_first else ():
        path.unlink()
    ran = command("report", run, "--jobs", 1, **environment)
    assert not ran.code
    return ran.processor_seconds


def main(scratch, folder):
    versions = {x: installed(x, scratch / x) for x in ("HEAD", LAST_RELEASE)}
    runs = {x: shutil.copytree(folder / x / "run", scratch / x / "run") for x in versions}
    # The first round may also fill the compile cache.
    for name, is_first in (("The first report", True), ("A later one", False)):
        rounds = [[seconds(runs[x], is_first, **versions[x]) for x in versions] for _ in range(2)]
        ours, theirs = map(min, zip(*rounds, strict=True))
        ratio = f"{ours / theirs:.2f} of {LAST_RELEASE}'s {theirs:.1f}"
        print(f"{name}: {ours:.1f} s of CPU, {ratio}", flush=True)
    (sweep := scratch / "sweep.toml").write_text(SWEEP)
    command("scenario", run := runs["HEAD"], sweep, **versions["HEAD"])
    ran = command("report", run, "--jobs", 1, **versions["HEAD"])
    print(
        f"With 100 more scenarios: {ran}; explore.html "
        f"{(run / 'explore.html').stat().st_size / 1e6:.2f} MB"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), Path(sys.argv[1]) if sys.argv[1:] else RUNS / "Malawi2024")
