"""A disk cache for arrays that are slow to compute and always come out the same.

It lies in the folder that `NETSIM_CACHE` names, or else in the user's cache folder.
"""

import contextlib
import hashlib
import os
import secrets
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from netsim.campaign.stopwatch import untimed
from netsim.version import MODEL_VERSION

Arrays = dict[str, np.ndarray]


def cached(recipe: object, make: Callable[[], Arrays]) -> Arrays:
    """Return the named arrays that `make()` computes, from the cache if they are there.

    The cache key is `repr(recipe)`, so that text must include everything on which `make` depends. A
    cache that is damaged, full or read-only only costs the time to compute the arrays again.
    """
    # `MODEL_VERSION` is hashed too, so entries from another version of the models are not read.
    name = hashlib.sha256(repr((MODEL_VERSION, recipe)).encode()).hexdigest()[:32]
    folder = Path(os.environ.get("NETSIM_CACHE") or user_cache_path("relay-netsim"))
    path = folder / f"{name}.npz"
    ignore_unreadable = contextlib.suppress(OSError, ValueError, EOFError, zipfile.BadZipFile)
    with ignore_unreadable, path.open("rb") as file:
        return dict(np.load(file))
    # Filling the cache does not count towards the time of the batch that is being simulated.
    with untimed():
        arrays = make()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        # Write under another name and then rename, so that no other process reads half a file.
        # The name is random, since machines that share a disk have the same process numbers.
        partial_file = folder / f"{name}.{secrets.token_hex(4)}.part"
        try:
            with partial_file.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
            partial_file.replace(path)
        finally:
            partial_file.unlink(missing_ok=True)
    return arrays
