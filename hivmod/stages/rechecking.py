"""Making a run's verdict, once its model is seen to give what it gave at the fit."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hivmod.analysis.replay import Replayer, batches_of
from hivmod.arrays import Floats
from hivmod.calibration.problem import Problem, problem_for
from hivmod.digests import is_plug_in
from hivmod.inputs.settings import Setting
from hivmod.models.indicators import Measure
from hivmod.models.readout import Readout
from hivmod.stages.model_changes import TOLERANCE, ModelChangedError, require_same_witness
from hivmod.store import freshness
from hivmod.store.fingerprint import code_fingerprint
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import Freshness, is_current
from hivmod.store.record import Judged
from hivmod.store.upgrade.first_release import with_diagnostics
from hivmod.verdict.checks import Verdict
from hivmod.verdict.children import known_children
from hivmod.verdict.fitted import Fitted
from hivmod.verdict.future import future_infections
from hivmod.verdict.rules import judge

_WITNESSED = ("population", "plhiv", "infections", "deaths", "diagnosed", "on_art", "suppressed")
_DRAWS = 16


def rejudged(folder: RunFolder, setting: Setting, posterior: pd.DataFrame, store: bool) -> Verdict:
    record = folder.record()
    fit, judged = record.fit, record.stages.verdict
    holds = is_current(folder, record, judged)
    with threadpool_limits(1):
        require_same_likelihoods(folder, setting, posterior, fit.options["survey_error"])
        year = judged.year if judged else setting.years[-1]
        witnessed = [
            Measure(name, "all", setting.model.all_ages, year)
            for name in _WITNESSED
            if name in setting.model.indicators
        ]
        measures = [measure for target in setting.targets for measure in target.measures]
        measures += [*future_infections(setting), *known_children(setting)]
        measures = list(dict.fromkeys([*measures, *witnessed]))
        values = _values(setting, posterior[:1] if holds else posterior, measures)
        witness = [(f"{x.indicator} in {year}", _finite(values[x][0])) for x in witnessed]
        require_same_witness(folder, judged.witness if judged else witness, witness)
        if holds:
            return Verdict.of(record.checks)
        summary = fit.summary
        if fit.lacks_diagnostics:
            summary = with_diagnostics(folder, record, setting, posterior)
        verdict = judge(Fitted(setting, summary, posterior, values), fit.options, fit.left_out)
    if store:
        model = type(setting.model)
        entry = Judged(
            code=code_fingerprint(model), plug_in=is_plug_in(model), year=year, witness=witness
        )
        with folder.editing() as record:
            record.fit.summary, record.fit.lacks_diagnostics = summary, False
            record.stages.verdict = Freshness(folder, record).stamped(entry, freshness.VERDICT)
            record.verdict, record.checks = verdict.grade, verdict.fields["checks"]
    return verdict


def require_same_likelihoods(
    folder: RunFolder, setting: Setting, draws: pd.DataFrame, survey_error: bool = False
) -> None:
    """`draws` are stored accepted draws, or a stored posterior."""
    if not len(draws):
        return
    few = draws.iloc[:: -(-len(draws) // _DRAWS)]
    if how := _difference(problem_for(setting.source).scoring(survey_error), few):
        raise ModelChangedError.of(folder, how, "start a new run with another --out")


def _difference(problem: Problem, draws: pd.DataFrame) -> str | None:
    values = problem.fine_values(draws[problem.prior.names].to_numpy(float))
    now = problem.scored(values)
    then = draws["log_likelihood"].to_numpy()
    if not (same := np.isclose(now, then, rtol=TOLERANCE, atol=10 * TOLERANCE)).all():
        i = same.argmin()
        return (
            f"draw {draws['draw'].iloc[i]} had a log-likelihood of {then[i]:.6g}, and now has "
            f"{now[i]:.6g}"
        )
    inside = problem.inside(values * (1 + TOLERANCE)) | problem.inside(values * (1 - TOLERANCE))
    if not inside.all():
        missed = problem.owners[inside.all(axis=1).argmin()]
        return f"its draws no longer meet the bounds of {missed.label}"
    return None


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _values(
    setting: Setting, posterior: pd.DataFrame, measures: Sequence[Measure]
) -> dict[Measure, Floats]:
    replayer = Replayer(setting, [x[:3] for x in measures], with_levers=False)
    readout = Readout(setting.served, measures, replayer.series)
    draws, parameters = posterior["draw"].to_numpy(), posterior[list(setting.priors)].to_numpy()
    parts = [
        readout.values(replay.baseline(readout.times.tolist()))
        for replay in batches_of(replayer, draws, parameters)
    ]
    return dict(zip(measures, np.concatenate(parts, axis=1), strict=True))
