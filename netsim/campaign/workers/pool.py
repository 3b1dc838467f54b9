"""The interface to a pool of workers, the pool of this process alone, and the base of the rest.

A job is some consecutive batches of one curve's simulation at one SNR, and an experiment is the
object that simulates them. `control.dispatch` drives a pool. `RemotePool` is the base of the pools
of local processes and of Dask workers.
"""

import copy
import pickle
import queue
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import cloudpickle
from threadpoolctl import threadpool_limits

from netsim.campaign.batches import Job
from netsim.campaign.point import Experiment
from netsim.campaign.workers.worker import PREPARED_EXPERIMENTS, Reply, Request, Worker
from netsim.errors import InputError


class WorkerDeath(NamedTuple):
    """The report that a worker ended without answering, with a cause such as "signal 9"."""

    cause: str


class Pool(ABC):
    """A set of named workers, each of which runs at most one job (some batches) at a time."""

    job_seconds: float
    """The duration to aim at for a job. Short batches are sent together to save overhead."""

    @abstractmethod
    def workers(self) -> Sequence[str]:
        """Return the names of the workers that are present."""

    @abstractmethod
    def submit(self, worker: str, job: Job, experiment: Experiment | None) -> None:
        """Start `job` on `worker`. `experiment` is None if the worker should already have it."""

    @abstractmethod
    def collect(self, timeout: float) -> tuple[str, Reply | WorkerDeath] | None:
        """Return the next worker to finish and its outcome, or None after `timeout` seconds."""

    def busy_with(self, worker: str) -> str:
        """Return what a worker in another process last said of its job, or "" if nothing."""
        return ""

    @abstractmethod
    def close(self) -> None:
        """Abandon the jobs that are still running, and release all processes and connections."""


class InProcessPool(Pool):
    """A pool whose only worker is the calling process. A job runs when it is collected.

    Numerical libraries are limited to one thread until the pool is closed, as in any other worker.
    """

    job_seconds = 0.0
    """Nothing is sent anywhere, so each job is a single batch."""

    def __init__(self) -> None:
        self._worker = Worker()
        self._threads = threadpool_limits(1)

    def workers(self) -> Sequence[str]:
        return ("here",)

    def submit(self, worker: str, job: Job, experiment: Experiment | None) -> None:
        # Only note the job, for `collect` to run.
        self._next = job, experiment

    def collect(self, timeout: float) -> tuple[str, Reply]:
        job, experiment = self._next
        # The worker prepares a copy, so that what `prepare` builds is freed when it drops the copy.
        load = None if experiment is None else lambda: copy.copy(experiment)
        return "here", self._worker.run(job, load)

    def close(self) -> None:
        self._threads.restore_original_limits()


class RemotePool(Pool):
    """A pool of workers in other processes. Requests are pickled, and answers arrive on a queue."""

    def __init__(self) -> None:
        self._pickles: dict[str, bytes] = {}
        """The most recently sent experiments, pickled, by model (the hash of a curve)."""
        self._answers: queue.SimpleQueue[tuple[str, bytes | WorkerDeath | Exception]]
        self._answers = queue.SimpleQueue()
        """Each worker's name with its pickled `Reply`, its death, or an error to raise here."""

    @abstractmethod
    def _send(self, worker: str, request: Request) -> None:
        """Send `request` without blocking. Exactly one answer must later be put on `_answers`."""

    def submit(self, worker: str, job: Job, experiment: Experiment | None) -> None:
        """Send `job` to `worker`, with the pickled `experiment` if one is given."""
        if experiment is None:
            self._send(worker, Request(job, None))
            return
        model = job.sequence.model
        # Popping and inserting again keeps the dictionary in the order of last use.
        self._pickles[model] = self._pickles.pop(model, b"") or _pickled(experiment)
        if len(self._pickles) > PREPARED_EXPERIMENTS:
            least_recent = next(iter(self._pickles))
            del self._pickles[least_recent]
        self._send(worker, Request(job, self._pickles[model]))

    def collect(self, timeout: float) -> tuple[str, Reply | WorkerDeath] | None:
        try:
            worker, answer = self._answers.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(answer, Exception):
            raise answer
        return worker, answer if isinstance(answer, WorkerDeath) else pickle.loads(answer)


def _pickled(thing: object) -> bytes:
    """Pickle `thing` with cloudpickle, or raise InputError.

    Classes that are defined in a script or a notebook are pickled by value, so that workers never
    have to import the script.
    """
    try:
        return cloudpickle.dumps(thing)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"This run cannot be sent to workers: {error}. "
            "Keep open files and locks out of your own classes, or use one worker."
        ) from error
