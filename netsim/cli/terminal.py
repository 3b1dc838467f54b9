"""Sets up this process for the command line: its output streams, its warnings and Ctrl-C."""

import _thread
import os
import sys
import threading
import warnings
from typing import Any, TextIO

from netsim.errors import InputError, InputWarning
from netsim.report.results.labels import printable


def set_up() -> None:
    """Prepare the streams, the warnings and Ctrl-C. Call this once, before any command runs."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    if sys.stdout and sys.stderr:
        sys.stdout = _PipeSafeStream(sys.stdout, holds_results=True)
        sys.stderr = _PipeSafeStream(sys.stderr, holds_results=False)
    _print_warnings_once()
    _repeat_lost_interrupts()


class _PipeSafeStream:
    """An output stream that lets the run go on when its reader closes the pipe, as `head` does.

    Any other failure to write, such as a full disk, is an error if the stream `holds_results`.
    """

    def __init__(self, stream: TextIO, holds_results: bool) -> None:
        self._stream, self._holds_results = stream, holds_results

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._discard_output(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._discard_output(error)

    def _discard_output(self, error: OSError) -> None:
        """Send all further output to the null device, after a write failed with `error`."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        if self._holds_results and not isinstance(error, BrokenPipeError):
            raise InputError(f"Cannot print: {error.strerror}. Send the output elsewhere.")


def _print_warnings_once() -> None:
    """Print each distinct InputWarning once, as a plain line without a source location."""
    original, seen = warnings.showwarning, set()

    def warn(message: Any, category: type[Warning], *rest: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            original(message, category, *rest, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {printable(str(message))}", file=sys.stderr)

    warnings.showwarning = warn


def _repeat_lost_interrupts() -> None:
    """Raise KeyboardInterrupt again if Python had to drop it.

    Python drops a Ctrl-C that arrives during a callback from C, and numba's compiler makes many
    such callbacks.
    """
    original = sys.unraisablehook

    def hook(lost: Any) -> None:
        if lost.exc_type is KeyboardInterrupt:
            # Wait 50 ms, so that the callback can return before the interrupt is repeated.
            threading.Timer(0.05, _thread.interrupt_main).start()
        else:
            original(lost)

    sys.unraisablehook = hook


def say(text: str, error: bool = False) -> None:
    """Print a line with its unprintable characters made safe, to standard error if `error`."""
    print(printable(text), file=sys.stderr if error else sys.stdout)
