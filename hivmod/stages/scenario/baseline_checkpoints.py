"""The baseline up to where scenarios branch from it, kept from one command to the next."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hivmod.analysis.replay import Branching, Replay
from hivmod.arrays import Floats
from hivmod.digests import digest
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.fingerprint import code_fingerprint
from hivmod.store.folder import RunFolder


@contextmanager
def baseline_checkpoints(
    folder: RunFolder, batches: Sequence[Replay], parameters: Floats
) -> Iterator[None]:
    replayer = batches[0].replayer
    setting = replayer.setting
    # A plug-in's equations may change unseen, so its past is always replayed.
    if not setting.equations_identity:
        yield
        return
    basis = digest(
        *(setting.equations_identity, code_fingerprint(type(setting.model)), setting.refine),
        *(setting.years[0], repr(setting.ranges), parameters.tobytes()),
    )
    saved = Checkpoints(folder.checkpoints, "baseline", basis, Branching)
    anew = [
        (index, batch)
        for index, batch in enumerate(batches)
        if not ((past := saved.load(index)) and batch.resume(past))
    ]
    yield
    if len(anew) == len(batches):
        saved.remove()
    for index, batch in anew:
        if past := batch.branching:
            saved.save_now(index, past)
