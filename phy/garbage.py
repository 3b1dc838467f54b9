"""A pause of Python's garbage collector, for work that builds many small objects and keeps them."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """Collect no reference cycles during the block. It would scan the same objects again and again.

    Objects outside any cycle are freed as usual.
    """
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
