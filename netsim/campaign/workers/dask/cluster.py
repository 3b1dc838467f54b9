"""A pool of workers on a Dask cluster.

Everything that a worker needs is sent with its jobs, so the machines need no shared disk. A job
is some batches of one simulation. `RemotePool` pickles each into a `Request` and reads the queue
`_answers`; this file adds the transport through Dask.
"""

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
"""The interval at which the Dask scheduler is asked which workers are present."""
_TASK_SOURCE = inspect.getsource(cluster_task)


class DaskPool(RemotePool):
    """The workers of a running Dask cluster, which may join and leave during a run.

    `cluster` is the address of the Dask scheduler, or the path of its scheduler file.
    """

    job_seconds = 0.5
    """The duration to aim at for a job, so that the cost of sending it stays small."""

    def __init__(self, cluster: str) -> None:
        super().__init__()
        self._address = find_address(cluster)
        self._client, self._version_mismatch = connect(self._address)
        self._run_id = uuid.uuid4().hex
        self._futures: dict[str, Future] = {}
        """Each worker's latest task. Dask cancels a task whose future is no longer referenced."""
        self._names: list[str] | None = None
        """The workers at the last roll call, or None before the first."""
        self._next_roll_call = 0.0

    def workers(self) -> Sequence[str]:
        """Return the addresses of the workers, asking Dask at most every `ROLL_CALL_SECONDS`."""
        if self._names is None or time.monotonic() > self._next_roll_call:
            try:
                names = list(self._client.nthreads())
            except Exception as error:
                raise self._failure() from error
            all_workers_left = not names and bool(self._names)
            if all_workers_left and self._version_mismatch:
                raise self._failure()  # workers with another Dask die on their first task
            already_warned = self._names == []
            if not names and not already_warned:
                message = f"The cluster at {self._address} has no workers. Waiting for some."
                warnings.warn(message, InputWarning, stacklevel=1)
            self._names = names
            self._next_roll_call = time.monotonic() + ROLL_CALL_SECONDS
        return self._names

    def _send(self, worker: str, request: Request) -> None:
        """Submit `request` as a task for `worker`. `_deliver` later queues its outcome."""
        task = _task(self._run_id, request)
        try:
            # If the worker dies, Dask moves the task to another, and gives up after a few.
            future = self._client.submit(
                task, key=f"netsim-{uuid.uuid4().hex}", workers=[worker], allow_other_workers=True
            )
        except Exception as error:
            raise self._failure() from error
        self._futures[worker] = future
        future.add_done_callback(partial(self._deliver, worker))

    def _deliver(self, worker: str, future: Future) -> None:
        """Put the outcome of a finished task on the queue of answers. Dask calls this."""
        answer: bytes | WorkerDeath | Exception
        try:
            result = future.result()
            # Bytes are a pickled reply. Text says why the worker cannot serve this run.
            answer = InputError(result) if isinstance(result, str) else result
        except KilledWorker:
            answer = self._failure() if self._version_mismatch else WorkerDeath("reported by Dask")
        except BaseException as error:
            # The task returns its own errors as results, so this error comes from Dask.
            failed = InputError(f"Dask could not run a job: {error!r}. {SAME_DASK}")
            answer = failed if future.status == "error" else self._failure()
        self._answers.put((worker, answer))

    def _failure(self) -> InputError:
        """Return the error for a failed cluster. It names a mismatch of Dask versions, if any."""
        if self._version_mismatch:
            return InputError(
                f"The cluster at {self._address} failed, and {self._version_mismatch}. "
                f"{SAME_DASK} Then {RESUMES}."
            )
        return InputError(
            f"Lost the Dask scheduler at {self._address}. Start it again, and {RESUMES}."
        )

    def close(self) -> None:
        """Disconnect from the cluster, which keeps running."""
        # A client that is trying to reconnect logs a traceback when it is told to stop.
        log = logging.getLogger("distributed.client")
        disabled, log.disabled = log.disabled, True
        try:
            with contextlib.suppress(OSError):
                self._client.close(timeout=CONNECT_SECONDS)
        finally:
            log.disabled = disabled


def _task(run: str, request: Request) -> Callable[[], bytes | str]:
    """Return a call of `cluster_task.answer` that any Python can unpickle, even without netsim.

    The call holds the source text of `cluster_task`, and executes it on the worker.
    """
    release = __version__, MODEL_VERSION
    arguments = run, release, cluster_task.this_python(), pickle.dumps(request)
    names = {"source": _TASK_SOURCE, "arguments": arguments}
    # `exec` defines `answer` and returns None, so the expression's value is that of the call.
    return partial(eval, "exec(source, globals()) or answer(*arguments)", names)
