"""What `cost` and `optimise` share: their inputs, their tables, and their entries in run.json."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from hivmod.atomic import remove
from hivmod.errors import InputError
from hivmod.findings import findings_in, warn
from hivmod.inputs.health import Health, discount_rate, health_of
from hivmod.inputs.settings import Setting
from hivmod.models.outcomes import has_burden
from hivmod.reading.documents import read_document
from hivmod.store import freshness
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import Freshness
from hivmod.store.record import Analysis
from hivmod.store.sources import note_source
from hivmod.store.tables import write_table
from hivmod.verdict.checks import Verdict


@dataclass(frozen=True)
class Analysed:
    # By file name.
    tables: Mapping[str, pd.DataFrame]
    # What the tables rest on, as run.json keeps it.
    terms: Mapping[str, Any]
    verdict: Verdict


def chosen_health(
    setting: Setting,
    file: str | Path | None,
    discount: float | str | None,
    own: Health | None = None,
) -> Health:
    if not has_burden(setting.served):
        raise InputError(
            f"{setting.title}: DALYs and costs need a transmission model that counts HIV deaths."
        )
    if file is not None or own is None:
        own = health_of(setting.served, {} if file is None else read_document(file), str(file))
    try:
        return own if discount is None else replace(own, discount=_rate(discount))
    except ValueError as reason:
        raise InputError(f"--discount: {reason}.") from None


def _rate(written: float | str) -> float:
    text = str(written).strip()
    if not text.endswith("%"):
        try:
            return float(discount_rate(float(text)))
        except ValueError:
            raise ValueError(f"{text} is not a rate from 0 to 0.25; write 0.03 or 3%") from None
    return float(discount_rate(text))


def recorded(
    folder: RunFolder,
    stage: str,
    tables: Mapping[str, pd.DataFrame],
    terms: Mapping[str, Any],
    verdict: Verdict,
    sources: Iterable[str | Path | None],
    made_from: Mapping[str, str | None],
    wrote: Iterable[Path] = (),
) -> Analysed:
    """Every CSV says what it rests on, since it may be passed on alone.

    `sources` are the user's own files, and `made_from` has the digests of the run's.
    """
    terms = {**terms, "basis": folder.record().fit.summary["kind"]}
    labels = {x: terms[x] for x in ("currency", "illustrative", "basis")} | {
        "verdict": verdict.grade
    }
    labelled = {
        name: table.assign(**{x: label for x, label in labels.items() if x not in table})
        if name.endswith(".csv")
        else table
        for name, table in tables.items()
    }
    for name, table in labelled.items():
        write_table(folder.economics / name, table)
    wrote = [*(folder.economics / name for name in tables), *wrote]
    with folder.editing() as record:
        earlier = record.analyses.get(stage)
        for name in set(earlier.tables if earlier else ()) - set(tables):
            remove(folder.economics / name)
        entry = Analysis(terms=dict(terms), tables=list(tables))
        Freshness(folder, record).stamped(entry, freshness.REPLAY, wrote).made_from |= made_from
        setattr(record.stages, stage, entry)
        record.sources.pop(stage, None)
        note_source(record, folder, stage, [Path(x) for x in sources if x and Path(x).is_file()])
    warn(findings_in(terms))
    return Analysed(labelled, terms, verdict)
