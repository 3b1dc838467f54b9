"""Reads the table of mounted file systems that Linux keeps for a process.

A run uses it to find its CPU quota, and to tell whether other machines see the file locks in its
output folder.
"""

import os
import re
from pathlib import Path
from typing import NamedTuple

OWN_PROCESS = Path("/proc/self")
"""The folder in which Linux describes this process."""


class Mount(NamedTuple):
    """One mounted file system."""

    root: str
    """The folder of the file system that is mounted, which is "/" if all of it is."""
    point: Path
    """Where it is mounted."""
    kind: str
    """The type of the file system, such as "ext4" or "nfs4"."""
    options: frozenset[str]
    """The options of the file system, such as "rw" and "local_lock=none"."""


def read_mounts(proc: Path) -> list[Mount]:
    """Return the mounts of the process whose folder in /proc is `proc`, oldest first.

    The format is that of mountinfo in the manual page proc(5). The list is empty on a system that
    has no such file.
    """
    try:
        lines = os.fsdecode((proc / "mountinfo").read_bytes()).split("\n")
    except OSError:
        return []
    mounts = []
    for line in lines:
        # A line is "id parent device root point … - type source options".
        of_mount, _, of_file_system = line.partition(" - ")
        try:
            root, point = map(_unescaped, of_mount.split(" ")[3:5])
            kind, _source, options = of_file_system.split(" ")[:3]
        except ValueError:
            continue
        mounts.append(Mount(root, Path(point), kind, frozenset(options.split(","))))
    return mounts


def mount_of(folder: Path, proc: Path) -> Mount | None:
    """Return the mount that holds `folder`, or None if it is not known."""
    real = folder.resolve()
    above = [mount for mount in read_mounts(proc) if real.is_relative_to(mount.point)]
    # Of several mounts on one point, the newest hides the others.
    return max(reversed(above), key=lambda mount: len(mount.point.parts), default=None)


def _unescaped(path: str) -> str:
    """Restore the spaces, tabs and backslashes of a path, which are written as octal escapes."""
    return re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), path)
