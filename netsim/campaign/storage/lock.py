"""The lock that keeps a second run out of a folder."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from netsim.errors import InputError

if sys.platform != "win32":
    import fcntl

LOCK_NAME = ".netsim.lock"
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Create `folder` and keep other runs out. The lock ends with the process, however that ends.

    A thread may claim a folder that it already holds.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _try_a_lock(folder)
        lock = FileLock(folder.resolve() / LOCK_NAME, is_singleton=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another run is using {folder}. Wait for it, or choose another folder with --out."
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, NotImplementedError) or error.errno in _NO_LOCKS:
            raise InputError(
                f"{folder} is on a file system without locks, which the stored counts need. "
                "Choose a folder on a local disk with --out and copy it afterwards, "
                "or have the file system mounted with locks."
            ) from error
        raise InputError(
            f"Cannot write into {folder}: {error.strerror or error}. "
            "Choose another folder with --out."
        ) from error
    try:
        yield
    finally:
        lock.release()


def _try_a_lock(folder: Path) -> None:
    """Nobody else has this file, so a failure is not the rival or full disk that SQLite reports."""
    if sys.platform != "win32":
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
