"""Set up this process for the command line: its streams, its warnings, and Ctrl-C."""

import _thread
import os
import sys
import threading
import warnings
from typing import Any, TextIO

from netsim.errors import InputError, InputWarning
from netsim.report.labels import printable


def set_up() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    if sys.stdout and sys.stderr:
        sys.stdout, sys.stderr = _Lenient(sys.stdout, True), _Lenient(sys.stderr, False)
    _print_warnings_once()
    _repeat_lost_interrupts()


class _Lenient:
    """A stream whose reader may leave, as `head` does, without ending the work."""

    def __init__(self, stream: TextIO, holds_results: bool) -> None:
        self._stream, self._holds_results = stream, holds_results

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._give_up(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        if self._holds_results and not isinstance(error, BrokenPipeError):
            raise InputError(f"Cannot print: {error.strerror}. Send the output elsewhere.")


def _print_warnings_once() -> None:
    usual, seen = warnings.showwarning, set()

    def warn(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *rest, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {printable(str(message))}", file=sys.stderr)

    warnings.showwarning = warn


def _repeat_lost_interrupts() -> None:
    """Python drops a Ctrl-C that lands in a callback from C, of which numba's compiler has many."""
    usual = sys.unraisablehook

    def hook(lost: Any) -> None:
        if lost.exc_type is KeyboardInterrupt:
            threading.Timer(0.05, _thread.interrupt_main).start()
        else:
            usual(lost)

    sys.unraisablehook = hook


def say(text: str, error: bool = False) -> None:
    print(printable(text), file=sys.stderr if error else sys.stdout)
