"""The clock that times batches, for the column `seconds` and the limit `stop.seconds`.

The clock pauses during work that a warm cache would avoid: compiling or loading a numba kernel, and
measuring a cell of a link table, which holds error rates to look up in place of decoding. A batch
is one call of a simulation, which `workers.worker.Worker` times with `work_seconds`.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache


class _Pauses(threading.local):
    """The time for which one thread's clock has been paused.

    Pauses can nest, as when measuring a table's cell needs a kernel compiled. `depth` counts the
    open pauses, `began` is the start of the outermost, and `seconds` sums those that have ended.
    """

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
        # An end may come without its beginning, if compiling began before the listener was set.
        self.depth = max(self.depth - 1, 0)


_pauses = _Pauses()


def work_seconds() -> float:
    """Return the seconds since an arbitrary start, less this thread's pauses."""
    if "numba" in sys.modules:  # an experiment without kernels need not wait for the import
        _pause_while_compiling()
    return time.perf_counter() - _pauses.seconds


@contextmanager
def untimed() -> Iterator[None]:
    """Pause this thread's clock for the duration of the `with` block."""
    _pauses.begin()
    try:
        yield
    finally:
        _pauses.end()


@cache
def _pause_while_compiling() -> None:
    """Make numba pause the clock whenever it compiles. Only the first call has an effect."""
    from numba.core import event

    class Listener(event.Listener):
        """Pauses the clock while numba holds its compiler lock."""

        def on_start(self, event: object) -> None:
            _pauses.begin()

        def on_end(self, event: object) -> None:
            _pauses.end()

    # numba holds this lock both to compile a kernel and to load one from its cache.
    event.register("numba:compiler_lock", Listener())
