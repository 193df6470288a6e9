"""Scenarios' impacts under a model's other assumptions about the future."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hivmod.analysis import impacts
from hivmod.analysis.replay import Replay, Replayer, UnstableDrawsError
from hivmod.inputs.scenarios import Scenario
from hivmod.models.abilities import HasAlternatives

# Every assumption is replayed on the same draws, so a few show how far it moves a result.
DRAWS = 64
AS_FITTED = ""


def under_alternatives(
    replayer: Replayer, posterior: pd.DataFrame, scenarios: Sequence[tuple[Replayer, Scenario]]
) -> pd.DataFrame:
    """As the table of impacts, with the column `assumption`. That of the fit itself is empty.

    The first replayer is for the years before any change, and each scenario has its own."""
    setting, model = replayer.setting, replayer.setting.model
    assert isinstance(model, HasAlternatives)
    size = min(len(posterior), DRAWS)
    chosen = posterior.iloc[impacts.equally_weighted(posterior["weight"].to_numpy(), size)]
    changes = [x for _, one in scenarios for x in (*one.changes, *one.comparator_changes)]
    starts = [x.start for x in (*changes, *replayer.baseline)]
    year, tables = math.floor(min(*starts, *(x.periods[0][0] for _, x in scenarios))) - 1, []
    for name, values in {
        AS_FITTED: {},
        **model.alternatives(size, np.random.default_rng(0)),
    }.items():
        parameters = chosen.assign(**values)[list(setting.priors)].to_numpy()
        draws = chosen["draw"].to_numpy()
        past, replays = (
            Replay(replayer, draws, parameters).past_until(year),
            dict[Replayer, Replay](),
        )
        for own, one in scenarios:
            if own not in replays:
                replays[own] = Replay(own, draws, parameters)
                if past:
                    replays[own].resume(past)
            replay = replays[own]
            dates = impacts.dates_needed(one, setting.years[0])
            try:
                runs = (
                    replay.run_again(one.comparator_changes, dates).readings,
                    replay.read(one.changes, dates),
                )
            except UnstableDrawsError:
                continue  # The pages then say that it could not be worked out.
            found = impacts.impact_draws(replay, one, dates, *runs)
            tables.append(impacts.summarise(found, np.ones(size), setting).assign(assumption=name))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
