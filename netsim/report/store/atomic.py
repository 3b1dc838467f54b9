"""Write a file whole or not at all."""

import contextlib
import os
from pathlib import Path

from netsim.errors import InputError


def write_file(path: Path, data: bytes) -> Path:
    """Whatever happens, `path` holds either all that it held or all of `data`."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must stay one
            path.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check that its folder is writable, that the "
            "disk has room and that no program holds it open; then repeat the command."
        ) from error
    return path


def _replace(path: Path, data: bytes) -> None:
    part = path.with_name(f".{path.name}.{os.getpid()}.part")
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
