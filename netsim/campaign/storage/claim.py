"""A file that keeps other machines out of an output folder where file locks cannot.

Some network file systems are mounted with local locks: every machine gets the lock that it asks
for, and knows nothing of the others'. Creating a file only if it does not exist still works across
machines. So a run that holds the folder's lock also creates a claim, which names its machine.

A run that is killed leaves its claim behind. The next run removes that claim only if getting the
lock proves that the earlier run has ended. That is so if both ran on the same machine, or if each
machine sees the other's locks.
"""

import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netsim.campaign import mounts
from netsim.errors import InputError

CLAIM_NAME = ".netsim.claim"
_NFS_LOCAL = {"nolock", "local_lock=all", "local_lock=flock", "local_lock=posix"}
_LOCAL_LOCK_OPTIONS = {
    "nfs": _NFS_LOCAL,
    "nfs4": _NFS_LOCAL,
    "lustre": {"localflock"},
    "cifs": {"nobrl"},
    "smb3": {"nobrl"},
}
"""For each type of file system, the mount options that keep its locks on one machine."""
_ALWAYS_LOCAL = {"fuse.sshfs"}
"""The types of network file system that never pass a lock on to their server."""


@contextmanager
def claim_folder(folder: Path) -> Iterator[None]:
    """Claim `folder` for this machine during the `with` block. The caller must hold its lock.

    InputError is raised if a run on another machine may be using it, and OSError if it cannot be
    written.
    """
    path, machine, local_locks = folder / CLAIM_NAME, platform.node(), has_local_locks(folder)
    if path.exists():
        claimant, claimant_has_local_locks = _read(path)
        if claimant != machine and (local_locks or claimant_has_local_locks):
            raise _taken(path)
        path.unlink(missing_ok=True)
    try:
        path.touch(exist_ok=False)
    except FileExistsError:  # another machine was quicker
        raise _taken(path) from None
    try:
        path.write_text(json.dumps({"machine": machine, "local_locks": local_locks}), "utf-8")
        yield
    finally:
        with suppress(OSError):
            path.unlink()


def has_local_locks(folder: Path) -> bool:
    """Return whether `folder` is on a network mount whose locks other machines do not see."""
    mount = mounts.mount_of(folder, mounts.OWN_PROCESS)
    if mount is None:
        return False
    local_options = _LOCAL_LOCK_OPTIONS.get(mount.kind, set())
    return mount.kind in _ALWAYS_LOCAL or bool(mount.options & local_options)


def _read(path: Path) -> tuple[str | None, bool]:
    """Return a claim's machine, or None if it is unreadable, and whether its locks are local."""
    try:
        claim = json.loads(path.read_bytes())
        return str(claim["machine"]), bool(claim["local_locks"])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None, False


def _taken(path: Path) -> InputError:
    """Return the error for a folder that another machine has claimed."""
    claimant, _ = _read(path)
    return InputError(
        f"A run on {claimant or 'another machine'} is using {path.parent}, or was killed there. "
        "The folder is mounted with locks that stay on one machine, so netsim cannot tell which. "
        f"Wait for it, or choose another folder with --out. If it has ended, delete {path}."
    )
