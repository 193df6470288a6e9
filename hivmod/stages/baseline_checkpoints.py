"""The baseline, kept from one command to the next: up to where scenarios branch from it, and as
the last scenario read it."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hivmod.analysis.replay import Replay
from hivmod.arrays import Floats
from hivmod.digests import digest
from hivmod.engine.solver import Branching
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.fingerprint import code_fingerprint, package_fingerprint
from hivmod.store.folder import RunFolder


@contextmanager
def baseline_checkpoints(folder: RunFolder, batches: Sequence[Replay]) -> Iterator[None]:
    setting = batches[0].replayer.setting
    # A plug-in's equations may change unseen, so its past is always replayed.
    if not setting.equations_identity:
        yield
        return
    saved = Checkpoints(folder.checkpoints, "baseline", _basis(batches), Branching)
    years = {
        i: past.year for i, x in enumerate(batches) if (past := saved.load(i)) and x.resume(past)
    }
    yield
    if not years:
        saved.remove()
    for i, batch in enumerate(batches):
        # An earlier year serves more scenarios.
        if (past := batch.branching) and past.year < years.get(i, math.inf):
            saved.save_now(i, past)


def _basis(batches: Sequence[Replay]) -> str:
    setting = batches[0].replayer.setting
    return digest(
        *(setting.equations_identity, code_fingerprint(type(setting.model)), setting.refine),
        *(setting.years[0], repr(setting.ranges), *(x.parameters.tobytes() for x in batches)),
    )


@dataclass(frozen=True)
class _Readings:
    values: Floats


def baseline_readings(
    folder: RunFolder, batches: Sequence[Replay], times: Sequence[float]
) -> list[Floats]:
    """By batch. A scenario that is edited and replayed then needs no second replay to compare."""
    replayer = batches[0].replayer
    setting = replayer.setting
    if not setting.equations_identity:
        return [x.run_again((), times).readings for x in batches]
    series = [(x.quantity, sorted(x.cells)) for x in replayer.series]
    draws = (x.draws.tobytes() for x in batches)
    basis = digest(
        _basis(batches),
        setting.source.baseline_digest,
        package_fingerprint(),
        series,
        times,
        *draws,
    )
    saved = Checkpoints(folder.checkpoints, "comparator", basis, _Readings)
    if not (kept := saved.load(0)):
        kept = _Readings(np.concatenate([x.read((), times) for x in batches], axis=2))
        saved.remove()
        saved.save_now(0, kept)
    return np.split(kept.values, np.cumsum([len(x.draws) for x in batches])[:-1], axis=2)
