"""A run's verdict: made after the fit, kept in run.json, and made again if its basis changes."""

import logging

import pandas as pd

from hivmod.digests import is_plug_in
from hivmod.errors import IncompleteError
from hivmod.findings import PROBLEM
from hivmod.inputs.options import FIRST_LOOK
from hivmod.inputs.settings import Setting
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import DONE, Freshness, is_current
from hivmod.store.record import Record
from hivmod.verdict.checks import Verdict

log = logging.getLogger(__name__)


def fitted_posterior(folder: RunFolder) -> pd.DataFrame:
    record = folder.record()
    if (state := Freshness(folder, record).state(record.stages.fit)) != DONE:
        raise IncompleteError(f"{folder}: the fit is {state}. Run `hivmod fit` on it first.")
    return pd.read_parquet(folder.posterior)


def current_posterior(folder: RunFolder) -> pd.DataFrame:
    """The draws that results rest on: the fit's, less any that could not be replayed."""
    posterior = fitted_posterior(folder)
    if not (lost := folder.record().fit.draws_left_out):
        return posterior
    kept = posterior[~posterior["draw"].isin(lost)].reset_index(drop=True)
    return kept.assign(weight=kept["weight"] / kept["weight"].sum())


def current_verdict(folder: RunFolder, setting: Setting, store: bool = True) -> Verdict:
    """Raises if the model no longer gives what it gave at the fit.

    Only a command that holds the run's lock may store a new one.
    """
    posterior, record = fitted_posterior(folder), folder.record()
    # A plug-in may read files that no fingerprint covers.
    if is_current(folder, record, record.stages.verdict) and not is_plug_in(type(setting.model)):
        return Verdict.of(record.checks)
    from hivmod.stages.rechecking import rejudged  # It needs SciPy, which is slow to import.

    return rejudged(folder, setting, posterior, store)


def repeat_problems(verdict: Verdict) -> None:
    """As an error, so that it is seen even where warnings are not."""
    if verdict.grade == PROBLEM:
        log.error("%s", verdict.text(PROBLEM))


def labelled(table: pd.DataFrame, record: Record) -> pd.DataFrame:
    """A first look's tables say so, since they may be read without their verdict."""
    return table.assign(basis=FIRST_LOOK) if record.fit.summary["kind"] == FIRST_LOOK else table
