"""Find how many cores this process may use. On a shared machine that is fewer than it can see."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from netsim.campaign.mounts import OWN_PROCESS, read_mounts

_QUOTA_FILES = {"cgroup2": ["cpu.max"], "cgroup": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}
"""For each version of Linux control groups (cgroups), the files with the CPU quota and period."""


def usable_cores(proc: Path = OWN_PROCESS) -> int:
    """Return the smallest of the limits on this process's cores.

    The limits are its CPU affinity mask, the cores that the SLURM batch system granted, and the CPU
    quota of each enclosing cgroup. `proc` is the process's folder in /proc.
    """
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    limits = [allowed, _slurm_cores()]
    with suppress(OSError, ValueError):
        limits.extend(_quota(folder, files) for folder, files in _cgroups(proc))
    return min(limit for limit in limits if limit > 0)


def _slurm_cores() -> int:
    """Return the cores that SLURM granted to this process, or 0 outside a SLURM job.

    SLURM states a task's cores only if `--cpus-per-task` was given. Otherwise the tasks on this
    node share the job's cores there. A batch script is one task, and `srun` may start several.
    """
    if per_task := _count("SLURM_CPUS_PER_TASK"):
        return per_task
    # The shell of `salloc` has only the second variable, which lists every node, as in "8(x2),4".
    on_node = _count("SLURM_CPUS_ON_NODE") or _count("SLURM_JOB_CPUS_PER_NODE")
    tasks = len(os.environ.get("SLURM_GTIDS", "0").split(","))  # their numbers, as in "4,5,6"
    return max(on_node // tasks, 1) if on_node else 0


def _count(variable: str) -> int:
    """Return the whole number with which an environment variable starts, or 0 if there is none."""
    number = re.match(r"[0-9]{1,9}", os.environ.get(variable, "").strip())
    return int(number[0]) if number else 0


def _cgroups(proc: Path) -> Iterator[tuple[Path, list[str]]]:
    """Yield the folder and the quota files of this process's cgroup, and of each one above it.

    The formats of the files under `proc` are described in the manual page cgroups(7).
    """
    own_groups = {}  # the path of this process's cgroup, by the type of its file system
    for line in os.fsdecode((proc / "cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        # Version 2 has a single hierarchy, whose line names no controllers.
        if not controllers or "cpu" in controllers.split(","):
            own_groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for mount in read_mounts(proc):
        if mount.kind in own_groups:
            # A container mounts only its own branch of the tree.
            group, branch = own_groups[mount.kind], mount.root
            below_mount = group.relative_to(branch) if group.is_relative_to(branch) else Path()
            for level in (below_mount, *below_mount.parents):
                yield mount.point / level, _QUOTA_FILES[mount.kind]


def _quota(folder: Path, files: list[str]) -> int:
    """Return a cgroup's CPU quota in cores, rounded up.

    The result is 0 or less if there is no quota, which the kernel writes as "max" or -1.
    """
    try:
        quota, period = (int(n) for file in files for n in (folder / file).read_text().split())
    except (OSError, ValueError):
        return 0
    return math.ceil(quota / period)
