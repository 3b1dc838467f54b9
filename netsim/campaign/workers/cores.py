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
    limits = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    with suppress(OSError, ValueError):
        limits.extend(_quota(folder, files) for folder, files in _cgroups(proc))
    return min(limit for limit in limits if limit > 0)


def _cgroups(proc: Path) -> Iterator[tuple[Path, list[str]]]:
    """Yield the folder and the quota files of this process's cgroup, and of each one above it.

    The formats of the files under `proc` are described in the manual page cgroups(7).
    """
    own = {}
    for line in os.fsdecode((proc / "cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in os.fsdecode((proc / "mountinfo").read_bytes()).splitlines():
        mount, _, file_system = line.partition(" - ")
        if (kind := file_system.partition(" ")[0]) in own:
            # A container mounts only its own branch of the tree.
            branch, folder = mount.split()[3:5]
            below = own[kind].relative_to(branch) if own[kind].is_relative_to(branch) else Path()
            for level in (below, *below.parents):
                yield Path(folder, level), _QUOTA_FILES[kind]


def _quota(folder: Path, files: list[str]) -> int:
    """Return a cgroup's CPU quota in cores, rounded up.

    The result is 0 or less if there is no quota, which the kernel writes as "max" or -1.
    """
    try:
        quota, period = (int(n) for file in files for n in (folder / file).read_text().split())
    except (OSError, ValueError):
        return 0
    return math.ceil(quota / period)
