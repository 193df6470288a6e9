"""Noticing that a model's results have changed since the fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from hivmod.analysis import impacts
from hivmod.analysis.replay import Replay, Replayer
from hivmod.errors import InputError
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.scenarios import load_scenarios
from hivmod.inputs.settings import Setting
from hivmod.stages.funding import Draws, Spending
from hivmod.stages.verdict import current_posterior
from hivmod.store.fingerprint import code_fingerprint
from hivmod.store.folder import RunFolder
from hivmod.store.record import Record

# Processors and libraries round differently, but by far less than this.
TOLERANCE = 1e-6


class ModelChangedError(InputError):
    """The stored draws no longer give what they gave."""

    @classmethod
    def of(cls, folder: RunFolder, how: str, advice: str) -> "ModelChangedError":
        return cls(
            f"{folder}: the model has changed since this run was made: {how}. Restore the "
            f"model's code, or {advice}."
        )


def require_same_witness(folder: RunFolder, then: Sequence[Any], now: Sequence[Any]) -> None:
    """Values beyond the targets, which a likelihood says nothing of: [label, value] pairs."""
    for (label, old), (_, new) in zip(then, now, strict=True):
        if None in (old, new) or np.isclose(new, old, rtol=TOLERANCE, atol=1e-12):
            continue
        how = f"{label} was {old:.6g}, and is now {new:.6g}"
        raise ModelChangedError.of(folder, how, "run `hivmod fit` again")


def by_other_code(record: Record, setting: Setting) -> list[str]:
    """The stored scenarios that another version of the model replayed. Its levers may differ."""
    code = code_fingerprint(type(setting.model))
    return [name for name, entry in record.scenarios.items() if entry.code != code]


def changed_impacts(folder: RunFolder, setting: Setting) -> list[str]:
    """Those of them whose first draw now has other impacts."""
    record, changed = folder.record(), []
    first = (posterior := current_posterior(folder))[:1]
    spending = Spending(setting, Draws.of(setting, posterior), folder)
    for name in by_other_code(record, setting):
        if name == BASELINE:
            continue
        try:
            [(_, [*_, one])] = load_scenarios(setting, [folder.scenario_input(name)])
            one = spending.in_services(one)
        except InputError:
            # The `scenario` stage has said that this one is shown as it was stored.
            continue
        replayer = Replayer(setting, impacts.kinds_needed(setting.model, one), scenarios=[one])
        replay = Replay(replayer, first["draw"].to_numpy(), first[list(setting.priors)].to_numpy())
        dates = impacts.dates_needed(one, setting.years[0])
        runs = (replay.read(changes, dates) for changes in (one.comparator_changes, one.changes))
        both = impacts.impact_draws(replay, one, dates, *runs).merge(
            pd.read_parquet(folder.scenario_draws(one.name)), on=[*impacts.KEYS, "draw"]
        )
        now, then = (both[[f"{part}_{side}" for part in impacts.PARTS]] for side in "xy")
        if not np.allclose(now, then, rtol=TOLERANCE, atol=1e-9, equal_nan=True):
            changed.append(name)
    return changed
