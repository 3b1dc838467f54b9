"""Prints a notice while the kernels (the fast inner loops) are compiled for the first time."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NOTICE = "Compiling kernels for this processor. They are kept, so later runs start sooner."


@contextmanager
def compile_notice(say: Callable[[str], None]) -> Iterator[None]:
    """Pass NOTICE to `say` once, if this process compiles a kernel during the block."""
    log = logging.getLogger("phy.simd")  # gets a record whenever a kernel is compiled

    class Once(logging.Handler):
        """Gives the notice at the first log record, and then removes itself."""

        def emit(self, record: logging.LogRecord) -> None:
            log.removeHandler(self)
            say(NOTICE)

    handler = Once()
    original_level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(original_level)
