"""The workers of one run, which first make its plans and then measure its points.

A point is one curve at one signal-to-noise ratio (SNR), and its plan is its schedule of time slots.
A task is a single piece of work for a point, such as making its plan.

A pool of workers can only run jobs: batches of an `Experiment` (a simulation) that return `Counts`.
So a task poses as an experiment of one batch, and its result comes back inside a `Counts`.
"""

from abc import abstractmethod
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np

from netsim.campaign.batches import BatchSequence, Job
from netsim.campaign.counts import Counts
from netsim.campaign.point import Experiment
from netsim.campaign.workers.cores import usable_cores
from netsim.campaign.workers.pool import InProcessPool, Pool, WorkerDeath
from netsim.campaign.workers.processes import ProcessPool
from netsim.errors import InputError

MOST_WORKERS = 1024
_WAIT_SECONDS = 0.25  # for an answer, before looking for new workers


class Computation(Experiment):
    """Work that returns a string, such as an encoded plan, for each point of a curve.

    A worker keeps this object between points.
    """

    @abstractmethod
    def compute(self, esn0_db: float) -> str:
        """Return the result for the point at this Es/N0."""

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        return _Answer(text=self.compute(esn0_db))


@dataclass
class _Answer(Counts):
    """Empty counts that carry a computation's result back from the worker."""

    text: str = ""


class Task(NamedTuple):
    """A computation at one point. `key` is the same for tasks with the same computation."""

    key: str
    computation: Computation
    esn0_db: float


class Workers:
    """A pool that is opened when it is first needed, and stays open until `close`.

    `count` is the number of local processes, by default one for each usable core. `cluster` is the
    address or scheduler file of a Dask cluster to use in their place.
    """

    def __init__(self, count: int | None = None, cluster: str | None = None) -> None:
        if count is not None and not (isinstance(count, Integral) and 1 <= count <= MOST_WORKERS):
            raise InputError(f"workers must be from 1 to {MOST_WORKERS}, not {count!r}.")
        self._count, self._cluster = count or usable_cores(), cluster
        self._pool: Pool | None = None

    @property
    def are_other_processes(self) -> bool:
        """Whether the work runs in other processes, and not in this one."""
        return self._cluster is not None or self._count > 1

    @property
    def pool(self) -> Pool:
        if self._pool is None:
            self._pool = self._open()
        return self._pool

    def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            pool.close()

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[int, str | None]]:
        """Yield the index and the result of each task, as they finish.

        The result is None if the task failed or its worker died. The caller can then do the work
        itself, and so meet any error in its own context.
        """
        pool, waiting = self.pool, deque(range(len(tasks)))
        busy: dict[str, int] = {}
        while waiting or busy:
            for worker in pool.workers():
                if waiting and worker not in busy:
                    busy[worker] = waiting.popleft()
                    key, computation, esn0_db = tasks[busy[worker]]
                    # A job of one batch with one replica. The 0 is a seed, which is not used.
                    sequence = BatchSequence(key, 0, esn0_db, first_batch=1, largest_batch=1)
                    pool.submit(worker, Job(sequence, range(1)), computation)
            if answer := pool.collect(_WAIT_SECONDS):
                worker, reply = answer
                batches = [] if isinstance(reply, WorkerDeath) else reply.batches
                texts = [each.counts.text for each in batches if isinstance(each.counts, _Answer)]
                yield busy.pop(worker), next(iter(texts), None)

    def _open(self) -> Pool:
        if self._cluster is None:
            return ProcessPool(self._count) if self._count > 1 else InProcessPool()
        try:
            from netsim.campaign.workers.dask.cluster import DaskPool
        except ImportError as error:
            raise InputError(
                f'A cluster needs Dask: {error}. Install it with: pip install "distributed>=2024.8"'
            ) from error
        return DaskPool(str(self._cluster))
