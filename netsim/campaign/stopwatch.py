"""The clock that times batches. It stands still during work that a warm cache would spare:
compiling or loading a kernel, and measuring the cell of a link table."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache


class _Pauses(threading.local):
    """One thread's pauses. They nest, as when a table's cell needs a kernel compiled."""

    depth = 0
    began = 0.0
    seconds = 0.0

    def begin(self) -> None:
        if not self.depth:
            self.began = time.perf_counter()
        self.depth += 1

    def end(self) -> None:
        if self.depth == 1:
            self.seconds += time.perf_counter() - self.began
        self.depth = max(self.depth - 1, 0)  # another thread may have begun before we listened


_pauses = _Pauses()


def work_seconds() -> float:
    """Seconds from an arbitrary start, without this thread's pauses."""
    if "numba" in sys.modules:  # an experiment without kernels need not wait for the import
        _pause_while_compiling()
    return time.perf_counter() - _pauses.seconds


@contextmanager
def untimed() -> Iterator[None]:
    """Stop the clock for the time of the block."""
    _pauses.begin()
    try:
        yield
    finally:
        _pauses.end()


@cache
def _pause_while_compiling() -> None:
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, event: object) -> None:
            _pauses.begin()

        def on_end(self, event: object) -> None:
            _pauses.end()

    # numba holds this lock both to compile a kernel and to load one from its cache.
    event.register("numba:compiler_lock", Listener())
