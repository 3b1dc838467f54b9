"""Write a file atomically, so that a crash or a full disk never leaves half of it."""

import contextlib
import os
import secrets
from pathlib import Path

from netsim.errors import InputError


def write_file(path: Path, data: bytes) -> Path:
    """Write `data` to `path`, and return the path. A failure raises InputError.

    Whatever happens, a regular file holds either all of its old contents or all of `data`.
    """
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            path.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        pass
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check that its folder is writable, that the "
            "disk has room and that no program holds it open; then repeat the command."
        ) from error
    return path


def _replace(path: Path, data: bytes) -> None:
    """Write `data` to a temporary file beside `path`, flush it to disk, and rename it to `path`."""
    # A process number would not do: machines that share a disk have the same ones.
    part = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with part.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
    finally:
        with contextlib.suppress(OSError):
            part.unlink()
