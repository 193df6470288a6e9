"""Writing Slurm scripts for a run's stages, and submitting them as a chain."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hivmod.batch.chunks import ranges
from hivmod.errors import HivmodError, InputError

# Slurm's default MaxArraySize of 1001 allows indices up to this.
USUAL_LARGEST_ARRAY = 1000
_ANSWER_SECONDS = 120


@dataclass(frozen=True)
class Job:
    stage: str
    script: str
    # Given to sbatch on its command line, where paths need no quoting rules of Slurm's.
    options: tuple[str, ...]


def jobs(
    run: Path, shards: Sequence[int], count: int, stages: Sequence[str], site: Sequence[str]
) -> list[Job]:
    """An array for the shards, of `count` in all, then a job for each later stage."""
    if re.search(r"[\\\n]", str(run)):
        raise InputError(
            f"{run}: Slurm cannot write logs to a path with a backslash or a line break."
        )
    logs = str(run / "slurm").replace("%", "%%")

    def job(stage: str, arguments: str, log: str, *options: str) -> Job:
        script = (
            "#!/bin/sh\n"
            f"#SBATCH --job-name=hivmod-{stage}\n"
            "#SBATCH --open-mode=append\n"
            f"exec {shlex.quote(sys.executable)} -m hivmod {stage} {arguments}\n"
        )
        return Job(stage, script, (*site, f"--output={logs}/{stage}-{log}.log", *options))

    found = []
    if shards:
        paths = shlex.join([str(run / "inputs" / "setting.toml"), "--out", str(run)])
        arguments = f'{paths} --shard "$SLURM_ARRAY_TASK_ID/{count}"'
        found.append(job("sample", arguments, "%A_%a", f"--array={ranges(list(shards))}"))
    return found + [job(stage, shlex.quote(str(run)), "%j") for stage in stages]


def command(job: Job, script: Path, after: str | None) -> list[str]:
    # A job whose predecessor failed would otherwise wait in the queue for ever.
    chain = [f"--dependency=afterok:{after}", "--kill-on-invalid-dep=yes"] if after else []
    return ["sbatch", "--parsable", *job.options, *chain, str(script)]


def require_slurm() -> None:
    if not shutil.which("sbatch"):
        raise HivmodError(
            "sbatch was not found. Submit from a login node, or see the scripts with --dry-run."
        )


def submit(job: Job, script: Path, after: str | None) -> str:
    """The job's number."""
    answer = _ask(command(job, script, after))
    number = re.search(r"^(\d+)(;.*)?$", answer.stdout, re.MULTILINE)
    if answer.returncode or not number:
        raise HivmodError(
            f"sbatch refused the {job.stage} job: {answer.stderr.strip() or answer.stdout.strip()}"
        )
    return number[1]


def largest_array() -> int:
    """The most tasks that the cluster takes in an array numbered from 1."""
    config = _ask(["scontrol", "show", "config"]).stdout if shutil.which("scontrol") else ""
    size = re.search(r"^MaxArraySize\s*=\s*(\d+)", config, re.MULTILINE)
    return max(int(size[1]) - 1, 1) if size else USUAL_LARGEST_ARRAY


def still_queued(numbers: Sequence[str]) -> list[str]:
    if not numbers or not shutil.which("squeue"):
        return []
    waiting = _ask(
        ["squeue", "--noheader", "--format=%F", f"--jobs={','.join(numbers)}"]
    ).stdout.split()
    return [number for number in numbers if number in waiting]


def _ask(arguments: list[str]) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(arguments, capture_output=True, text=True, timeout=_ANSWER_SECONDS)
    except subprocess.TimeoutExpired:
        raise HivmodError(f"{arguments[0]} gave no answer in {_ANSWER_SECONDS} seconds.") from None
