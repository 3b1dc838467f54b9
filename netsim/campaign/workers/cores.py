"""Find how many cores this process may use. On a shared machine that is fewer than it can see."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_QUOTA_FILES = {"cgroup2": ["cpu.max"], "cgroup": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}
"""For each version of Linux control groups (cgroups), the files with the CPU quota and period."""


def usable_cores(proc: Path = Path("/proc/self")) -> int:
    """Return the smallest of the limits on this process's cores.

    The limits are its CPU affinity mask, the cores that the SLURM batch system granted, and the CPU
    quota of each enclosing cgroup. `proc` is the process's folder in /proc.
    """
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    limits = [allowed]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    with suppress(OSError, ValueError):
        limits.extend(_quota(folder, files) for folder, files in _cgroups(proc))
    return min(limit for limit in limits if limit > 0)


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
    for line in os.fsdecode((proc / "mountinfo").read_bytes()).splitlines():
        mount, _, file_system = line.partition(" - ")
        kind = file_system.partition(" ")[0]
        if kind in own_groups:
            # A container mounts only its own branch of the tree.
            # Fields 3 and 4, counted from 0, are the mount's root and its mount point.
            branch, mount_point = mount.split()[3:5]
            group = own_groups[kind]
            below_mount = group.relative_to(branch) if group.is_relative_to(branch) else Path()
            for level in (below_mount, *below_mount.parents):
                yield Path(mount_point, level), _QUOTA_FILES[kind]


def _quota(folder: Path, files: list[str]) -> int:
    """Return a cgroup's CPU quota in cores, rounded up.

    The result is 0 or less if there is no quota, which the kernel writes as "max" or -1.
    """
    try:
        quota, period = (int(n) for file in files for n in (folder / file).read_text().split())
    except (OSError, ValueError):
        return 0
    return math.ceil(quota / period)
