"""Workers of a Dask cluster. All that they need travels with the jobs, so they share no disk."""

import contextlib
import threading
import time
import uuid
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from netsim.campaign.pool import Death, RemotePool
from netsim.campaign.worker import RemoteWorker, Request
from netsim.errors import RESUMES, InputError, InputWarning
from netsim.version import __version__

CONNECT_SECONDS = 10.0
ROLL_CALL_SECONDS = 1.0
RUNS_KEPT = 2

# The state of a Dask worker, which may serve several runs and outlive them.
_runs: dict[str, RemoteWorker] = {}
_one_at_a_time = threading.Lock()


class Cluster(RemotePool):
    job_seconds = 0.5

    def __init__(self, address: str) -> None:
        super().__init__()
        try:
            from distributed import Client
            from distributed.comm import get_address_host_port
        except ImportError as error:
            raise InputError(
                'A cluster needs Dask. Install it with: pip install "distributed>=2024.8"'
            ) from error
        try:
            get_address_host_port(address)  # a Client with a faulty address hangs as it ends
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f'No Dask scheduler answers at "{address}": {error}. '
                "Give the address that the scheduler printed, such as tcp://host:8786."
            ) from error
        self._address = address
        self._run = uuid.uuid4().hex
        self._futures: dict[str, Any] = {}
        self._names: list[str] | None = None
        self._next_roll_call = 0.0

    def workers(self) -> Sequence[str]:
        if self._names is None or time.monotonic() > self._next_roll_call:
            try:
                names = list(self._client.nthreads())
            except Exception as error:
                raise self._lost() from error
            if not names and self._names != []:
                message = f"The cluster at {self._address} has no workers. Waiting for some."
                warnings.warn(message, InputWarning, stacklevel=1)
            self._names = names
            self._next_roll_call = time.monotonic() + ROLL_CALL_SECONDS
        return self._names

    def _send(self, worker: str, request: Request) -> None:
        # Bound beforehand, or Dask would search the request for keys of its own.
        task = partial(_answer, self._run, __version__, request)
        try:
            # If the worker dies, Dask moves the task to another, and gives up after a few.
            future = self._client.submit(
                task, key=f"netsim-{uuid.uuid4().hex}", workers=[worker], allow_other_workers=True
            )
        except Exception as error:
            raise self._lost() from error
        self._futures[worker] = future
        future.add_done_callback(partial(self._deliver, worker))

    def _deliver(self, worker: str, future: Any) -> None:
        from distributed import KilledWorker

        answer: bytes | Death | Exception
        try:
            answer = future.result()
        except KilledWorker:
            answer = Death("reported by Dask")
        except ImportError as error:
            answer = InputError(f"Install netsim {__version__} on every worker: {error}.")
        except BaseException as error:
            failed = future.status == "error" and isinstance(error, Exception)
            answer = error if failed else self._lost()  # type: ignore[assignment]
        self._answers.put((worker, answer))

    def _lost(self) -> InputError:
        return InputError(
            f"Lost the Dask scheduler at {self._address}. Start it again, and {RESUMES}."
        )

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)


def _answer(run: str, version: str, request: Request) -> bytes:
    if version != __version__:
        raise InputError(
            f"A worker has netsim {__version__}, and this run has {version}. "
            "Install the same release everywhere."
        )
    # An experiment may keep scratch arrays, so two threads must not share it.
    with _one_at_a_time, threadpool_limits(1):
        _runs[run] = _runs.pop(run, RemoteWorker())
        if len(_runs) > RUNS_KEPT:
            del _runs[next(iter(_runs))]
        return _runs[run].answer(request)
