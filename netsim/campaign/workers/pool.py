"""What the runner needs of a set of workers, and the set that is just this process."""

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
    """A worker ended without answering."""

    cause: str


class Pool(ABC):
    """Named workers, each with at most one job at a time."""

    job_seconds: float
    """Short batches travel together, in jobs of about this length."""

    @abstractmethod
    def workers(self) -> Sequence[str]:
        """Those that are there now."""

    @abstractmethod
    def submit(self, worker: str, job: Job, experiment: Experiment | None) -> None:
        """Start a job. `experiment` is None if the worker is thought to have it."""

    @abstractmethod
    def collect(self, timeout: float) -> tuple[str, Reply | WorkerDeath] | None:
        """The next worker to finish, and what came of its job."""

    @abstractmethod
    def close(self) -> None:
        """Drop the jobs that are still running, and leave nothing behind."""


class InProcessPool(Pool):
    job_seconds = 0.0

    def __init__(self) -> None:
        self._worker = Worker()
        self._threads = threadpool_limits(1)

    def workers(self) -> Sequence[str]:
        return ("here",)

    def submit(self, worker: str, job: Job, experiment: Experiment | None) -> None:
        self._next = job, experiment

    def collect(self, timeout: float) -> tuple[str, Reply]:
        job, experiment = self._next
        # Preparing a copy lets go of what it built when the worker drops it.
        load = None if experiment is None else lambda: copy.copy(experiment)
        return "here", self._worker.run(job, load)

    def close(self) -> None:
        self._threads.restore_original_limits()


class RemotePool(Pool):
    """Workers in other processes: requests are pickled, and answers arrive on a queue."""

    def __init__(self) -> None:
        self._pickles: dict[str, bytes] = {}
        self._answers: queue.SimpleQueue[tuple[str, bytes | WorkerDeath | Exception]]
        self._answers = queue.SimpleQueue()

    @abstractmethod
    def _send(self, worker: str, request: Request) -> None:
        """Return at once, and see that one answer reaches `_answers`."""

    def submit(self, worker: str, job: Job, experiment: Experiment | None) -> None:
        if experiment is None:
            self._send(worker, Request(job, None))
            return
        model = job.sequence.model
        self._pickles[model] = self._pickles.pop(model, b"") or _pickled(experiment)
        if len(self._pickles) > PREPARED_EXPERIMENTS:
            del self._pickles[next(iter(self._pickles))]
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
    """Classes from a script or a notebook travel by value, so workers never import those."""
    try:
        return cloudpickle.dumps(thing)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"This run cannot be sent to workers: {error}. "
            "Keep open files and locks out of your own classes, or use one worker."
        ) from error
