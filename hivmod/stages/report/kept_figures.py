"""Figures that are kept from one report to the next, while what they show is unchanged."""

import zlib
from dataclasses import dataclass

import msgspec
import numpy as np
from numpy.typing import NDArray

from hivmod.digests import digest
from hivmod.inputs.scenario_files import BASELINE
from hivmod.report.drawing import Picture
from hivmod.report.results import Results
from hivmod.store.checkpoints import Checkpoints
from hivmod.store.folder import RunFolder
from hivmod.store.freshness import VERDICT, Freshness
from hivmod.store.record import as_json

_OF_THE_FIT = ("data", "reference", "epidemic", "care", "parameters", "attribution")


@dataclass(frozen=True)
class _Packed:
    content: NDArray[np.uint8]


class KeptFigures:
    def __init__(self, folder: RunFolder, results: Results) -> None:
        self._folder, self._results, record = folder, results, results.record
        fit = [Freshness(folder, record).digest_of(x) for x in VERDICT]
        self._basis = digest(fit, as_json(record.scenarios[BASELINE]), results.language)

    def _place(self, section: str) -> tuple[Checkpoints, int] | None:
        results, name, shown = self._results, section, None
        if section.startswith("scenario "):
            name = results.scenarios[int(section.split()[1])].name
            shown = as_json(results.record.scenarios[name])
        # A plug-in's words may change unseen.
        if not (results.setting.equations_identity and (shown or section in _OF_THE_FIT)):
            return None
        saved = Checkpoints(
            self._folder.checkpoints, "figures", digest(self._basis, name, shown), _Packed
        )
        return saved, zlib.crc32(f"{name} {bool(shown)}".encode())

    def get(self, section: str) -> list[Picture] | None:
        if (place := self._place(section)) and (kept := place[0].load(place[1])):
            return msgspec.msgpack.decode(kept.content.tobytes(), type=list[Picture])
        return None

    def keep(self, section: str, pictures: object) -> None:
        if place := self._place(section):
            saved, index = place
            saved.remove(index)
            saved.save_now(
                index, _Packed(np.frombuffer(msgspec.msgpack.encode(pictures), np.uint8))
            )
