"""What this process is busy with, in words, for the lines that show progress.

Slow work of any layer runs inside `with doing("planning")`. A display reads `busy_with` from a
thread of its own, so the work neither prints nor looks at a clock, and costs nothing if nobody
watches.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_open_tasks: dict[object, str | Callable[[], str]] = {}
"""The description of each `doing` block that is open, the outermost first."""


@contextmanager
def doing(what: str | Callable[[], str]) -> Iterator[None]:
    """Describe the work of a `with` block, in a phrase such as "planning routing".

    A function in place of the phrase is asked whenever a line is due, and so can say how far the
    work has come. Another thread calls it, so it must only read.
    """
    task = object()
    _open_tasks[task] = what
    try:
        yield
    finally:
        del _open_tasks[task]


def busy_with() -> str:
    """Return the phrases of all open `doing` blocks, the outermost first, or "" if none is open."""
    phrases = (what if isinstance(what, str) else what() for what in [*_open_tasks.values()])
    return ", ".join(filter(None, phrases))
