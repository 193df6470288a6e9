"""The `submit` command: what is missing from a run, as a chain of Slurm jobs."""

import shlex
from collections.abc import Sequence
from typing import Any

from hivmod.atomic import write_bytes
from hivmod.batch import slurm
from hivmod.errors import IncompleteError
from hivmod.inputs.scenarios import load_scenarios
from hivmod.stages.common.opening import (
    Request,
    edited_defaults,
    opened,
    planned_record,
    require_same_code,
)
from hivmod.store import freshness
from hivmod.store.folder import Record, RunFolder
from hivmod.store.samples import take_stock

# Each task spends seconds starting up, so a larger array would mostly do that.
USUAL_TASKS = 100


def submit(
    folder: RunFolder,
    request: Request,
    tasks: int | None,
    largest_array: int | None,
    site: Sequence[str],
    dry_run: bool,
) -> list[dict[str, Any]]:
    """Each job's stage, script, sbatch command and, unless this is a dry run, number."""
    if dry_run:
        load_scenarios(request.setting, request.setting.results.scenarios)
        jobs = _jobs(folder, planned_record(folder, request), request, tasks, largest_array, site)
        return _chain(folder, jobs, dry_run)
    slurm.require_slurm()
    with opened(folder, request) as record:
        if queued := slurm.still_queued(record.get("slurm_jobs", [])):
            raise IncompleteError(
                f"{folder}: jobs {', '.join(queued)} are still queued or running. Wait, or "
                "scancel them."
            )
        jobs = _jobs(folder, record, request, tasks, largest_array, site)
        for job in jobs:
            write_bytes(folder.slurm / f"{job.stage}.sh", job.script.encode())
    # Outside the lock, which a job that starts at once will need.
    return _chain(folder, jobs, dry_run)


def _jobs(
    folder: RunFolder,
    record: Record,
    request: Request,
    tasks: int | None,
    largest_array: int | None,
    site: Sequence[str],
) -> list[slurm.Job]:
    stock, setting = take_stock(folder, record), request.setting
    if stock.to_do:
        require_same_code(folder, record, setting)
    count = min(stock.plan.count, tasks or USUAL_TASKS, largest_array or slurm.largest_array())
    shards = sorted({index % count + 1 for index in stock.to_do})
    states = freshness.stage_states(folder, record, stock)
    if (
        stock.to_do
        or states["fit"] != freshness.DONE
        or edited_defaults(record["stages"]["fit"]["defaults"], setting.fit.model_dump())
    ):
        stages = ["fit", "scenario", "report"]
    elif states["scenario"] != freshness.DONE:
        stages = ["scenario", "report"]
    else:
        stages = [] if states["report"] == freshness.DONE else ["report"]
    return slurm.jobs(folder.path.resolve(), shards, count, stages, site)


def _chain(folder: RunFolder, jobs: list[slurm.Job], dry_run: bool) -> list[dict[str, Any]]:
    chain: list[dict[str, Any]] = []
    after = None
    for job in jobs:
        script = (folder.slurm / f"{job.stage}.sh").resolve()
        command = shlex.join(slurm.command(job, script, after))
        after = f"{job.stage.upper()}_JOB" if dry_run else slurm.submit(job, script, after)
        chain.append(
            {
                "stage": job.stage,
                "script": job.script,
                "command": command,
                "job": None if dry_run else after,
            }
        )
        if not dry_run:
            with folder.editing() as record:
                record["slurm_jobs"] = [link["job"] for link in chain]
    return chain
