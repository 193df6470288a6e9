"""What children add to the CPU time of a country's run.

    python benchmarks/children_cost.py [FOLDER]

FOLDER is a country's, as country_speed.py leaves it. Malawi's is the default. The fit is the same
with children and without, so only the replays and the pages are timed again, in alternating rounds.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from country_speed import seconds
from measuring import RUNS
from release import installed

ROUNDS = 3


def without_children(setting, copy):
    text = (path := shutil.copytree(setting, copy) / "setting.toml").read_text(encoding="utf-8")
    path.write_text(re.sub(r"(?m)^\[data\.children\]\n(.+\n)*", "", text), encoding="utf-8")
    return copy


def main(scratch, folder):
    version, whole = installed("HEAD", scratch), folder / "HEAD" / "setting"
    settings = {"all-ages": whole, "adults": without_children(whole, scratch / "setting")}

    def timed(*arguments):
        return seconds(*arguments, **version).processor_seconds

    def after_the_fit(name):
        shutil.rmtree(run := scratch / "run", ignore_errors=True)
        return timed("run", settings[name], "--out", shutil.copytree(scratch / name, run))

    fit = min(
        timed("sample", setting, "--out", scratch / name) + timed("fit", scratch / name)
        for name, setting in settings.items()
    )
    rounds = [list(map(after_the_fit, settings)) for _ in range(ROUNDS)]
    all_ages, adults = map(min, zip(*rounds, strict=True))
    print(
        f"The fit takes {fit:.1f} s of CPU. The rest takes {all_ages:.1f} s with children and "
        f"{adults:.1f} s without, so they add {(all_ages - adults) / (fit + adults):.0%}."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), Path(sys.argv[1]) if sys.argv[1:] else RUNS / "Malawi2024")
