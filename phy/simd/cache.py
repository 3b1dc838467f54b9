"""A disk cache of compiled kernels that survives damage, a full disk and a shared home folder.

numba's own keeps an index of numbered files. It trusts what it reads, and two writers, or one that
fails half way, can leave a number pointing at the code for other types or another processor. Here
each compiled variant has one file, which is named after its key and carries a checksum.

A kernel is a function that numba compiles to machine code. `phy.simd.jit.kernel` installs this
cache.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """numba's cache of one function, with its index replaced by a checked file for each variant.

    The constructor raises RuntimeError if no folder is writable.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = numba.__version__, llvmlite.__version__, self._impl.locator.get_source_stamp()
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Save one compiled variant, as numba asks after compiling. A failed write is ignored."""
        with suppress(OSError):  # the kernel is in memory, and the next run compiles it again
            super().save_overload(signature, compiled)


class _Files:
    """The cache files of one kernel, one for each key.

    numba's keys hold the argument types, the processor's name and features, and the bytecode.
    `stamp` adds the versions of the compiler and of the source file.
    """

    def __init__(self, folder: Path, name: str, stamp: object) -> None:
        self._folder = folder
        self._name = name
        self._stamp = stamp

    def load(self, key: object) -> Any:
        """Return the code that was saved under `key`, or None if it is missing or damaged."""
        with suppress(OSError, ImportError, AttributeError):  # no file, or a class in it is gone
            content = self._path(key).read_bytes()
            checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(pickled).digest():
                saved_key, code = pickle.loads(pickled)
                if saved_key == key:  # two types may print alike
                    return code
        return None

    def save(self, key: object, code: object) -> None:
        """Write a temporary file and rename it, so that no reader sees half a file."""
        pickled = dumps((key, code))
        draft = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Delete every cached variant of the kernel."""
        for path in self._folder.glob(f"{self._name}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: object) -> Path:
        variant = hashlib.sha256(repr((self._stamp, key)).encode()).hexdigest()[:16]
        return self._folder / f"{self._name}.{variant}.nbc"
