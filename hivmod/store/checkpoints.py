"""The saved states of long tasks: dataclasses of arrays and numbers."""

import io
import time
import zipfile
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from hivmod.atomic import write_bytes

# Network folders dislike many small writes.
SECONDS_BETWEEN_SAVES = 3.0


class Checkpoints:
    """One kind of task's states. `basis` stands for everything that they depend on."""

    def __init__(self, folder: Path, name: str, basis: str, kind: type) -> None:
        self._folder, self._name, self._basis, self._kind = folder, name, basis, kind
        self._saved: dict[int, float] = {}

    def _path(self, index: int) -> Path:
        return self._folder / f"{self._name}-{index}-{self._basis}.npz"

    def load(self, index: int) -> Any:
        """None if there is no sound one: the task then starts again, to the same result."""
        try:
            with np.load(self._path(index)) as saved:
                arrays = {name: saved[name] for name in saved.files}
            return self._kind(**{k: v.item() if v.ndim == 0 else v for k, v in arrays.items()})
        except (OSError, ValueError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile):
            return None

    def is_due(self, index: int) -> bool:
        return time.monotonic() - self._saved.get(index, -np.inf) >= SECONDS_BETWEEN_SAVES

    def save(self, index: int, state: Any) -> None:
        if self.is_due(index):
            self.save_now(index, state)

    def save_now(self, index: int, state: Any) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **{field.name: getattr(state, field.name) for field in fields(state)})
        write_bytes(self._path(index), buffer.getvalue())
        self._saved[index] = time.monotonic()

    def remove(self, index: int | str = "*") -> None:
        for path in self._folder.glob(f"{self._name}-{index}-*.npz"):
            with suppress(FileNotFoundError, PermissionError):
                path.unlink()


def any_saved(folder: Path, name: str) -> bool:
    return any(folder.glob(f"{name}-*.npz"))
