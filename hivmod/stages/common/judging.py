"""A run's verdict: made after the fit, kept in run.json, and made again if its basis changes."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hivmod.analysis.replay import Replayer
from hivmod.arrays import Floats
from hivmod.calibration.problem import problem_for
from hivmod.calibration.weighing import laplace
from hivmod.calibration.weighing.precision import with_precision
from hivmod.digests import is_plug_in
from hivmod.errors import IncompleteError
from hivmod.inputs.settings import Setting
from hivmod.models.indicators import Measure
from hivmod.models.readout import Readout
from hivmod.stages.common import drift
from hivmod.stages.common.searching import search_summary
from hivmod.store import freshness
from hivmod.store.fingerprint import code_fingerprint
from hivmod.store.folder import Record, RunFolder, last_fit
from hivmod.store.samples import read_samples, take_stock
from hivmod.verdict.checks import PROBLEM, Verdict
from hivmod.verdict.fitted import Fitted
from hivmod.verdict.rules import judge

log = logging.getLogger(__name__)

_WITNESSED = ("population", "plhiv", "infections", "deaths", "diagnosed", "on_art", "suppressed")
_BATCH = 1024


def current_posterior(folder: RunFolder) -> pd.DataFrame:
    record = folder.record()
    state = freshness.fit_state(folder, record, take_stock(folder, record))
    if state != freshness.DONE:
        raise IncompleteError(f"{folder}: the fit is {state}. Run `hivmod fit` on it first.")
    return pd.read_parquet(folder.posterior)


def current_verdict(folder: RunFolder, setting: Setting, store: bool = True) -> Verdict:
    """Raises if the model no longer gives what it gave at the fit.

    Only a command that holds the run's lock may store a new one.
    """
    posterior, record = current_posterior(folder), folder.record()
    is_current = freshness.verdict_is_current(folder, record)
    plug_in = is_plug_in(type(setting.model))
    # A plug-in may read files that no fingerprint covers.
    if is_current and not plug_in:
        return Verdict.of(record)
    with threadpool_limits(1):
        options = last_fit(record)["options"]
        drift.require_same_likelihoods(folder, setting, posterior, options["survey_error"])
        judged = record["stages"].get("verdict", {})
        year = judged.get("year", setting.years[-1])
        witnessed = [
            Measure(name, "all", setting.model.all_ages, year)
            for name in _WITNESSED
            if name in setting.model.indicators
        ]
        measures = [measure for target in setting.targets for measure in target.measures]
        values = _values(
            setting, posterior[:1] if is_current else posterior, [*measures, *witnessed]
        )
        witness = [[f"{x.indicator} in {year}", _finite(values[x][0])] for x in witnessed]
        drift.require_same_witness(folder, judged.get("witness", witness), witness)
        if is_current:
            return Verdict.of(record)
        summary = _summary(folder, record, setting, posterior)
        verdict = judge(Fitted(setting, summary, posterior, values), options)
    if store:
        with folder.editing() as record:
            record["stages"]["fit"]["summary"] = summary
            record["stages"]["verdict"] = {
                "based_on": freshness.verdict_basis(folder, record),
                "code": code_fingerprint(type(setting.model)),
                "plug_in": plug_in,
                "year": year,
                "witness": witness,
            }
            record |= verdict.fields
    return verdict


def repeat_problems(verdict: Verdict) -> None:
    """As an error, so that it is seen even where warnings are not."""
    if verdict.grade == PROBLEM:
        log.error("%s", verdict.text(PROBLEM))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _values(
    setting: Setting, posterior: pd.DataFrame, measures: Sequence[Measure]
) -> dict[Measure, Floats]:
    replayer = Replayer(setting, [x[:3] for x in measures], with_levers=False)
    readout, solver = Readout(setting.model, measures, replayer.series), replayer.solver
    parameters = posterior[list(setting.priors)].to_numpy()
    parts = [
        readout.values(solver.advance(solver.start(batch), readout.times.tolist()))
        for batch in np.split(parameters, range(_BATCH, len(parameters), _BATCH))
    ]
    return dict(zip(measures, np.concatenate(parts, axis=1), strict=True))


def _summary(
    folder: RunFolder, record: Record, setting: Setting, posterior: pd.DataFrame
) -> dict[str, Any]:
    """The fit's summary. One that hivmod 0.1 wrote first gets the diagnostics that it lacks."""
    summary: dict[str, Any] = record["stages"]["fit"]["summary"]
    if "lost" in summary["search"]:
        return summary
    stock = take_stock(folder, record)
    search = search_summary(folder, setting, stock, read_samples(folder, stock))
    del search["warnings"]
    summary = summary | {"search": search}
    if summary["method"] == "laplace":
        problem = problem_for(setting.source)
        z = problem.prior.to_normal(
            posterior[problem.prior.names].to_numpy(), np.random.default_rng(0)
        )
        summary |= laplace.closeness(problem.log_posterior, z, laplace.shape_of(z))
    return with_precision(summary, posterior, setting)
