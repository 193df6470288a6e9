"""Locks that do not outlive their holders, even on a file system without flock."""

import errno
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from hivmod.errors import IncompleteError

# A marker's holder touches it this often; one untouched for so long is a dead holder's.
BEAT_SECONDS, DEAD_SECONDS = 5.0, 120.0


@contextmanager
def holding(path: Path, seconds: float, busy: str) -> Iterator[None]:
    """Raises `busy` if it cannot be had within so many seconds."""
    lock: AbstractContextManager[object]
    try:
        if _has_flock(path.parent):
            lock = FileLock(path).acquire(timeout=seconds)
        else:
            lock = _Marker(path.with_name(f"{path.name}.held"), seconds)
    except Timeout:
        raise IncompleteError(busy) from None
    with lock:
        yield


def _has_flock(folder: Path) -> bool:
    """Without it, filelock raises, or leaves a marker for good, depending on its version."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
    return True


class _Marker:
    def __init__(self, path: Path, seconds: float) -> None:
        self._path, self._released = path, threading.Event()
        deadline = time.monotonic() + seconds
        while not self._taken():
            if time.monotonic() >= deadline:
                raise Timeout(str(path))
            time.sleep(0.1)

    def _taken(self) -> bool:
        # By the file server's clock, as the nodes' may differ.
        with tempfile.TemporaryFile(dir=self._path.parent) as probe, suppress(FileNotFoundError):
            if os.fstat(probe.fileno()).st_mtime - self._path.stat().st_mtime > DEAD_SECONDS:
                self._path.unlink()
        with suppress(FileExistsError):
            self._path.touch(exist_ok=False)
            return True
        return False

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with suppress(OSError):
                os.utime(self._path)

    def __enter__(self) -> None:
        threading.Thread(target=self._beat, daemon=True).start()

    def __exit__(self, *error: object) -> None:
        self._released.set()
        self._path.unlink(missing_ok=True)
