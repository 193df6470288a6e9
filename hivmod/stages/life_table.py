"""The `life-table` command, for a folder of tables or for fitted runs."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hivmod.analysis.impacts import equally_weighted, quantiles
from hivmod.analysis.life_table import INDICATORS, Strata, life_table, pooled
from hivmod.analysis.replay import Replay, Replayer
from hivmod.arrays import Floats
from hivmod.errors import InputError
from hivmod.findings import warn
from hivmod.inputs.life_tables import read_cohorts
from hivmod.inputs.settings import Setting
from hivmod.models.abilities import HasLifeTable
from hivmod.stages.total import pooled_verdict
from hivmod.stages.verdict import current_posterior, repeat_problems
from hivmod.store.folder import RunFolder
from hivmod.store.inputs import stored_setting
from hivmod.store.tables import check_output, write_table

FIRST_YEAR = 2000
# Enough for a median and an interval; more would only take longer.
MOST_DRAWS = 200


def write_life_table(
    folders: Sequence[Path], out: Path, like_first90: bool
) -> tuple[pd.DataFrame, list[Path]]:
    """The pooled table, and the files written."""
    check_output(out)
    runs = [RunFolder(folder) for folder in folders]
    if len(runs) > 1 or runs[0].record_file.exists():
        fitted = [(stored_setting(run, run.record()), current_posterior(run)) for run in runs]
        repeat_problems(pooled_verdict(runs))
        write_table(out, table := of_runs(fitted, like_first90))
        return table, [out]
    inputs = [
        folders[0] / f"{name}{out.suffix}"
        for name in ("testing_rates", "natural_history", "infections")
    ]
    check_output(out, *inputs)
    table, strata = of_tables(folders[0], like_first90)
    beside = out.with_stem(f"{out.stem}_by_stratum")
    write_table(out, table)
    write_table(beside, strata)
    return table, [out, beside]


def of_tables(folder: Path, like_first90: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Pooled, and by stratum."""
    found, warnings = read_cohorts(folder)
    warn(warnings)
    rows = []
    pools: defaultdict[tuple[int, str, str], list[tuple[Floats, Floats]]] = defaultdict(list)
    for year, history, cohorts in found:
        strata = life_table(cohorts, like_first90=like_first90)
        for age, (first, last) in enumerate(strata.ages):
            band = f"{first}-{last}"
            rows.append((year, strata.group, band, history, *strata.values[0, age, 0]))
            for sex in ("both", strata.group):
                for ages in ("all", band):
                    pools[year, sex, ages].append(
                        (strata.infections[:, age], strata.values[:, age])
                    )
    keys = ["year", "sex", "age_group"]
    table = pd.DataFrame(
        [(*key, *pooled(parts)[0]) for key, parts in pools.items()], columns=[*keys, *INDICATORS]
    )
    by_stratum = pd.DataFrame(rows, columns=[*keys, "testing_history", *INDICATORS])
    return table.sort_values(keys, ignore_index=True), by_stratum.sort_values(
        keys, kind="stable", ignore_index=True
    )


def of_runs(
    fitted: Sequence[tuple[Setting, pd.DataFrame]], like_first90: bool = False, every: int = 1
) -> pd.DataFrame:
    """Medians and intervals by year, population and age, pooled over the runs' infections."""
    setting = fitted[0][0]
    if not isinstance(setting.model, HasLifeTable) or any(
        other.model_name != setting.model_name for other, _ in fitted
    ):
        raise InputError(
            "A life table needs runs of one model that follows testing history: atlas or shiny90."
        )
    years = range(
        max(FIRST_YEAR, *(x.years.start for x, _ in fitted)),
        min(x.years.stop for x, _ in fitted),
        every,
    )
    size = min(MOST_DRAWS, max(len(posterior) for _, posterior in fitted))
    runs = [_strata(one, posterior, years, size, like_first90) for one, posterior in fitted]
    rows = []
    for year, found in zip(years, zip(*runs, strict=True), strict=True):
        for name, population in setting.model.populations.items():
            if not setting.model.has("undiagnosed", name):
                continue
            members = [x for run in found for x in run if x.group in population.groups]
            bands = {"all": slice(None)} | {
                f"{a}-{b}": slice(i, i + 1) for i, (a, b) in enumerate(members[0].ages)
            }
            for band, ages in bands.items():
                values = pooled([(x.infections[:, ages], x.values[:, ages]) for x in members])
                rows.append(
                    (
                        year,
                        name,
                        band,
                        *quantiles(values.T, np.ones(size), setting.results.interval).ravel(),
                    )
                )
    columns = [f"{name}{end}" for end in ("", "_low", "_high") for name in INDICATORS]
    return pd.DataFrame(rows, columns=["year", "population", "age_group", *columns])


def _strata(
    setting: Setting, posterior: pd.DataFrame, years: range, size: int, like_first90: bool
) -> list[list[Strata]]:
    model = setting.model
    assert isinstance(model, HasLifeTable)
    chosen = posterior.iloc[equally_weighted(posterior["weight"].to_numpy(), size)]
    replayer = Replayer(setting, [("population", "all", model.all_ages)], with_levers=False)
    replay = Replay(replayer, chosen["draw"].to_numpy(), chosen[list(setting.priors)].to_numpy())
    return [
        [life_table(cohorts, size, like_first90) for cohorts in model.cohorts(now, flows)]
        for now, flows in replay.moments(year + model.reading_offset for year in years)
    ]
