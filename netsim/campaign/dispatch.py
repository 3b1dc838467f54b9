"""Keep a pool's workers supplied with jobs, and deal with what comes back."""

import warnings
from collections import deque
from typing import NamedTuple

from netsim.campaign.agenda import Agenda
from netsim.campaign.batches import Job
from netsim.campaign.pool import Death, Pool
from netsim.campaign.tally import Tally
from netsim.errors import RESUMES, InputError

ATTEMPTS = 3


class _Order(NamedTuple):
    tally: Tally
    job: Job
    deaths: int = 0


class Dispatcher:
    def __init__(self, agenda: Agenda, pool: Pool) -> None:
        self.unsaved: set[Tally] = set()
        self._agenda = agenda
        self._pool = pool
        self._busy: dict[str, _Order] = {}
        self._models: dict[str, tuple[str, ...]] = {}
        self._again: deque[_Order] = deque()
        self._warned: set[str] = set()

    def supply(self) -> None:
        """Give a job to every idle worker."""
        workers = self._pool.workers()
        for worker in workers:
            if worker in self._busy:
                continue
            models = self._models.get(worker, ())
            if self._again:
                order = self._again.popleft()
                models = ()  # it may land on yet another worker, so it takes its experiment along
            elif chosen := self._agenda.next_job(models, len(workers), self._pool.job_seconds):
                order = _Order(*chosen)
            else:
                return
            self._busy[worker] = order
            prepared = order.job.series.model in models
            self._pool.submit(worker, order.job, None if prepared else order.tally.point.experiment)

    def receive(self, timeout: float) -> None:
        """Wait for one job to end, and add its batches."""
        if (answer := self._pool.collect(timeout)) is None:
            return
        worker, reply = answer
        order = self._busy.pop(worker)
        if isinstance(reply, Death):
            self._models.pop(worker, None)
            self._retry(order, reply)
            return
        for warning in reply.warned:
            if str(warning) not in self._warned:
                self._warned.add(str(warning))
                warnings.warn(warning, stacklevel=1)
        if reply.error is not None:
            raise reply.error
        self._models[worker] = reply.models
        if reply.batches:
            self.unsaved.add(order.tally)
            self._agenda.accept(order.tally, order.job, reply.batches)
        else:
            self._again.append(order)

    def _retry(self, order: _Order, death: Death) -> None:
        if order.tally.finished:
            return
        if order.deaths + 1 == ATTEMPTS:
            point = order.tally.point
            raise InputError(
                f'A worker died {ATTEMPTS} times ({death.cause}) on "{point.variant}" at Es/N0 '
                f"{point.esn0_db:g} dB. If memory ran out, use fewer workers; "
                f"{RESUMES}."
            )
        self._again.append(order._replace(deaths=order.deaths + 1))
