"""Keep a pool's workers supplied with jobs, and handle their results, warnings and failures.

A job is some consecutive batches of one point (a curve at one SNR). To run it, a worker needs the
curve's experiment (the object that simulates it), which it keeps for later jobs under the curve's
hash, called its model. `runner.run_points` calls `supply` and `receive` in turn until the run ends.
"""

import warnings
from collections import deque
from typing import NamedTuple

from netsim.campaign.batches import Job
from netsim.campaign.control.job_scheduler import JobScheduler
from netsim.campaign.control.point_state import PointState
from netsim.campaign.workers.pool import Pool, WorkerDeath
from netsim.errors import RESUMES, InputError

ATTEMPTS = 3
"""The run ends when this many workers have died on the same job."""


class _Assignment(NamedTuple):
    """A job, the point that it belongs to, and the number of workers that have died on it."""

    state: PointState
    job: Job
    deaths: int = 0


class Dispatcher:
    """Passes jobs from the job scheduler to the workers, and their batches back."""

    def __init__(self, scheduler: JobScheduler, pool: Pool) -> None:
        self.unsaved: set[PointState] = set()
        """The points that have received batches since the caller last cleared this set."""
        self._scheduler = scheduler
        self._pool = pool
        self._busy: dict[str, _Assignment] = {}
        """The job that each busy worker is running, by the worker's name."""
        self._models: dict[str, tuple[str, ...]] = {}
        """For each worker, the models whose experiments it last reported as prepared."""
        self._to_repeat: deque[_Assignment] = deque()
        """The jobs to send again, because their worker died or lacked the experiment."""
        self._warned: set[str] = set()
        """The texts of the warnings that have been issued."""

    def supply(self) -> None:
        """Give a job to every idle worker, as long as there is work. Repeated jobs go first."""
        workers = self._pool.workers()
        for worker in workers:
            if worker in self._busy:
                continue
            models = self._models.get(worker, ())
            if self._to_repeat:
                assignment = self._to_repeat.popleft()
                # Dask may move the job to yet another worker, so the experiment goes with it.
                models = ()
            elif chosen := self._scheduler.next_job(models, len(workers), self._pool.job_seconds):
                assignment = _Assignment(*chosen)
            else:
                return
            self._busy[worker] = assignment
            prepared = assignment.job.sequence.model in models
            self._pool.submit(
                worker, assignment.job, None if prepared else assignment.state.point.experiment
            )

    def oldest_job(self) -> str:
        """Describe the job that has been running longest, or return "" if there is none."""
        for worker, assignment in [*self._busy.items()][:1]:  # a copy, for the display's thread
            parts = f"running {assignment.state.point.name}", self._pool.busy_with(worker)
            return ", ".join(filter(None, parts))
        return ""

    def receive(self, timeout: float) -> None:
        """Wait up to `timeout` seconds for one job to end, and add its batches to its point.

        A worker's warnings are issued here, each once, and its exception is raised here.
        """
        if (answer := self._pool.collect(timeout)) is None:
            return
        worker, reply = answer
        assignment = self._busy.pop(worker)
        if isinstance(reply, WorkerDeath):
            self._models.pop(worker, None)
            self._retry(assignment, reply)
            return
        for warning in reply.warned:
            if str(warning) not in self._warned:
                self._warned.add(str(warning))
                warnings.warn(warning, stacklevel=1)
        if reply.error is not None:
            raise reply.error
        self._models[worker] = reply.models
        if reply.batches:
            self.unsaved.add(assignment.state)
            self._scheduler.accept(assignment.state, assignment.job, reply.batches)
        else:  # the worker did not have the experiment after all
            self._to_repeat.append(assignment)

    def _retry(self, assignment: _Assignment, death: WorkerDeath) -> None:
        """Queue the job of a dead worker again, or raise InputError after `ATTEMPTS` deaths."""
        if assignment.state.finished:
            return
        if assignment.deaths + 1 == ATTEMPTS:
            point = assignment.state.point
            raise InputError(
                f'A worker died {ATTEMPTS} times ({death.cause}) on "{point.variant}" at Es/N0 '
                f"{point.esn0_db:g} dB. If memory ran out, use fewer workers; "
                f"{RESUMES}."
            )
        self._to_repeat.append(assignment._replace(deaths=assignment.deaths + 1))
