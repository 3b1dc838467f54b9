"""One point under way: which batches are out, which are back, and how many more it needs."""

import math

from netsim.campaign.batches import Batch, BatchSequence, Job
from netsim.campaign.point import Point
from netsim.campaign.result import PointResult
from netsim.campaign.total import RunningTotal
from netsim.errors import InputError

MOST_EMPTY_BATCHES = 1000
MOST_BATCHES_IN_A_JOB = 256


class PointState:
    def __init__(self, point: Point, total: RunningTotal) -> None:
        self.point = point
        self.sequence = BatchSequence.of(point)
        self.total = total
        self.skipped = False
        self.higher: list[PointState] = []
        """Points that wait to hear whether this one sees an error."""
        self.jobs_out = 0
        """Handed out and not yet added to the total."""
        self._next_batch = total.batches
        self._replicas_issued = total.replicas
        self._early: dict[int, list[Batch]] = {}

    @property
    def stopped_by(self) -> str:
        if self.skipped:
            return "skipped"
        if self.total.batches and self.point.experiment.draws:
            return self.total.progress.limit_reached(self.point.stop)
        return ""

    @property
    def finished(self) -> bool:
        return bool(self.stopped_by or (self.total.batches and not self.point.experiment.draws))

    @property
    def ended_without_errors(self) -> bool:
        """It ran to its last packet without an error, and errors are what it measures."""
        rates = {("total", "per"), ("total", "outage")} & self.total.counts.ratios.keys()
        return self.stopped_by == "packets" and not self.total.progress.errors and bool(rates)

    def result(self, point: Point) -> PointResult:
        total = RunningTotal() if self.skipped else self.total
        return PointResult(
            point, total.counts, total.progress.seconds, self.stopped_by, self.finished
        )

    def replicas_wanted(self) -> float:
        """A low guess at what it needs beyond the jobs that are out."""
        if not self.total.batches:
            return 0
        stop, (errors, packets, seconds) = self.point.stop, self.total.progress
        share_done = max(
            (errors + 2 * math.sqrt(errors) + 2) / max(stop.errors, 1),
            packets / max(stop.packets, 1),
            seconds / stop.seconds if stop.seconds else 0,
            1 / 16,  # early errors may come in one burst, so trust a short run only so far
        )
        return self.total.replicas / share_done - self._replicas_issued

    def issue(self, seconds: float, sharers: int) -> Job:
        """The next batches: one, or as many as fit in `seconds` and in a share of the need."""
        spent = self.total.progress.seconds
        affordable = seconds * self.total.replicas / spent if spent else 0
        budget = min(affordable, self.replicas_wanted() / sharers)
        first = self._next_batch
        end, replicas = first + 1, self.sequence.replicas(first)
        while end - first < MOST_BATCHES_IN_A_JOB:
            if replicas + self.sequence.replicas(end) > budget:
                break
            replicas += self.sequence.replicas(end)
            end += 1
        self._next_batch = end
        self._replicas_issued += replicas
        self.jobs_out += 1
        return Job(self.sequence, range(first, end))

    def accept(self, job: Job, batches: list[Batch]) -> None:
        """Add batches in their order, up to the one that meets the stop rule."""
        self._early[job.indices.start] = batches
        while not self.finished and self.total.batches in self._early:
            self.jobs_out -= 1
            for batch in self._early.pop(self.total.batches):
                replicas = self.sequence.replicas(self.total.batches)
                self.total = self.total.plus(batch, replicas, self.point.experiment)
                if self.finished:
                    break
        if self.finished:
            self._early.clear()
        elif self.total.batches >= MOST_EMPTY_BATCHES and not self.total.progress.packets:
            self._refuse_endless_run()

    def _refuse_endless_run(self) -> None:
        if self.point.stop.seconds is None:
            raise InputError(
                f'"{self.point.variant}" at Es/N0 {self.point.esn0_db:g} dB counted no packet in '
                f"{self.total.batches} batches, so it would never end. "
                "Offer more traffic, or set stop.seconds."
            )
