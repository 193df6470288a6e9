"""A Dask cluster in place of local workers.

Tasks go straight to Dask's executor, not through joblib, which would run them in the driver
whenever just one worker thread is connected. Results come back to the driver, so workers need
not see the run folder.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, Self

from hivmod.errors import HivmodError, IncompleteError, InputError

CONNECT_SECONDS = 15
# How long to wait with no worker, as while a batch system starts them.
EMPTY_SECONDS = 120
_SECONDS_BETWEEN_COUNTS = 0.5


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask: install hivmod with its extra, [cluster]."
            ) from None
        self._address = address
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except ValueError as error:
            raise InputError(f"--scheduler: {address!r} is not a Dask address ({error}).") from None
        except OSError:
            raise IncompleteError(f"No Dask scheduler answers at {address}.") from None
        self._executor = self._client.get_executor(pure=False)
        self._last_staffed = time.monotonic()
        self.threads, self._last_counted = 1, -math.inf
        self.check_alive()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: object) -> None:
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        self._client.close(timeout=5)
        if isinstance(error, KilledWorker | CancelledError | CommClosedError):
            raise HivmodError(
                f"The Dask cluster at {self._address} lost a task. Finished work is kept: run the "
                "same command again."
            ) from None

    def submit(self, task: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = self._executor.submit(_call, task)
        return future

    def check_alive(self) -> None:
        """Counts the workers, which come and go. Dask would wait for ever if none were left."""
        if time.monotonic() - self._last_counted < _SECONDS_BETWEEN_COUNTS:
            return
        self._last_counted = time.monotonic()
        try:
            threads = (
                sum(self._client.nthreads().values()) if self._client.status == "running" else -1
            )
        except OSError:
            threads = -1
        if threads < 0:
            raise HivmodError(f"Lost the Dask scheduler at {self._address}. Finished work is kept.")
        if threads:
            self.threads, self._last_staffed = threads, time.monotonic()
        elif time.monotonic() - self._last_staffed > EMPTY_SECONDS:
            raise IncompleteError(
                f"The Dask cluster at {self._address} has had no worker for {EMPTY_SECONDS} "
                "seconds."
            )


def _call(task: Callable[[], Any]) -> Any:
    return task()
