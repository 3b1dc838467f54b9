"""The line that explains the wait while kernels are compiled for the first time."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NOTICE = "Compiling kernels for this processor. They are kept, so later runs start sooner."


@contextmanager
def compile_notice(say: Callable[[str], None]) -> Iterator[None]:
    """Pass NOTICE to `say` once, if this process compiles a kernel during the block."""
    log = logging.getLogger("phy.simd")

    class Once(logging.Handler):
        """Gives the notice at the first log record, and then removes itself."""

        def emit(self, record: logging.LogRecord) -> None:
            log.removeHandler(self)
            say(NOTICE)

    handler, level = Once(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
