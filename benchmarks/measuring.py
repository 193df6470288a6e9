"""Timing functions and whole commands."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

COMMAND = [sys.executable, "-P", "-m", "hivmod"]
ROOT = Path(__file__).resolve().parents[1]
RUNS = ROOT / "runs" / "bench"
ATLAS = ("mali", "senegal", "cote-divoire")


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
    processor_seconds: float
    # Of the largest process, and of all together.
    megabytes: float
    total_megabytes: float
    code: int
    printed: str

    def __str__(self):
        return (
            f"{self.seconds:.1f} s, {self.processor_seconds:.0f} s of CPU, {self.megabytes:.0f} MB "
            f"a process, {self.total_megabytes:.0f} MB in all"
        )

    @property
    def result(self):
        return json.loads(self.printed)


def _processor_seconds():
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def command(*arguments, **environment):
    """Run hivmod, watching its memory."""
    began, used, largest, total = time.perf_counter(), _processor_seconds(), 0, 0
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
        times = time.perf_counter() - began, _processor_seconds() - used
        return Ran(*times, largest / 2**20, total / 2**20, code, out.read())
