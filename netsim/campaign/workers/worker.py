"""A worker runs batches of experiments: in this process, in another, or on another machine.

An experiment is the measurement behind one curve, and is known by that curve's hash, its model.
A job is some consecutive batches of one experiment at one SNR, and a batch is a number of replicas
(independent copies of the network) that are simulated together. To prepare an experiment is to
compile its code and build its tables, which is slow enough to be worth keeping.
"""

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
from netsim.status import doing

PREPARED_EXPERIMENTS = 4
"""The number of prepared experiments that a worker keeps in memory."""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
"""The numbers of two parameters of glibc's mallopt(3)."""
Raised = TypeVar("Raised", bound=Exception)


class Reply(NamedTuple):
    """A worker's answer to a job."""

    batches: list[Batch]
    """The results in order. The list is empty after an error, or if the job came without an
    experiment and the worker had none for its model."""
    models: tuple[str, ...] = ()
    """The models (hashes of curves) whose experiments the worker has prepared."""
    error: Exception | None = None
    """The exception that the job raised in another process, if any."""
    warned: tuple[Warning, ...] = ()
    """The warnings that the job issued in another process."""


class Worker:
    """Runs jobs, and keeps the most recently used experiments prepared."""

    def __init__(self) -> None:
        self._prepared: dict[str, Experiment] = {}
        """The prepared experiments by model, with the least recently used first."""
        _keep_freed_memory()

    def run(self, job: Job, load: Callable[[], Experiment] | None) -> Reply:
        """Run and time each batch of `job`.

        `load` returns the job's experiment, and is called only if the worker does not have it. If
        it is needed and is None, the reply has no batches.
        """
        sequence = job.sequence
        experiment = self._prepared.pop(sequence.model, None)
        if experiment is None:
            if load is None:
                return Reply([], tuple(self._prepared))
            if len(self._prepared) == PREPARED_EXPERIMENTS:
                least_recent = next(iter(self._prepared))
                del self._prepared[least_recent]
            experiment = load()
            with doing("compiling and warming up"):
                experiment.prepare()
        self._prepared[sequence.model] = experiment
        batches = []
        for index in job.indices:
            rng = sequence.generator(index)
            start = work_seconds()
            with doing(f"batch {index + 1}"):
                counts = experiment.run(sequence.esn0_db, sequence.replicas(index), rng)
            batches.append(Batch(counts, work_seconds() - start))
        return Reply(batches, tuple(self._prepared))


def _keep_freed_memory() -> None:
    """Tell glibc's allocator to keep freed memory for reuse.

    By default it returns each batch's large arrays to the system, and the next batch pays for page
    faults to get them back.
    """
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)  # blocks below 32 MiB come from the heap
            mallopt(_M_TRIM_THRESHOLD, 64 << 20)  # the heap keeps up to 64 MiB of free memory


class Request(NamedTuple):
    """A job for another process, with its pickled experiment unless the worker should have it.

    The experiment is unpickled only if the worker lacks it.
    """

    job: Job
    experiment: bytes | None


class RemoteWorker:
    """A worker in another process. It sends errors and warnings back for the user to see.

    Exceptions of the types in `raises` are raised in the worker instead.
    """

    def __init__(self, raises: tuple[type[Exception], ...] = ()) -> None:
        self._worker = Worker()
        self._raises = raises

    def answer(self, request: Request) -> bytes:
        """Run the request's job, and return the pickled `Reply`."""
        with warnings.catch_warnings(record=True) as caught:
            try:
                reply = self._run(request)
            except self._raises:
                raise
            except Exception as error:
                reply = Reply([], error=_picklable(error, RuntimeError))
                assert reply.error is not None
                reply.error.add_note(f"In a worker:\n{traceback.format_exc()}")
        distinct = {str(w.message): w.message for w in caught if isinstance(w.message, Warning)}
        warned = tuple(_picklable(warning, UserWarning) for warning in distinct.values())
        return cloudpickle.dumps(reply._replace(warned=warned))

    def _run(self, request: Request) -> Reply:
        job, experiment = request
        return self._worker.run(job, (lambda: pickle.loads(experiment)) if experiment else None)


def _picklable(error: Raised, stand_in: type[Raised]) -> Raised:
    """Return a copy of `error` if it can be pickled, or else a `stand_in` with its type and
    text."""
    try:
        return pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return stand_in(f"{type(error).__name__}: {error}")
