"""Workers on this machine: fresh interpreters that talk through their standard streams.

Unlike multiprocessing's, they never import the user's script, so it needs no `__main__` guard;
and the end of their input tells them that the run is gone, however it died.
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
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO

from netsim.campaign.workers.cores import usable_cores
from netsim.campaign.workers.pool import RemotePool, WorkerDeath
from netsim.campaign.workers.worker import RemoteWorker, Request
from netsim.errors import InputError

_START = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as m; m.serve(sys.argv[1])"
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_PR_SET_PDEATHSIG = 1
_early: "list[subprocess.Popen[bytes]]" = []


@contextlib.contextmanager
def start_workers_early(workers: int | None, warm_up: Callable[[], None]) -> Iterator[None]:
    """Start workers now, so that they `warm_up` while this process builds the run."""
    count = min(workers or usable_cores(), usable_cores())
    try:
        for _ in range(count if count > 1 else 0):
            _early.append(_spawn(f"{warm_up.__module__}:{warm_up.__name__}"))
        yield
    finally:
        while _early:
            with _early.pop() as unused:
                unused.kill()


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Imports make many objects and no garbage, so looking for some only costs time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _spawn(warm_up: str = "") -> "subprocess.Popen[bytes]":
    try:
        # In a group of its own, so that Ctrl-C reaches the run alone.
        return subprocess.Popen(
            [sys.executable, "-c", _START, warm_up, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1"),
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except OSError as error:
        raise InputError(f"Cannot start a worker: {error}. Use fewer workers.") from error


class ProcessPool(RemotePool):
    job_seconds = 0.2

    def __init__(self, count: int) -> None:
        super().__init__()
        self._names = [str(number) for number in range(count)]
        self._children: dict[str, _Child] = {}

    def workers(self) -> Sequence[str]:
        return self._names

    def _send(self, worker: str, request: Request) -> None:
        if worker not in self._children or self._children[worker].dead:
            self._children[worker] = _Child(lambda answer: self._answers.put((worker, answer)))
        self._children[worker].requests.put(request)

    def close(self) -> None:
        for child in self._children.values():
            child.process.kill()
            child.requests.put(None)
        for child in self._children.values():
            child.process.wait()


class _Child:
    """A worker process, and the thread that waits for it."""

    def __init__(self, deliver: Callable[[bytes | WorkerDeath], None]) -> None:
        self.dead = False
        self.requests: queue.SimpleQueue[Request | None] = queue.SimpleQueue()
        self.process = _early.pop() if _early else _spawn()
        threading.Thread(target=self._relay, args=(deliver,), daemon=True).start()

    def _relay(self, deliver: Callable[[bytes | WorkerDeath], None]) -> None:
        assert self.process.stdin and self.process.stdout
        broken = contextlib.suppress(OSError, EOFError, pickle.UnpicklingError)
        try:
            with broken, self.process.stdin as requests, self.process.stdout as answers:
                while request := self.requests.get():
                    pickle.dump(request, requests)
                    requests.flush()
                    deliver(pickle.load(answers))
        finally:
            code = self.process.wait()  # its input is closed by now, so it ends
            self.dead = True
            deliver(WorkerDeath(f"signal {-code}" if code < 0 else f"exit status {code}"))


def serve(warm_up: str) -> None:
    """The life of a worker process, which first calls the function of this name, if any."""
    if sys.platform == "linux":  # ends even a kernel that holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    incoming, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a plug-in prints or reads must stay out of the two pipes.
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, 0)
    os.dup2(2 if sys.stderr else null, 1)
    sys.stdout = sys.stderr
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    worker = RemoteWorker()
    if warm_up:
        with without_garbage_collection():
            pkgutil.resolve_name(warm_up)()
    with contextlib.suppress(BrokenPipeError):
        while True:
            pickle.dump(worker.answer(requests.get()), answers)
            answers.flush()


def _listen(incoming: BinaryIO, requests: queue.SimpleQueue[Request]) -> None:
    try:
        while True:
            requests.put(pickle.load(incoming))
    finally:
        os._exit(1)
