"""Unattended runs: scaling with cores, memory, `status`, and kills at random moments.

python benchmarks/unattended.py [scaling] [control] [memory] [status] [kills]
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from measuring import COMMAND, command

from hivmod.batch.chunks import BLOCK
from hivmod.store.folder import RunFolder
from hivmod.store.samples import read_samples, take_stock, write_chunk


def scaling():
    command("sample", "cote-divoire", "--draws", 100, "--out", "warm")
    one, two = (
        command("sample", "cote-divoire", "--draws", "2M", "--jobs", n, "--out", f"j{n}")
        for n in (1, 2)
    )
    print(
        f"2 million draws: 1 core {one}; 2 cores {two}; {one.seconds / two.seconds:.2f} times "
        "as fast"
    )


def control():
    """What the machine allows: two commands that share nothing, alone and then side by side."""

    def screen(out):
        return command("sample", "cote-divoire", "--draws", "1M", "--jobs", 1, "--out", out).seconds

    alone = screen("alone")
    with ThreadPoolExecutor(2) as pool:
        together = max(pool.map(screen, ("left", "right")))
    print(f"Two separate commands: {2 * alone / together:.2f} times the work of one")


def memory():
    for draws in ("1M", "10M"):
        print(
            f"{draws} draws: {command('sample', 'cote-divoire', '--draws', draws, '--out', draws)}"
        )


def status():
    """On copies of one real chunk, each sealed under its own number."""
    command("sample", "yaounde", "--draws", 10_000 * BLOCK, "--shard", "1/10000", "--out", "many")
    record = (folder := RunFolder("many")).record()
    fits = read_samples(folder, take_stock(folder, record))
    columns = {name: np.asarray(column) for name, column in fits.items()}
    for index in range(1, 10_000):
        write_chunk(folder, record["identity"], index, BLOCK, columns, {})
    ran = command("status", "many", "--json")
    print(f"status of {ran.result['chunks']['done']:,} chunks: {ran.seconds:.2f} s")


def kills():
    """Each job is killed until it ends by itself, then compared with one uninterrupted worker's."""
    rng = random.Random(1)
    jobs = {
        "hypercube": 'sample.draws = "600k"\nfit.keep = 100',
        "islands and SMC": 'sample = { method = "adaptive", fits = 400, islands = 8 }\n'
        'fit = { method = "smc", keep = 100 }',
    }
    for name, options in jobs.items():
        Path(f"{name}.toml").write_text(
            f'extends = "dakar"\nresults.scenarios = ["no-art"]\n{options}'
        )
        command("run", f"{name}.toml", "--out", f"{name} whole", "--jobs", 1)
        count, code = 0, None
        while code is None:
            task = subprocess.Popen(
                [*COMMAND, "run", f"{name}.toml", "--out", name, "--quiet"], start_new_session=True
            )
            try:
                code = task.wait(rng.uniform(0.3, 5 + count / 4))
            except subprocess.TimeoutExpired:
                # Half of the time the workers are left to notice by themselves.
                (os.killpg if count % 2 else os.kill)(task.pid, signal.SIGKILL)
                task.wait()
                count += 1
        files = [
            path.relative_to(f"{name} whole")
            for ending in ("parquet", "csv", "html")
            for path in Path(f"{name} whole").rglob(f"*.{ending}")
        ]
        same = sum(
            Path(name, x).read_bytes() == Path(f"{name} whole", x).read_bytes() for x in files
        )
        print(
            f"{name}: {count} kills, then exit code {code}; {same} of {len(files)} files identical"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for part in (scaling, control, memory, status, kills):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
