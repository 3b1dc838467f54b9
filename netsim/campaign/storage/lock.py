"""The file lock that keeps a second run out of an output folder.

On some network file systems, other machines do not see the lock. So the run also creates a claim: a
file that names its machine (see `claim.py`).
"""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from netsim.campaign.storage.claim import claim_folder
from netsim.errors import InputError

if sys.platform != "win32":
    import fcntl

LOCK_NAME = ".netsim.lock"
_LOCKS_UNSUPPORTED = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Create `folder`, and keep other runs out of it for the duration of the `with` block.

    The operating system releases the lock when the process ends, even if it is killed. A thread may
    lock a folder that it already holds. InputError is raised if another run holds the folder, or if
    the folder cannot be written or locked.
    """
    with ExitStack() as held:
        with _translating_errors(folder):
            folder.mkdir(parents=True, exist_ok=True)
            _check_lock_support(folder)
            lock = FileLock(folder.resolve() / LOCK_NAME, is_singleton=True)
            held.enter_context(lock.acquire(timeout=0))
            if lock.lock_counter == 1:  # otherwise this thread has claimed the folder already
                held.enter_context(claim_folder(folder))
        yield


@contextmanager
def _translating_errors(folder: Path) -> Iterator[None]:
    """Turn a failure to create or lock `folder` into an InputError with a cure."""
    try:
        yield
    except Timeout:
        raise InputError(
            f"Another run is using {folder}. Wait for it, or choose another folder with --out."
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, NotImplementedError) or error.errno in _LOCKS_UNSUPPORTED:
            raise InputError(
                f"{folder} is on a file system without locks, which the stored counts need. "
                "Choose a folder on a local disk with --out and copy it afterwards, "
                "or have the file system mounted with locks."
            ) from error
        raise InputError(
            f"Cannot write into {folder}: {error.strerror or error}. "
            "Choose another folder with --out."
        ) from error


def _check_lock_support(folder: Path) -> None:
    """Raise OSError if the file system of `folder` lacks the locks that SQLite needs.

    SQLite would report that as another user of the file or as a full disk. No other process knows
    the temporary file that is locked here, so a failure is unambiguous.
    """
    if sys.platform != "win32":
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
