"""Timing functions and whole commands."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

COMMAND = [sys.executable, "-m", "hivmod"]


def best(function, repeats=7):
    """The least CPU time, in seconds: other work on the machine can only add to it."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        function()
        times.append(time.process_time() - began)
    return min(times)


class Ran(NamedTuple):
    seconds: float
    # Of the largest process, and of all together.
    megabytes: float
    total_megabytes: float
    code: int
    printed: str

    def __str__(self):
        return (
            f"{self.seconds:.1f} s, {self.megabytes:.0f} MB a process, {self.total_megabytes:.0f} "
            "MB in all"
        )

    @property
    def result(self):
        return json.loads(self.printed)


def command(*arguments, **environment):
    """Run hivmod, watching its memory."""
    began, largest, total = time.perf_counter(), 0, 0
    with tempfile.TemporaryFile("w+") as out:
        task = psutil.Popen(
            [*COMMAND, *map(str, arguments)],
            stdout=out,
            stderr=subprocess.DEVNULL,
            env=os.environ | environment,
        )
        while True:
            with suppress(psutil.TimeoutExpired):
                code = task.wait(0.2)
                break
            with suppress(psutil.Error):
                sizes = [process.memory_info().rss for process in (task, *task.children())]
                largest, total = max(largest, *sizes), max(total, sum(sizes))
        out.seek(0)
        return Ran(time.perf_counter() - began, largest / 2**20, total / 2**20, code, out.read())
