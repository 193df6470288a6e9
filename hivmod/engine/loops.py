"""Compiling a Python loop with numba, cached in a writable place and never stale."""

import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

from hivmod.engine.cache import cache_folder
from hivmod.engine.target import processor

_choosing_folder = threading.Lock()


@cache
def compiled(function: Callable[..., None], variant: str = "") -> Any:
    """The function must call nothing outside its own file, whose hash keys the cache.

    Each variant is for one set of argument types. With a folder each, tasks that race to fill an
    empty cache all write the same files.
    """
    identity = f"{numba.__version__} {processor()} {variant}".encode()
    key = hashlib.sha256(identity + Path(inspect.getfile(function)).read_bytes()).hexdigest()
    with _choosing_folder:
        users_choice, numba.config.CACHE_DIR = (
            numba.config.CACHE_DIR,
            str(cache_folder() / key[:24]),
        )
        try:
            loop = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
        finally:
            numba.config.CACHE_DIR = users_choice

    def run(*arguments: Any) -> None:
        if not loop.signatures:
            _load(loop, arguments)
        loop(*arguments)

    return run


def _load(loop: Any, arguments: tuple[Any, ...]) -> None:
    signature = tuple(map(numba.typeof, arguments))
    try:
        loop.compile(signature)
    except (
        Exception
    ):  # numba raises whatever unpickling a damaged entry does, or a full disk's error.
        for path in Path(loop.stats.cache_path).glob("*.nb?"):
            path.unlink(missing_ok=True)
        loop.compile(signature)
