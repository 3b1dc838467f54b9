"""What a worker does, in this process, in another, or on another machine."""

import pickle
import time
import traceback
import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import cloudpickle

from netsim.campaign.batches import Batch, Job
from netsim.campaign.point import Experiment

PREPARED_EXPERIMENTS = 4
Raised = TypeVar("Raised", bound=Exception)


class Reply(NamedTuple):
    batches: list[Batch]
    """Empty if the job came without an experiment, and the worker has none for it."""
    models: tuple[str, ...] = ()
    """Those that the worker now has prepared."""
    error: Exception | None = None
    warned: tuple[Warning, ...] = ()


class Worker:
    def __init__(self) -> None:
        self._prepared: dict[str, Experiment] = {}  # the least recently used comes first

    def run(self, job: Job, load: Callable[[], Experiment] | None) -> Reply:
        series = job.series
        experiment = self._prepared.pop(series.model, None)
        if experiment is None:
            if load is None:
                return Reply([], tuple(self._prepared))
            if len(self._prepared) == PREPARED_EXPERIMENTS:
                del self._prepared[next(iter(self._prepared))]
            experiment = load()
            experiment.prepare()
        self._prepared[series.model] = experiment
        batches = []
        for index in job.indices:
            rng = series.generator(index)
            start = time.perf_counter()
            counts = experiment.run(series.esn0_db, series.replicas(index), rng)
            batches.append(Batch(counts, time.perf_counter() - start))
        return Reply(batches, tuple(self._prepared))


class Request(NamedTuple):
    """A job for another process. What may need users' plug-ins stays pickled until they load."""

    job: Job
    setup: bytes | None
    experiment: bytes | None


class RemoteWorker:
    """Answers requests, and sends errors and warnings back to where the user can see them."""

    def __init__(self) -> None:
        self._worker = Worker()
        self._set_up = False

    def answer(self, request: Request) -> bytes:
        with warnings.catch_warnings(record=True) as caught:
            try:
                reply = self._run(request)
            except Exception as error:
                reply = Reply([], error=_portable(error, RuntimeError))
                assert reply.error is not None
                reply.error.add_note(f"In a worker:\n{traceback.format_exc()}")
        distinct = {str(w.message): w.message for w in caught if isinstance(w.message, Warning)}
        warned = tuple(_portable(warning, UserWarning) for warning in distinct.values())
        return cloudpickle.dumps(reply._replace(warned=warned))

    def _run(self, request: Request) -> Reply:
        job, setup, experiment = request
        if not self._set_up:
            if experiment is None:
                return Reply([])
            if setup is not None:
                pickle.loads(setup)()
            self._set_up = True
        return self._worker.run(job, (lambda: pickle.loads(experiment)) if experiment else None)


def _portable(error: Raised, stand_in: type[Raised]) -> Raised:
    """The error itself if it survives pickling, else its type and text."""
    try:
        return pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return stand_in(f"{type(error).__name__}: {error}")
