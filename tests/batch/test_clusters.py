"""Slurm and Dask. `.ci/run` gives these real ones, on loopback in a private network namespace."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pandas as pd
import pytest
from helpers import as_json, edit, hivmod, refusal, samples, write

AWKWARD = 'it\'s a "run" $(touch made) 5%j'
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


def slurm(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout


def drained():
    deadline = time.monotonic() + 240
    while slurm("squeue", "--noheader").strip():
        assert time.monotonic() < deadline, slurm("squeue")
        time.sleep(0.5)


@needs_slurm
def test_slurm_array_with_a_cancelled_task_equals_a_local_run(sis):
    write(sis.parent / "s.toml", '[[change]]\nlever = "susceptibility"\nstart = 2020\ncut = 0.5')
    edit(sis, "[priors]", '[results]\nscenarios = ["s.toml"]\n[priors]')
    edit(sis, '"20k"', '"80k"')
    submit = ("submit", sis, "--out", AWKWARD, "--tasks", 4)
    jobs = json.loads(hivmod(*submit, "--json", "--", "--hold").stdout)["jobs"]
    assert "still queued" in refusal(*submit, code=75)
    slurm("scancel", f"{jobs[0]['job']}_3")
    for job in jobs:
        subprocess.run(["scontrol", "release", job["job"]], capture_output=True)
    drained()
    assert as_json("status", AWKWARD)["chunks"]["missing"] == [2, 6]

    assert "--array=3 " in as_json(*submit)["jobs"][0]["command"]
    drained()
    assert set(as_json("status", AWKWARD)["stages"].values()) == {"done"}
    assert as_json(*submit)["jobs"] == []
    assert len(list(Path(AWKWARD, "slurm").glob("sample-*.log"))) == 4
    hivmod("run", sis, "--out", "local")
    pd.testing.assert_frame_equal(samples(AWKWARD), samples("local"))
    for name in ("posterior.parquet", "impacts.csv"):
        assert Path(AWKWARD, name).read_bytes() == Path("local", name).read_bytes()


@needs_private_network
@pytest.mark.parametrize("workers", [1, 2])
def test_dask_equals_a_local_run_and_uses_its_workers(sis, workers):
    distributed = pytest.importorskip("distributed", reason="needs the extra [cluster]")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster,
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
