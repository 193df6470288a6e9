"""Slurm and Dask. `.ci/run` gives these real ones, on loopback in a private network namespace."""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers import COMMAND, as_json, edit, hivmod, refusal, samples, write

from hivmod.batch.workers import Task, Workers

AWKWARD = 'it\'s a "run" $(touch made) 5%j'
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}
needs_slurm = pytest.mark.skipif(
    not (os.environ.get("HIVMOD_TEST_SLURM") and shutil.which("sbatch")),
    reason="needs a throw-away Slurm, and HIVMOD_TEST_SLURM=1",
)
needs_private_network = pytest.mark.skipif(
    [name for _, name in socket.if_nameindex()] != ["lo"],
    reason="Dask opens ports, so this runs only under `unshare -n`",
)


def test_a_dry_run_prints_scripts_in_which_paths_stay_text(sis):
    jobs = as_json_before_site(
        "submit", sis, "--out", AWKWARD, "--draws", "1M", "--max-array", 30, "--dry-run"
    )["jobs"]
    assert [job["stage"] for job in jobs] == ["sample", "fit", "scenario", "report"]
    assert {"--array=1-30", "--partition=short"} <= set(shlex.split(jobs[0]["command"]))
    assert "--dependency=afterok:SAMPLE_JOB" in jobs[1]["command"]
    assert not Path(AWKWARD).exists()

    hivmod("sample", sis, "--out", AWKWARD, "--draws", "1M", "--shard", "2/30")
    subprocess.run(
        ["sh", write("task.sh", jobs[0]["script"])],
        env=os.environ | {"SLURM_ARRAY_TASK_ID": "4"},
        check=True,
    )
    assert not Path("made").exists()
    assert (
        "--array=1,3,5-30"
        in hivmod("submit", sis, "--out", AWKWARD, "--max-array", 30, "--dry-run").stdout
    )


def as_json_before_site(*arguments):
    return json.loads(hivmod(*arguments, "--json", "--", "--partition=short").stdout)


def test_arrays_are_throttled_and_the_users_options_cannot_break_the_chain(sis):
    submit = ("submit", sis, "--method", "smc", "--no-survey-error", "--throttle", 2, "--dry-run")
    jobs = json.loads(hivmod(*submit, "--json", "--", "--signal=USR1@60").stdout)["jobs"]
    arrays = [re.findall(r"--array=\S+", job["command"]) for job in jobs]
    assert arrays == [["--array=1-2%2"], ["--array=1-4%2"], [], [], []]
    assert all("--signal=B:USR1@60" in job["command"] for job in jobs)
    assert all("--no-survey-error --method smc" in job["script"] for job in jobs[1:3])
    for option in ("--array=1-9%2", "-a"):
        assert "--throttle" in refusal(*submit, "--", option)


def test_another_clusters_jobs_are_followed_there_and_a_silent_squeue_stops_it(sis, monkeypatch):
    Path("bin").mkdir()
    for name, script in (
        ("sbatch", "echo '7;far'"),
        ("squeue", 'echo "$@" > asked; echo down >&2; exit 1'),
    ):
        write(f"bin/{name}", f"#!/bin/sh\n{script}").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").resolve()))
    jobs = as_json("submit", sis)["jobs"]
    assert (jobs[0]["job"], "afterok:7 " in jobs[1]["command"]) == ("7", True)
    assert "--clusters=far" in jobs[1]["command"]
    assert "have ended: down" in refusal("submit", sis, code=75)
    assert "--clusters=far" in Path("asked").read_text()


def slurm(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def drained():
    deadline = time.monotonic() + 240
    while slurm("squeue", "--noheader").strip():
        assert time.monotonic() < deadline, slurm("squeue")
        time.sleep(0.5)


@needs_slurm
def test_slurm_array_with_a_cancelled_task_equals_a_local_run(sis, monkeypatch):
    write(sis.parent / "s.toml", '[[change]]\nlever = "susceptibility"\nstart = 2020\ncut = 0.5')
    edit(sis, "[priors]", '[results]\nscenarios = ["s.toml"]\n[priors]')
    edit(sis, '"20k"', '"80k"')
    submit = ("submit", sis, "--out", AWKWARD, "--tasks", 4, "--throttle", 2, "--method", "smc")
    jobs = json.loads(hivmod(*submit, "--json", "--", "--hold").stdout)["jobs"]
    assert "ArrayTaskThrottle=2" in slurm("scontrol", "show", "job", jobs[1]["job"])
    with monkeypatch.context() as hiding:
        hiding.setenv("SQUEUE_STATES", "RUNNING")
        assert "still queued" in refusal(*submit, code=75)
    slurm("scancel", f"{jobs[0]['job']}_3")
    for job in jobs:
        subprocess.run(["scontrol", "release", job["job"]], capture_output=True)
    drained()
    assert as_json("status", AWKWARD)["chunks"]["missing"] == [2, 6]

    assert "--array=3%2 " in as_json(*submit)["jobs"][0]["command"]
    drained()
    assert set(as_json("status", AWKWARD)["stages"].values()) == {"done"}
    assert as_json(*submit)["jobs"] == []
    for stage in ("sample", "replicates"):
        assert len(list(Path(AWKWARD, "slurm").glob(f"{stage}-*.log"))) == 4
    hivmod("run", sis, "--out", "local", "--method", "smc")
    pd.testing.assert_frame_equal(samples(AWKWARD), samples("local"))
    for name in ("posterior.parquet", "impacts.csv"):
        assert Path(AWKWARD, name).read_bytes() == Path("local", name).read_bytes()


@needs_slurm
def test_slurm_gives_a_resubmitted_task_its_own_shard(sis):
    hivmod("sample", sis, "--out", "run", "--draws", "60k", "--shard", "1/6")
    task = shlex.join([*COMMAND, "sample", str(sis), "--out", "run", "--shard"])
    job = slurm("sbatch", "--parsable", "--hold", "--array=0-5", f"--wrap={task} auto").strip()
    slurm("scancel", f"{job}_2", f"{job}_4")
    subprocess.run(["scontrol", "release", job], capture_output=True)
    drained()
    assert len(as_json("status", "run")["chunks"]["missing"]) == 2
    slurm("sbatch", "--array=2,4", f"--wrap={task} auto/6")
    drained()
    assert as_json("status", "run")["chunks"]["missing"] == []


@needs_slurm
def test_slurms_signal_reaches_the_command(sis):
    """It is sent up to half a minute early, so here within 40 seconds."""
    site = ("--", "--time=2", "--signal=USR1@80")
    hivmod("submit", sis, "--out", "run", "--draws", "900M", "--tasks", 1, *site)
    drained()
    [log] = Path("run/slurm").glob("sample-*.log")
    assert "Stopped by SIGUSR1" in log.read_text()


@needs_private_network
def test_dask_workers_that_join_late_are_used():
    """Tasks end so often that the driver is never idle."""
    distributed = pytest.importorskip("distributed", reason="needs the extra [cluster]")

    def nap(state):
        time.sleep(0.1)
        return distributed.get_worker().name

    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        Workers(scheduler=cluster.scheduler_address) as workers,
    ):
        names = []
        for _, name in workers.run((Task(i, nap, ()) for i in range(3000)), 3000):
            names.append(name)
            if len(names) == 3:
                cluster.scale(4)
            if len(set(names[-12:])) == 4:
                break
    assert len(set(names[-12:])) == 4


@needs_private_network
@pytest.mark.parametrize("workers", [1, 2])
def test_dask_equals_a_local_run_and_uses_its_workers(sis, workers):
    distributed = pytest.importorskip("distributed", reason="needs the extra [cluster]")
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
    ):
        for run, where in (("dask", ["--scheduler", cluster.scheduler_address]), ("local", [])):
            hivmod("sample", sis, "--out", run, "--fits", 400, "--islands", 8, *where)
            hivmod("fit", run, "--method", "smc", *where)
        assert min(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    pd.testing.assert_frame_equal(samples("dask"), samples("local"))
    assert (
        Path("dask/posterior.parquet").read_bytes() == Path("local/posterior.parquet").read_bytes()
    )


@needs_private_network
def test_a_scheduler_that_does_not_answer_means_try_again(sis, monkeypatch):
    pytest.importorskip("distributed", reason="needs the extra [cluster]")
    monkeypatch.setattr("hivmod.batch.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "No Dask scheduler answers" in refusal(
            "sample", sis, "--scheduler", address, code=75
        )
