"""Children beside the Spectrum file, and under cuts: the tables of docs/children.md.

    python benchmarks/children.py RUN...

Each run is a country's, as country.py leaves it.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from hivmod.analysis import impacts
from hivmod.analysis.replay import Replay
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import load_setting
from hivmod.stages.scenario.replaying import replayer_for

DRAWS = 200
CUTS = {
    "PMTCT": 'lever = "pmtct"',
    "children's ART": 'lever = "art_coverage"\npopulation = "children"',
}
SCENARIO = """
[results]
years = [10, 25]
populations = ["all", "children"]
outcomes = ["infections_increase_pct", "deaths_increase_pct", "turning_15", "plhiv"]

[[change]]
start = 2026
cut = 0.25
"""


def beside_the_file(run, last):
    print(pd.read_csv(run / "report" / "reference_children_errors.csv").round(3).to_string())
    both = pd.read_csv(run / "report" / "reference_children.csv").query("year == @last")
    for x in both[both["population"] == "all_ages"].itertuples():
        print(f"  All ages, {x.indicator} in {last}: {x.median / x.reference - 1:+.1%}")


def under_cuts(run, setting, scratch):
    posterior = pd.read_parquet(run / "posterior.parquet")
    few = posterior.iloc[impacts.equally_weighted(posterior["weight"].to_numpy(), DRAWS)]
    for name, lever in CUTS.items():
        (path := scratch / "cut.toml").write_text(SCENARIO + lever)
        [(_, [one])] = load_scenarios(setting, [path])
        parameters = few[list(setting.priors)].to_numpy()
        replay = Replay(replayer_for(setting, [one]), few["draw"].to_numpy(), parameters)
        dates = impacts.dates_needed(one, setting.years[0])
        runs = (replay.read(x, dates) for x in ((), one.changes))
        draws = impacts.impact_draws(replay, one, dates, *runs)
        draws["extra"] = draws["numerator"] - draws["comparator_numerator"]
        found = draws.groupby(["outcome", "population", "years"])[["value", "extra"]].median()
        infections, deaths = (
            found.loc[(f"{x}_increase_pct", "children", 10), "value"]
            for x in ("infections", "deaths")
        )
        extra = found.loc[("turning_15", "children", 25), "extra"]
        adults = found.loc[("plhiv", "all", 25), "value"]
        print(
            f"  A quarter off {name}, 2026-2035: infections {infections:+.1f}%, deaths "
            f"{deaths:+.1f}%. By 2050, {extra:+,.0f} turn 15: "
            f"{extra / adults:+.1%} of adults with HIV"
        )


if __name__ == "__main__":
    for folder in map(Path, sys.argv[1:]):
        print(folder)
        stored = load_setting(folder / "inputs")
        beside_the_file(folder, stored.model.data.last_data_year)
        with tempfile.TemporaryDirectory() as temporary:
            under_cuts(folder, stored, Path(temporary))
