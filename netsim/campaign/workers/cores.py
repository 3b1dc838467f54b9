"""How many cores this process may use, which on a shared machine is fewer than it can see."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_QUOTA_FILES = {"cgroup2": ["cpu.max"], "cgroup": ["cpu.cfs_quota_us", "cpu.cfs_period_us"]}


def usable_cores(proc: Path = Path("/proc/self")) -> int:
    """The least of the affinity mask, SLURM's grant, and the quota of each enclosing cgroup."""
    limits = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    with suppress(OSError, ValueError):
        limits.extend(_quota(folder, files) for folder, files in _cgroups(proc))
    return min(limit for limit in limits if limit > 0)


def _cgroups(proc: Path) -> Iterator[tuple[Path, list[str]]]:
    """The folder of this process's cgroup and of each above it, as cgroups(7) describes them."""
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
    """In cores, rounded up; 0 for none, which the kernel writes as "max" or -1."""
    try:
        quota, period = (int(n) for file in files for n in (folder / file).read_text().split())
    except (OSError, ValueError):
        return 0
    return math.ceil(quota / period)
