"""The baseline up to where scenarios branch from it, kept from one command to the next."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from hivmod.analysis.replay import Branching, Replay, Replayer
from hivmod.arrays import Floats
from hivmod.digests import digest
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.fingerprint import code_fingerprint
from hivmod.store.folder import RunFolder


class Pasts:
    def __init__(self, folder: RunFolder, replayer: Replayer, parameters: Floats) -> None:
        setting = replayer.setting
        self._equations = setting.equations_identity
        series = [(quantity, sorted(cells)) for quantity, cells in replayer.series]
        basis = digest(
            *(self._equations, code_fingerprint(type(setting.model)), setting.refine),
            *(setting.years[0], repr(series), repr(setting.ranges), parameters.tobytes()),
        )
        self._saved = Checkpoints(folder.checkpoints, "baseline", basis, Branching)

    @contextmanager
    def kept(self, batches: Sequence[Replay]) -> Iterator[None]:
        """A plug-in's equations may change unseen, so its past is always replayed."""
        anew = [
            (index, batch)
            for index, batch in enumerate(batches if self._equations else ())
            if not ((past := self._saved.load(index)) and batch.resume(past))
        ]
        yield
        if len(anew) == len(batches) > 0:
            self._saved.remove()
        for index, batch in anew:
            if past := batch.branching:
                self._saved.save_now(index, past)
