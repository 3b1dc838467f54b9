"""Arrays that are slow to make and always come out the same, kept in the user's cache folder."""

import contextlib
import hashlib
import os
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from netsim.campaign.stopwatch import untimed
from netsim.version import MODEL_VERSION

Arrays = dict[str, np.ndarray]


def cached(recipe: object, make: Callable[[], Arrays]) -> Arrays:
    """`recipe` must spell out, in its repr, all that `make` depends on.

    A cache that is damaged, full or read-only only costs the time to make the arrays again.
    """
    name = hashlib.sha256(repr((MODEL_VERSION, recipe)).encode()).hexdigest()[:32]
    folder = Path(os.environ.get("NETSIM_CACHE") or user_cache_path("relay-netsim"))
    path, part = folder / f"{name}.npz", folder / f"{name}.{os.getpid()}.part"
    broken = contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile)
    with broken, path.open("rb") as file:
        return dict(np.load(file))
    with untimed():
        arrays = make()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with part.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
            part.replace(path)
        finally:
            part.unlink(missing_ok=True)
    return arrays
