"""Writing Slurm scripts for a run's stages, and submitting them as a chain."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hivmod.batch.chunks import ranges
from hivmod.errors import HivmodError, IncompleteError, InputError

# Slurm's default MaxArraySize of 1001 allows indices up to this.
USUAL_LARGEST_ARRAY = 1000
_ANSWER_SECONDS = 120


@dataclass(frozen=True)
class Job:
    stage: str
    script: str
    # Given to sbatch on its command line, where paths need no quoting rules of Slurm's.
    options: tuple[str, ...]


@dataclass(frozen=True)
class Work:
    """What a run still needs."""

    # Which shards of the sampling, and of how many.
    shards: Sequence[int]
    count: int
    # The fit's replicates, if they can run apart; and its flags.
    replicates: int
    fit_flags: Sequence[str]
    stages: Sequence[str]


def site_options(written: Sequence[str]) -> list[str]:
    """The user's options for every sbatch call."""
    if any(re.match(r"-a|--arr?a?y?(=|$)", word) for word in written):
        raise InputError(
            "--array would make every job an array. Before the --, --tasks sets its size and "
            "--throttle how many run at once."
        )
    options = list(written)
    # Without B: a signal goes only to job steps, and these scripts have none.
    for i, (before, word) in enumerate(zip(["", *written], written, strict=False)):
        found = re.fullmatch(r"(--signal=)?(?:([RB]+):)?(.*)", word, re.DOTALL)
        if found and (found[1] or before == "--signal") and "B" not in (found[2] or ""):
            options[i] = f"{found[1] or ''}{found[2] or ''}B:{found[3]}"
    return options


def jobs(run: Path, work: Work, site: Sequence[str], throttle: int | None) -> list[Job]:
    """An array for the shards, another for the replicates, then a job for each later stage."""
    if re.search(r"[\\\n]", str(run)):
        raise InputError(
            f"{run}: Slurm cannot write logs to a path with a backslash or a line break."
        )
    logs = str(run / "slurm").replace("%", "%%")

    def job(stage: str, words: Sequence[str], tasks: Sequence[int] = (), count: int = 0) -> Job:
        shard = f' --shard "$SLURM_ARRAY_TASK_ID/{count}"' * bool(tasks)
        script = (
            "#!/bin/sh\n"
            f"#SBATCH --job-name=hivmod-{stage}\n"
            "#SBATCH --open-mode=append\n"
            f"exec {shlex.join([sys.executable, '-m', 'hivmod', *words])}{shard}\n"
        )
        log = f"--output={logs}/{stage}-{'%A_%a' if tasks else '%j'}.log"
        array = f"--array={ranges(list(tasks))}" + f"%{throttle}" * bool(throttle)
        return Job(stage, script, (log, *site, *[array] * bool(tasks)))

    found, fit = [], ["fit", str(run), *work.fit_flags]
    if work.shards:
        sample = ["sample", str(run / "inputs" / "setting.toml"), "--out", str(run)]
        found.append(job("sample", sample, work.shards, work.count))
    if work.replicates > 1:
        found.append(job("replicates", fit, range(1, work.replicates + 1), work.replicates))
    return found + [job(x, fit if x == "fit" else [x, str(run)]) for x in work.stages]


def command(job: Job, script: Path, after: str | None) -> list[str]:
    """`after` is as `submit` gave it."""
    number, _, cluster = (after or "").partition(";")
    # A job whose predecessor failed would otherwise wait in the queue for ever.
    chain = [f"--dependency=afterok:{number}", "--kill-on-invalid-dep=yes"] if after else []
    return ["sbatch", "--parsable", *job.options, *chain, *_on(cluster), str(script)]


def _on(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def require_slurm() -> None:
    if missing := [name for name in ("sbatch", "squeue") if not shutil.which(name)]:
        raise HivmodError(
            f"{missing[0]} was not found. Submit from a login node, or see the scripts with "
            f"--dry-run."
        )


def submit(job: Job, script: Path, after: str | None) -> str:
    """The job's number; followed by ;CLUSTER if sbatch says which it went to."""
    answer = _ask(command(job, script, after))
    number = re.search(r"^(\d+)(;.*)?$", answer.stdout, re.MULTILINE)
    if answer.returncode or not number:
        raise HivmodError(
            f"sbatch refused the {job.stage} job: {answer.stderr.strip() or answer.stdout.strip()}"
        )
    return number[0]


def largest_array() -> int:
    """The most tasks that the cluster takes in an array numbered from 1."""
    config = _ask(["scontrol", "show", "config"]).stdout if shutil.which("scontrol") else ""
    size = re.search(r"^MaxArraySize\s*=\s*(\d+)", config, re.MULTILINE)
    return max(int(size[1]) - 1, 1) if size else USUAL_LARGEST_ARRAY


def still_queued(submitted: Sequence[str]) -> list[str]:
    """The jobs of one chain are all on one cluster."""
    if not submitted:
        return []
    numbers, cluster = [x.partition(";")[0] for x in submitted], submitted[0].partition(";")[2]
    which = [f"--jobs={','.join(numbers)}", *_on(cluster)]
    answer = _ask(["squeue", "--all", "--noheader", "--format=%F", *which])
    # That is how it says that a lone job has long since ended.
    if answer.returncode and "Invalid job id" not in answer.stderr:
        raise IncompleteError(
            f"squeue cannot say whether jobs {', '.join(numbers)} have ended: "
            f"{answer.stderr.strip()}"
        )
    return [number for number in numbers if number in answer.stdout.split()]


def _ask(arguments: list[str]) -> subprocess.CompletedProcess[str]:
    # These would hide jobs from squeue, and make an array of every job.
    hiding = ("SQUEUE_", "SBATCH_ARRAY_INX")
    environment = {name: x for name, x in os.environ.items() if not name.startswith(hiding)}
    try:
        return subprocess.run(
            arguments,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_ANSWER_SECONDS,
            env=environment,
        )
    except subprocess.TimeoutExpired:
        raise HivmodError(f"{arguments[0]} gave no answer in {_ANSWER_SECONDS} seconds.") from None
