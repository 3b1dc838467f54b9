"""Keep a pool's workers supplied with jobs, and deal with what comes back."""

import warnings
from collections import deque
from typing import NamedTuple

from netsim.campaign.batches import Job
from netsim.campaign.control.job_scheduler import JobScheduler
from netsim.campaign.control.point_state import PointState
from netsim.campaign.workers.pool import Pool, WorkerDeath
from netsim.errors import RESUMES, InputError

ATTEMPTS = 3


class _Assignment(NamedTuple):
    state: PointState
    job: Job
    deaths: int = 0


class Dispatcher:
    def __init__(self, scheduler: JobScheduler, pool: Pool) -> None:
        self.unsaved: set[PointState] = set()
        self._scheduler = scheduler
        self._pool = pool
        self._busy: dict[str, _Assignment] = {}
        self._models: dict[str, tuple[str, ...]] = {}
        self._again: deque[_Assignment] = deque()
        self._warned: set[str] = set()

    def supply(self) -> None:
        """Give a job to every idle worker."""
        workers = self._pool.workers()
        for worker in workers:
            if worker in self._busy:
                continue
            models = self._models.get(worker, ())
            if self._again:
                assignment = self._again.popleft()
                models = ()  # it may land on yet another worker, so it takes its experiment along
            elif chosen := self._scheduler.next_job(models, len(workers), self._pool.job_seconds):
                assignment = _Assignment(*chosen)
            else:
                return
            self._busy[worker] = assignment
            prepared = assignment.job.sequence.model in models
            self._pool.submit(
                worker, assignment.job, None if prepared else assignment.state.point.experiment
            )

    def receive(self, timeout: float) -> None:
        """Wait for one job to end, and add its batches."""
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
        else:
            self._again.append(assignment)

    def _retry(self, assignment: _Assignment, death: WorkerDeath) -> None:
        if assignment.state.finished:
            return
        if assignment.deaths + 1 == ATTEMPTS:
            point = assignment.state.point
            raise InputError(
                f'A worker died {ATTEMPTS} times ({death.cause}) on "{point.variant}" at Es/N0 '
                f"{point.esn0_db:g} dB. If memory ran out, use fewer workers; "
                f"{RESUMES}."
            )
        self._again.append(assignment._replace(deaths=assignment.deaths + 1))
