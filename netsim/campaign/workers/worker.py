"""What a worker does, in this process, in another, or on another machine."""

import contextlib
import ctypes
import pickle
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import cloudpickle

from netsim.campaign.batches import Batch, Job
from netsim.campaign.point import Experiment
from netsim.campaign.stopwatch import work_seconds

PREPARED_EXPERIMENTS = 4
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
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
        _keep_freed_memory()

    def run(self, job: Job, load: Callable[[], Experiment] | None) -> Reply:
        sequence = job.sequence
        experiment = self._prepared.pop(sequence.model, None)
        if experiment is None:
            if load is None:
                return Reply([], tuple(self._prepared))
            if len(self._prepared) == PREPARED_EXPERIMENTS:
                del self._prepared[next(iter(self._prepared))]
            experiment = load()
            experiment.prepare()
        self._prepared[sequence.model] = experiment
        batches = []
        for index in job.indices:
            rng = sequence.generator(index)
            start = work_seconds()
            counts = experiment.run(sequence.esn0_db, sequence.replicas(index), rng)
            batches.append(Batch(counts, work_seconds() - start))
        return Reply(batches, tuple(self._prepared))


def _keep_freed_memory() -> None:
    """glibc would hand each batch's arrays back to the system, and fault them in again."""
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 64 << 20)


class Request(NamedTuple):
    """A job for another process. The experiment stays pickled unless the worker lacks it."""

    job: Job
    experiment: bytes | None


class RemoteWorker:
    """Answers requests, and sends errors and warnings back to where the user can see them."""

    def __init__(self, raises: tuple[type[Exception], ...] = ()) -> None:
        self._worker = Worker()
        self._raises = raises

    def answer(self, request: Request) -> bytes:
        with warnings.catch_warnings(record=True) as caught:
            try:
                reply = self._run(request)
            except self._raises:
                raise
            except Exception as error:
                reply = Reply([], error=_portable(error, RuntimeError))
                assert reply.error is not None
                reply.error.add_note(f"In a worker:\n{traceback.format_exc()}")
        distinct = {str(w.message): w.message for w in caught if isinstance(w.message, Warning)}
        warned = tuple(_portable(warning, UserWarning) for warning in distinct.values())
        return cloudpickle.dumps(reply._replace(warned=warned))

    def _run(self, request: Request) -> Reply:
        job, experiment = request
        return self._worker.run(job, (lambda: pickle.loads(experiment)) if experiment else None)


def _portable(error: Raised, stand_in: type[Raised]) -> Raised:
    """The error itself if it survives pickling, else its type and text."""
    try:
        return pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return stand_in(f"{type(error).__name__}: {error}")
