"""The `simulate` command: given parameter sets, every indicator."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from hivmod.analysis.coverage_targets import Progress, coverage_shortfalls
from hivmod.analysis.replay import Kind, Replay, Replayer, batches_of
from hivmod.analysis.shortfalls import Shortfalls
from hivmod.findings import warn
from hivmod.inputs.parameter_sets import read_parameter_sets
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.scenarios import load_scenarios, warnings_of
from hivmod.inputs.settings import Setting
from hivmod.models.children import ALL_AGES, CHILDREN, OF_BIRTHS
from hivmod.models.contract import Model
from hivmod.models.outcomes import has_burden
from hivmod.reading.files import InputFile
from hivmod.stages.context import Context
from hivmod.stages.funding import Draws, Spending

# Every indicator of every population makes about 200,000 rows a draw, so batches are small.
_BATCH = 16


def simulate(
    setting: Setting,
    parameters: InputFile | str | Path,
    scenarios: Sequence[str | Path],
    context: Context,
) -> Iterator[pd.DataFrame]:
    """The output table, in parts. Inputs are checked before this returns."""
    draws, values, warnings = read_parameter_sets(parameters, setting)
    loaded = load_scenarios(setting, scenarios)
    spending = Spending(setting, Draws(draws, values, np.full(len(draws), 1 / len(draws))))
    loaded = [(file, list(map(spending.in_services, found))) for file, found in loaded]
    chosen = [one for _, found in loaded for one in found]
    warn((*warnings, *(x for one in loaded for x in warnings_of(*one))))
    # Counting services and years lived takes time, so is left to scenarios.
    model = setting.served if chosen else setting.model
    replayer = Replayer(setting, kinds := _kinds(setting, model), scenarios=chosen)
    yearly = replayer.yearly(kinds, setting.years)

    def parts() -> Iterator[pd.DataFrame]:
        shortfalls = Shortfalls(batches_of(replayer, draws, values))
        for file, found in loaded:
            warn(x.at(scenario=file.name) for x in shortfalls.of(found, setting.years.stop))
        progress: defaultdict[str, list[Progress]] = defaultdict(list)
        for first in range(0, len(draws), _BATCH):
            context.progress("Simulating", first / len(draws))
            replay = Replay(replayer, draws[first : first + _BATCH], values[first : first + _BATCH])
            for name, changes in [(BASELINE, ()), *((one.name, one.changes) for one in chosen)]:
                with context.here():
                    run = replay.run(changes, yearly.times)
                progress[name] += run.progress
                yield yearly.frame(replay.draws, name, run.readings)
        for name, batches in progress.items():
            warn(x.at(scenario=name) for x in coverage_shortfalls(model, batches))
        context.progress("Simulating", 1.0)

    return parts()


def _kinds(setting: Setting, model: Model) -> list[Kind]:
    adults = [who for who in model.populations if not model.has_children(who)]
    own = (x.age for x in setting.targets if x.population in adults)
    ages = dict.fromkeys([model.all_ages, *model.reported_ages, *sorted(own)])
    kinds = [(x, who, age) for x in model.indicators for who in adults for age in ages]
    if has_burden(model):
        groups = [band for a, b in model.ages if (band := f"{a}-{b}") not in ages]
        kinds += [("deaths", who, band) for who in adults for band in groups]
    if model.child_model:
        names = dict.fromkeys([*model.indicators, *(x.name for x in OF_BIRTHS)])
        kinds += [(x, who, model.ages_of(who)) for x in names for who in (CHILDREN, ALL_AGES)]
        kinds += [("deaths", CHILDREN, f"{a}-{b}") for a, b in model.child_model.ages]
    return [x for x in kinds if setting.served.has(*x[:2])]
