"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# What Slurm, SGE, LSF, PBS Pro and Torque grant; and joblib's own limit.
_GRANTED = (
    *("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"),
    *("NSLOTS", "LSB_DJOB_NUMPROC", "NCPUS", "PBS_NUM_PPN", "LOKY_MAX_CPU_COUNT"),
)


def allowed_cores() -> int:
    """The least of what CPU affinity, cgroups and a scheduler leave it."""
    granted = (int(x) for name in _GRANTED if (x := os.environ.get(name, "")).isdecimal())
    return max(1, min([_usable(), *granted, *quotas()]))


def _usable() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    import joblib  # It knows other systems' limits, but is slow to import.

    return int(joblib.cpu_count())


def quotas(
    own: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> Iterator[int]:
    """Of its cgroup and of each above it, in whole cores."""
    with suppress(OSError):
        for _, controllers, path in (x.split(":", 2) for x in own.read_text("utf-8").splitlines()):
            if controllers and "cpu" not in controllers.split(","):
                continue
            # Version 2 names no controllers.
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            group = Path(path.lstrip("/"))
            for folder in (root / controllers / x for x in (group, *group.parents)):
                with suppress(OSError, ValueError):  # No file, or a quota of "max".
                    quota, period = map(
                        int, b" ".join((folder / x).read_bytes() for x in files).split()
                    )
                    if quota > 0:
                        yield math.ceil(quota / period)
