"""The baseline up to where scenarios branch from it, kept from one command to the next."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hivmod.analysis.replay import Replay
from hivmod.digests import digest
from hivmod.engine.solver import Branching
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.fingerprint import code_fingerprint
from hivmod.store.folder import RunFolder


@contextmanager
def baseline_checkpoints(folder: RunFolder, batches: Sequence[Replay]) -> Iterator[None]:
    replayer = batches[0].replayer
    setting = replayer.setting
    # A plug-in's equations may change unseen, so its past is always replayed.
    if not setting.equations_identity:
        yield
        return
    basis = digest(
        *(setting.equations_identity, code_fingerprint(type(setting.model)), setting.refine),
        *(setting.years[0], repr(setting.ranges), *(x.parameters.tobytes() for x in batches)),
    )
    saved = Checkpoints(folder.checkpoints, "baseline", basis, Branching)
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
