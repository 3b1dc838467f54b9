"""The state that a Dask worker keeps between tasks. It may serve several runs and outlive them.

`cluster_task.answer` calls `answer` once it has checked the worker's versions. A request asks for
some batches of an experiment, the object that simulates one curve.
"""

import threading

from threadpoolctl import threadpool_limits

from netsim.campaign.workers.worker import RemoteWorker, Request

RUNS_KEPT = 2
"""The number of most recent runs whose prepared experiments stay in memory."""

_runs: dict[str, RemoteWorker] = {}
"""The worker that holds each run's prepared experiments, by the run's identifier."""
_one_at_a_time = threading.Lock()


def answer(run: str, request: Request) -> bytes:
    """Run `request` for the run with the identifier `run`, and return the pickled reply.

    An ImportError is raised and not put into the reply, because it means that this machine lacks a
    module. `cluster_task.answer` turns it into a message that names the machine.
    """
    # An experiment may keep scratch arrays, so two threads must not share it.
    with _one_at_a_time, threadpool_limits(1):
        # Popping and inserting again keeps the least recently served run first.
        _runs[run] = _runs.pop(run, RemoteWorker(raises=(ImportError,)))
        if len(_runs) > RUNS_KEPT:
            del _runs[next(iter(_runs))]
        return _runs[run].answer(request)
