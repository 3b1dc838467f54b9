"""A pool of worker processes on this machine.

Each worker is a fresh interpreter that exchanges pickles over its standard input and output. Unlike
the workers of `multiprocessing`, it never imports the user's script, which therefore needs no
`__main__` guard. When its input closes, a worker knows that the run has ended, even if the run was
killed.
"""

import contextlib
import ctypes
import gc
import os
import pickle
import pkgutil
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO

from netsim.campaign.workers.cores import usable_cores
from netsim.campaign.workers.pool import RemotePool, WorkerDeath
from netsim.campaign.workers.worker import RemoteWorker, Request
from netsim.errors import InputError
from netsim.status import busy_with
from phy.garbage import collector_paused

_WORKER_PROGRAM = (
    f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.serve(sys.argv[1])"
)
"""A worker's program. Its arguments are the warm-up function's name, and then our `sys.path`."""
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
"""The environment variables that limit the threads of numerical libraries."""
_PR_SET_PDEATHSIG = 1
"""The option of Linux's prctl(2) that sets the signal which a process gets if its parent dies."""
_STATUS_SECONDS = 1.0
"""The interval at which a busy worker says how far it has come."""
_started_early: "list[subprocess.Popen[bytes]]" = []
"""The processes from `start_workers_early` that no pool has taken yet."""


@contextlib.contextmanager
def start_workers_early(workers: int | None, warm_up: Callable[[], None]) -> Iterator[None]:
    """Start worker processes that call `warm_up` while this process is still building the run.

    A `ProcessPool` within the `with` block takes them over, and the unused ones are killed at its
    end. None are started for a run with one worker. `warm_up` must be a module-level function.
    """
    count = min(workers or usable_cores(), usable_cores())
    try:
        if count > 1:
            for _ in range(count):
                _started_early.append(_spawn(f"{warm_up.__module__}:{warm_up.__name__}"))
        yield
    finally:
        while _started_early:
            with _started_early.pop() as unused:
                unused.kill()


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Suspend the garbage collector during imports, and exempt all existing objects afterwards.

    Imports create many objects and no garbage, so collecting only costs time.
    """
    with collector_paused():
        try:
            yield
        finally:
            gc.freeze()


def _spawn(warm_up: str = "") -> "subprocess.Popen[bytes]":
    """Start a worker process. `warm_up` names a function for it to call, as "module:function"."""
    try:
        # The worker gets its own process group, so that Ctrl-C reaches only the main process.
        return subprocess.Popen(
            [sys.executable, "-c", _WORKER_PROGRAM, warm_up, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError as error:
        raise InputError(f"Cannot start a worker: {error}. Use fewer workers.") from error


class ProcessPool(RemotePool):
    """A pool of `count` local processes. Each starts with its first job, and again if it dies."""

    job_seconds = 0.2
    """The duration to aim at for a job, which is some batches of a simulation sent together."""

    def __init__(self, count: int) -> None:
        super().__init__()
        self._names = [str(number) for number in range(count)]
        self._children: dict[str, _Child] = {}

    def workers(self) -> Sequence[str]:
        return self._names

    def _send(self, worker: str, request: Request) -> None:
        """Queue `request` for `worker`, starting its process first if none is alive."""
        if worker not in self._children or self._children[worker].dead:
            self._children[worker] = _Child(lambda answer: self._answers.put((worker, answer)))
        self._children[worker].requests.put(request)

    def busy_with(self, worker: str) -> str:
        return self._children[worker].status if worker in self._children else ""

    def close(self) -> None:
        """Kill the workers, and wait until they have ended."""
        for child in self._children.values():
            child.process.kill()
            child.requests.put(None)
        for child in self._children.values():
            child.process.wait()


class _Child:
    """A worker process, and the thread that passes its requests and answers.

    `deliver` is called with each pickled answer, and with a `WorkerDeath` when the process ends. A
    request of None closes the process's input.
    """

    def __init__(self, deliver: Callable[[bytes | WorkerDeath], None]) -> None:
        self.dead = False
        self.status = ""
        """What the process last said of the job that it is running."""
        self.requests: queue.SimpleQueue[Request | None] = queue.SimpleQueue()
        self.process = _started_early.pop() if _started_early else _spawn()
        threading.Thread(target=self._exchange, args=(deliver,), daemon=True).start()

    def _exchange(self, deliver: Callable[[bytes | WorkerDeath], None]) -> None:
        """Send each request and deliver its answer, until the process or the requests end."""
        assert self.process.stdin and self.process.stdout
        broken = contextlib.suppress(OSError, EOFError, pickle.UnpicklingError)
        try:
            with broken, self.process.stdin as requests, self.process.stdout as answers:
                while request := self.requests.get():
                    pickle.dump(request, requests)
                    requests.flush()
                    # Strings are progress reports. The answer itself is bytes.
                    while isinstance(answer := pickle.load(answers), str):
                        self.status = answer
                    self.status = ""
                    deliver(answer)
        finally:
            code = self.process.wait()  # its input is closed by now, so it ends
            self.dead = True
            deliver(WorkerDeath(f"signal {-code}" if code < 0 else f"exit status {code}"))


def serve(warm_up: str) -> None:
    """Answer requests until the run ends. This is the main function of a worker process.

    `warm_up` is empty, or names a function to call first, as "module:function".
    """
    if sys.platform == "linux":
        # Have Linux kill this process when its parent dies. That works even while compiled code
        # holds the interpreter lock, and so blocks the thread that watches the input.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    # Whatever a plug-in prints or reads must stay out of the two pipes. So keep private copies of
    # them, and point standard input at the null device and standard output at standard error.
    stdin_fd, stdout_fd, stderr_fd = 0, 1, 2
    incoming = os.fdopen(os.dup(stdin_fd), "rb")
    answers = os.fdopen(os.dup(stdout_fd), "wb")
    null_fd = os.open(os.devnull, os.O_RDWR)
    os.dup2(null_fd, stdin_fd)
    os.dup2(stderr_fd if sys.stderr else null_fd, stdout_fd)
    sys.stdout = sys.stderr
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_read_requests, args=(incoming, requests), daemon=True).start()
    worker = RemoteWorker()
    if warm_up:
        with without_garbage_collection():
            pkgutil.resolve_name(warm_up)()
    sending = threading.Lock()

    def send(message: bytes | str) -> None:
        with sending:
            pickle.dump(message, answers)
            answers.flush()

    threading.Thread(target=_send_status, args=(send,), daemon=True).start()
    with contextlib.suppress(BrokenPipeError):
        while True:
            send(worker.answer(requests.get()))


def _send_status(send: Callable[[str], None]) -> None:
    """Pass what this process is busy with to `send` now and then, for the progress display."""
    with contextlib.suppress(OSError):
        while True:
            time.sleep(_STATUS_SECONDS)
            if status := busy_with():
                send(status)


def _read_requests(incoming: BinaryIO, requests: queue.SimpleQueue[Request]) -> None:
    """Queue the incoming requests, and end the process at once when its input closes."""
    try:
        while True:
            requests.put(pickle.load(incoming))
    finally:
        os._exit(1)
