"""The state of a Dask worker, which may serve several runs and outlive them."""

import threading

from threadpoolctl import threadpool_limits

from netsim.campaign.workers.worker import RemoteWorker, Request

RUNS_KEPT = 2

_runs: dict[str, RemoteWorker] = {}
_one_at_a_time = threading.Lock()


def answer(run: str, request: Request) -> bytes:
    """Raises ImportError, since here that is a fault of this machine and not of the code."""
    # An experiment may keep scratch arrays, so two threads must not share it.
    with _one_at_a_time, threadpool_limits(1):
        _runs[run] = _runs.pop(run, RemoteWorker(raises=(ImportError,)))
        if len(_runs) > RUNS_KEPT:
            del _runs[next(iter(_runs))]
        return _runs[run].answer(request)
