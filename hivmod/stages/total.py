"""Impacts over several runs together, as the ATLAS paper pairs its countries' simulations."""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from hivmod.analysis import impacts
from hivmod.analysis.courses import summarised
from hivmod.analysis.replay import Replay, Replayer
from hivmod.arrays import Floats, Ints
from hivmod.atomic import write_bytes
from hivmod.calibration.streams import Stream, generator
from hivmod.errors import InputError
from hivmod.findings import Finding, warn, warning
from hivmod.inputs.scenario_files import BASELINE
from hivmod.inputs.settings import Setting
from hivmod.models.indicators import Measure
from hivmod.models.outcomes import outcomes
from hivmod.models.readout import Readout
from hivmod.stages.scenario import require_current_scenarios
from hivmod.stages.scenario.replaying import baseline_kinds
from hivmod.stages.source_changes import warn_of_changed_sources
from hivmod.stages.verdict import current_posterior, current_verdict
from hivmod.store.folder import RunFolder
from hivmod.store.inputs import stored_setting
from hivmod.store.yearly import read_yearly
from hivmod.verdict.checks import Verdict

_COUNTS = ("infections", "deaths", "plhiv", "diagnoses", "art_starts")


def pooled_verdict(folders: Sequence[RunFolder]) -> Verdict:
    """Every run's checks, under its name. It warns of sources that have changed."""
    checks = []
    for folder in folders:
        warn_of_changed_sources(folder, folder.record())
        own = current_verdict(folder, stored_setting(folder, folder.record()), store=False)
        checks += [
            Finding(x.code, x.grade, x.values | {"topic": f"{folder}: {x.topic}"})
            for x in own.checks
        ]
    return Verdict(checks)


def total(folders: Sequence[RunFolder]) -> pd.DataFrame:
    """Counts are added, draw by draw, before any ratio is taken."""
    settings, posteriors, chosen = _paired(folders)
    size = len(chosen[0])
    variants = list(map(_variants, folders, settings))
    known, tables = outcomes(settings[0].served), []
    if partial := sorted(set().union(*variants) - set(variants[0]).intersection(*variants)):
        warn([warning("total-partial", names=partial)])
    for name in (name for name in variants[0] if all(name in other for other in variants)):
        if len({found[name] for found in variants}) > 1:
            raise InputError(
                f"The runs compare {name} with different scenarios, so it has no total."
            )
        parts = [
            _parts(folder, name, len(posterior), own)
            for folder, posterior, own in zip(folders, posteriors, chosen, strict=True)
        ]
        for key in (key for key in parts[0] if all(key in other for other in parts)):
            if not (outcome := known[key[1]]).adds_up:
                continue
            summed = np.sum([part[key] for part in parts], axis=0)
            indicator = settings[0].served.indicators.get(outcome.indicator)
            if not (outcome.of_everyone or (indicator and indicator.denominator)):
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
    settings, posteriors, paired = _paired(folders)
    if len({setting.model_name for setting in settings}) > 1:
        raise InputError("Yearly totals need runs of one model.")
    first = settings[0]
    years = range(max(x.years.start for x in settings), min(x.years.stop for x in settings))
    each = [baseline_kinds(x, with_targets=False) for x in settings]
    kinds = [x for x in each[0] if all(x in own for own in each)]
    count = len(Readout(first.served, [Measure(*x, years[0]) for x in kinds]).series)
    readings = np.zeros(())
    for setting, posterior, own in zip(settings, posteriors, paired, strict=True):
        chosen = posterior.iloc[own]
        replayer = Replayer(setting, kinds, with_levers=bool(setting.source.baseline))
        yearly = replayer.yearly(kinds, years)
        replay = Replay(
            replayer, chosen["draw"].to_numpy(), chosen[list(setting.priors)].to_numpy()
        )
        # A run may read more series, for its own baseline or multipliers. They come last.
        readings = readings + replay.read((), yearly.times)[:, :count]
    median, low, high = impacts.quantiles(
        yearly.readout.values(readings), np.ones(len(paired[0])), first.results.interval
    )
    return yearly.labels.assign(median=median, low=low, high=high, interval=first.results.interval)


def write_workbook(
    path: Path,
    folders: Sequence[RunFolder],
    table: pd.DataFrame,
    is_yearly: bool,
    verdict: Verdict,
    language: str,
) -> None:
    """`table` is that of `yearly_total`, or else of `total`."""
    from hivmod.report.workbook import of_total

    settings = [_setting(x) for x in folders]
    if is_yearly:
        tables = {"yearly": table.assign(scenario=BASELINE)[["scenario", *table]]}
    else:
        tables = {"yearly": _yearly_counts(folders, table["scenario"].unique()), "impacts": table}
    # The one that counts fewest people says who is counted.
    model = min((x.served for x in settings), key=lambda x: bool(x.child_model))
    titles, interval = [x.title for x in settings], settings[0].results.interval
    write_bytes(path, of_total(titles, model, interval, verdict, tables, language))


def _yearly_counts(folders: Sequence[RunFolder], scenarios: Iterable[str]) -> pd.DataFrame:
    """In the years and populations that every run has stored."""
    settings, posteriors, chosen = _paired(folders, warns=False)
    tables = []
    for name in (BASELINE, *scenarios):
        parts = []
        for folder, setting, posterior, own in zip(
            folders, settings, posteriors, chosen, strict=True
        ):
            stored = read_yearly(folder.scenario_values(name), len(posterior))[name]
            ages_of = setting.model.ages_of
            is_count = [x in _COUNTS and age == ages_of(who) for x, who, age, _ in stored.index]
            parts.append(
                stored[is_count].droplevel("age").iloc[:, own].set_axis(range(len(own)), axis=1)
            )
        summed = reduce(operator.add, parts).dropna()
        found = summarised(summed, np.ones(len(chosen[0])), settings[0].results.interval)
        tables.append(found.assign(scenario=name)[["scenario", *found]])
    return pd.concat(tables, ignore_index=True)


def _paired(
    folders: Sequence[RunFolder], warns: bool = True
) -> tuple[list[Setting], list[pd.DataFrame], list[Ints]]:
    """The runs' settings and posteriors, and the positions of each one's draws in the pairs."""
    if len({folder.path.resolve() for folder in folders}) < max(len(folders), 2):
        raise InputError("Name two or more runs, each once.")
    settings, posteriors = [_setting(x) for x in folders], [current_posterior(x) for x in folders]
    if warns and len({x.model.everyone for x in settings}) > 1:
        adults = (
            folder for folder, x in zip(folders, settings, strict=True) if not x.model.child_model
        )
        warn([warning("total-of-adults", runs=list(map(str, adults)))])
    equal = all(posterior["weight"].nunique() == 1 for posterior in posteriors)
    size = max(*map(len, posteriors), 1 if equal else 1000)
    chosen = [impacts.equally_weighted(x["weight"].to_numpy(), size) for x in posteriors]
    fits = [folder.record().fit for folder in folders]
    if any(fit.summary["kind"] != "best fits" for fit in fits):
        # Runs with one seed share their random numbers, so their nth draws are alike. Each is
        # shuffled in its own way, whatever the order in which the runs are named.
        for place, i in enumerate(sorted(range(len(fits)), key=lambda i: fits[i].posterior)):
            chosen[i] = generator(0, Stream.PAIRING, place).permutation(chosen[i])
    return settings, posteriors, chosen


def _setting(folder: RunFolder) -> Setting:
    setting = stored_setting(folder, folder.record())
    if not setting.results.counts:
        raise InputError(
            f"{folder}: the population of {setting.title} has an arbitrary size, so it cannot "
            "join a total."
        )
    return setting


def _variants(folder: RunFolder, setting: Setting) -> dict[str, str]:
    """Each scenario's comparator."""
    require_current_scenarios(folder, setting)
    entries = folder.record().scenarios.values()
    return {
        name: x.comparator
        for entry in entries
        for name, x in entry.variants.items()
        if name != BASELINE
    }


def _parts(folder: RunFolder, name: str, count: int, chosen: Ints) -> dict[tuple[str, ...], Floats]:
    """(part, chosen draw) for each impact of a run with `count` draws."""
    draws = pd.read_parquet(folder.scenario_draws(name))
    parts = draws[impacts.PARTS].to_numpy().reshape(-1, count, len(impacts.PARTS))
    keys = draws.iloc[::count][impacts.KEYS].itertuples(index=False, name=None)
    return {key: part[chosen].T for key, part in zip(keys, parts, strict=True)}
