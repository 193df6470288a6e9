"""Running tasks in this process, on local workers, or on a Dask cluster."""

import atexit
import gc
import importlib
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from types import TracebackType
from typing import Any, Self

from threadpoolctl import threadpool_limits

from hivmod.batch.cores import allowed_cores
from hivmod.batch.signals import STOP_SIGNALS, raise_if_stopped
from hivmod.errors import HivmodError, InputError

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Task:
    """`function(*arguments, state)` returns its result, or `Paused` to be called again."""

    index: int
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    state: Any = None

    def __call__(self) -> Any:
        # The thread count can change how linear algebra rounds.
        with threadpool_limits(1):
            return self.function(*self.arguments, self.state)


@dataclass(frozen=True)
class Paused:
    """A long task's state between slices. It can be saved, and any worker can carry it on."""

    state: Any
    progress: float


def collect_garbage_seldom() -> None:
    """For processes of our own. Imports and figures make many objects, and little garbage."""
    gc.set_threshold(50_000)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


class Workers:
    """Started on first use, and stopped on leaving the `with` block."""

    def __init__(self, jobs: int | None = None, scheduler: str | None = None) -> None:
        if jobs is not None and jobs < 1:
            raise InputError(f"jobs: must be 1 or more, not {jobs}.")
        self._jobs, self._scheduler = jobs, scheduler
        self._executor: Any = None
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self._cleanup.__exit__(kind, error, trace)

    @cached_property
    def jobs(self) -> int:
        return self._jobs or allowed_cores()

    def run(self, tasks: Iterable[Task], count: int) -> Iterator[tuple[Task, Any]]:
        """Each pause and each result of the `count` tasks, as they come."""
        if not count:
            return
        jobs = self.jobs
        if self._scheduler is None and min(jobs, count) == 1:
            yield from _in_turn(tasks)
            return
        waiting, running = iter(tasks), dict[Future[Any], Task]()
        try:
            executor = self._executor = self._executor or self._start(min(jobs, count))
            while True:
                # A short queue keeps workers fed and memory flat, and lets long tasks take turns.
                room = 2 * getattr(executor, "threads", jobs) - len(running)
                running |= {executor.submit(task): task for task in islice(waiting, max(room, 0))}
                if not running:
                    return
                finished = wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done
                raise_if_stopped()
                if self._scheduler:
                    executor.check_alive()
                for future in finished:
                    task, outcome = running.pop(future), future.result()
                    if isinstance(outcome, Paused):
                        onward = replace(task, state=outcome.state)
                        running[executor.submit(onward)] = onward
                    yield task, outcome
        except BrokenExecutor:
            raise HivmodError(
                "A worker process died, perhaps for lack of memory. Finished work is kept: run the "
                "same command again, with a lower --jobs if it recurs."
            ) from None

    def preload(self, module: str) -> None:
        """Have local workers that are already running import it, while they have nothing to do."""
        for _ in range(self.jobs if self._executor and self._scheduler is None else 0):
            with suppress(BrokenExecutor):
                self._executor.submit(_load, module)

    def _start(self, jobs: int) -> Any:
        if self._scheduler is not None:
            from hivmod.batch.cluster import Cluster

            return self._cleanup.enter_context(Cluster(self._scheduler))
        from joblib.externals.loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(
            jobs, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        self._cleanup.callback(pool.shutdown, kill_workers=True)
        return pool


def _load(module: str) -> None:
    importlib.import_module(module)


def _in_turn(tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
    for task in tasks:
        while True:
            raise_if_stopped()
            yield task, (outcome := task())
            if not isinstance(outcome, Paused):
                break
            task = replace(task, state=outcome.state)


def _serve(parent: int) -> None:
    """Leave signals to the parent, which stops its workers; and do not outlive it."""
    collect_garbage_seldom()
    for number in STOP_SIGNALS:
        if number != signal.SIGTERM:
            signal.signal(number, signal.SIG_IGN)

    # The parent gives any warning once for all.
    logging.disable()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """On Windows, os.getppid goes on naming a dead parent."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)
