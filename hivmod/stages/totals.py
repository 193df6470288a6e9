"""Impacts over several runs together, as the ATLAS paper pairs its countries' simulations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hivmod.analysis import impacts
from hivmod.analysis.replay import Replay, Replayer
from hivmod.arrays import Floats
from hivmod.errors import InputError
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.settings import Setting
from hivmod.models.outcomes import outcomes
from hivmod.stages.fitting import current_posterior
from hivmod.stages.replaying import baseline_kinds, require_current_scenarios
from hivmod.store.folder import RunFolder
from hivmod.store.inputs import stored_setting


def total(folders: Sequence[RunFolder]) -> pd.DataFrame:
    """Each run's nth draw is paired with the others'.

    Counts are added before any ratio is taken.
    """
    settings, posteriors, size = _paired(folders)
    weights = [posterior["weight"].to_numpy() for posterior in posteriors]
    variants = [_variants(folder) for folder in folders]
    known, tables = outcomes(settings[0].model), []
    for name in (name for name in variants[0] if all(name in other for other in variants)):
        if len({found[name] for found in variants}) > 1:
            raise InputError(
                f"The runs compare {name} with different scenarios, so it has no total."
            )
        parts = [
            _parts(folder, name, one, size) for folder, one in zip(folders, weights, strict=True)
        ]
        for key in (key for key in parts[0] if all(key in other for other in parts)):
            if not (outcome := known[key[1]]).adds_up:
                continue
            summed = np.sum([part[key] for part in parts], axis=0)
            if (
                not outcome.of_everyone
                and settings[0].model.indicators[outcome.indicator].denominator is None
            ):
                summed[1::2] = 1
            frame = pd.DataFrame([key] * size, columns=impacts.KEYS).assign(
                value=impacts.compare(outcome, list(summed))
            )
            tables.append(
                impacts.summarise(frame, np.ones(size), settings[0]).assign(
                    comparator=variants[0][name]
                )
            )
    if not tables:
        raise InputError("The runs have no impact in common. Replay the same scenario on each.")
    return pd.concat(tables, ignore_index=True)[impacts.COLUMNS]


def yearly_total(folders: Sequence[RunFolder]) -> pd.DataFrame:
    """The baseline's indicators by year, for the runs' places as one region."""
    settings, posteriors, size = _paired(folders)
    if len({setting.model_name for setting in settings}) > 1:
        raise InputError("Yearly totals need runs of one model.")
    first = settings[0]
    years = range(max(x.years.start for x in settings), min(x.years.stop for x in settings))
    kinds = baseline_kinds(first, with_targets=False)
    readings = np.zeros(())
    for setting, posterior in zip(settings, posteriors, strict=True):
        chosen = posterior.iloc[impacts.equally_weighted(posterior["weight"].to_numpy(), size)]
        replayer = Replayer(setting, kinds, with_levers=False)
        yearly = replayer.yearly(kinds, years)
        replay = Replay(
            replayer, chosen["draw"].to_numpy(), chosen[list(setting.priors)].to_numpy()
        )
        readings = readings + replay.read((), yearly.times)
    median, low, high = impacts.quantiles(
        yearly.readout.values(readings), np.ones(size), first.results.interval
    )
    return yearly.labels.assign(median=median, low=low, high=high, interval=first.results.interval)


def _paired(folders: Sequence[RunFolder]) -> tuple[list[Setting], list[pd.DataFrame], int]:
    """The runs' settings and posteriors, and how many sets of paired draws to make."""
    if len({folder.path.resolve() for folder in folders}) < max(len(folders), 2):
        raise InputError("Name two or more runs, each once.")
    settings, posteriors = [_setting(x) for x in folders], [current_posterior(x) for x in folders]
    equal = all(posterior["weight"].nunique() == 1 for posterior in posteriors)
    return settings, posteriors, max(*map(len, posteriors), 1 if equal else 1000)


def _setting(folder: RunFolder) -> Setting:
    setting = stored_setting(folder, folder.record())
    if not setting.results.counts:
        raise InputError(
            f"{folder}: the population of {setting.title} has an arbitrary size, so it cannot "
            "join a total."
        )
    return setting


def _variants(folder: RunFolder) -> dict[str, str]:
    """Each scenario's comparator."""
    require_current_scenarios(folder)
    entries = folder.record()["stages"]["scenarios"].values()
    return {
        name: x["comparator"]
        for entry in entries
        for name, x in entry["variants"].items()
        if name != BASELINE
    }


def _parts(
    folder: RunFolder, name: str, weights: Floats, size: int
) -> dict[tuple[str, ...], Floats]:
    """(part, draw) for each impact, with draws repeated by their weights to make up `size`."""
    draws = pd.read_parquet(folder.scenario_draws(name))
    chosen = impacts.equally_weighted(weights, size)
    parts = draws[impacts.PARTS].to_numpy().reshape(-1, len(weights), len(impacts.PARTS))
    keys = draws.iloc[:: len(weights)][impacts.KEYS].itertuples(index=False, name=None)
    return {key: part[chosen].T for key, part in zip(keys, parts, strict=True)}
