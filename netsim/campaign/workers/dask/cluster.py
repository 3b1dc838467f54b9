"""Workers of a Dask cluster. All that they need travels with the jobs, so they share no disk."""

import contextlib
import inspect
import logging
import pickle
import time
import uuid
import warnings
from collections.abc import Callable, Sequence
from functools import partial

from distributed import Future, KilledWorker

from netsim.campaign.workers.dask import cluster_task
from netsim.campaign.workers.dask.connection import (
    CONNECT_SECONDS,
    SAME_DASK,
    connect,
    find_address,
)
from netsim.campaign.workers.pool import RemotePool, WorkerDeath
from netsim.campaign.workers.worker import Request
from netsim.errors import RESUMES, InputError, InputWarning
from netsim.version import MODEL_VERSION, __version__

ROLL_CALL_SECONDS = 1.0
_TASK_SOURCE = inspect.getsource(cluster_task)


class DaskPool(RemotePool):
    job_seconds = 0.5

    def __init__(self, cluster: str) -> None:
        super().__init__()
        self._address = find_address(cluster)
        self._client, self._other_dask = connect(self._address)
        self._run = uuid.uuid4().hex
        self._futures: dict[str, Future] = {}
        self._names: list[str] | None = None
        self._next_roll_call = 0.0

    def workers(self) -> Sequence[str]:
        if self._names is None or time.monotonic() > self._next_roll_call:
            try:
                names = list(self._client.nthreads())
            except Exception as error:
                raise self._lost() from error
            if not names and self._names and self._other_dask:
                raise self._lost()  # such workers die of their first task
            if not names and self._names != []:
                message = f"The cluster at {self._address} has no workers. Waiting for some."
                warnings.warn(message, InputWarning, stacklevel=1)
            self._names = names
            self._next_roll_call = time.monotonic() + ROLL_CALL_SECONDS
        return self._names

    def _send(self, worker: str, request: Request) -> None:
        task = _task(self._run, request)
        try:
            # If the worker dies, Dask moves the task to another, and gives up after a few.
            future = self._client.submit(
                task, key=f"netsim-{uuid.uuid4().hex}", workers=[worker], allow_other_workers=True
            )
        except Exception as error:
            raise self._lost() from error
        self._futures[worker] = future
        future.add_done_callback(partial(self._deliver, worker))

    def _deliver(self, worker: str, future: Future) -> None:
        answer: bytes | WorkerDeath | Exception
        try:
            result = future.result()
            answer = InputError(result) if isinstance(result, str) else result
        except KilledWorker:
            answer = self._lost() if self._other_dask else WorkerDeath("reported by Dask")
        except BaseException as error:
            # The task hands back its errors, so this one is Dask's own.
            failed = InputError(f"Dask could not run a job: {error!r}. {SAME_DASK}")
            answer = failed if future.status == "error" else self._lost()
        self._answers.put((worker, answer))

    def _lost(self) -> InputError:
        if self._other_dask:
            return InputError(
                f"The cluster at {self._address} failed, and {self._other_dask}. "
                f"{SAME_DASK} Then {RESUMES}."
            )
        return InputError(
            f"Lost the Dask scheduler at {self._address}. Start it again, and {RESUMES}."
        )

    def close(self) -> None:
        # A client that is trying to reconnect logs a traceback when it is told to stop.
        log = logging.getLogger("distributed.client")
        disabled, log.disabled = log.disabled, True
        try:
            with contextlib.suppress(OSError):
                self._client.close(timeout=CONNECT_SECONDS)
        finally:
            log.disabled = disabled


def _task(run: str, request: Request) -> Callable[[], bytes | str]:
    """A call of `cluster_task.answer` that any Python can unpickle, with or without netsim."""
    release = __version__, MODEL_VERSION
    arguments = run, release, cluster_task.this_python(), pickle.dumps(request)
    names = {"source": _TASK_SOURCE, "arguments": arguments}
    return partial(eval, "exec(source, globals()) or answer(*arguments)", names)
