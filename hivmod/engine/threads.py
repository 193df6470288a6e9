"""Sharing a batch's blocks among threads. Blocks are independent, so results do not change."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise

_threads = ContextVar("threads", default=1)


@contextmanager
def using(threads: int) -> Iterator[None]:
    token = _threads.set(threads)
    try:
        yield
    finally:
        _threads.reset(token)


def in_parts(work: Callable[[int, int], None], blocks: int) -> None:
    """Call `work(first, end)` on runs of blocks that together cover them all."""
    parts = min(_threads.get(), blocks)
    if parts <= 1:
        work(0, blocks)
        return
    edges = [blocks * part // parts for part in range(parts + 1)]
    with ThreadPoolExecutor(parts) as pool:
        for done in [pool.submit(work, *run) for run in pairwise(edges)]:
            done.result()
