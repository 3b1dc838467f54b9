"""The state of a running point: the batches that workers have taken, returned, or yet to do.

A batch is a number of replicas (independent copies of the network) that are simulated together,
and a job is some consecutive batches that go to one worker. `JobScheduler` keeps these states.
"""

import math

from netsim.campaign.batches import Batch, BatchSequence, Job
from netsim.campaign.point import Point
from netsim.campaign.result import PointResult
from netsim.campaign.total import RunningTotal
from netsim.errors import InputError

MOST_EMPTY_BATCHES = 1000
"""A point that has counted no packet after this many batches would never reach its limits."""
MOST_BATCHES_IN_A_JOB = 256
"""The cap on a job's length, however short its batches are."""


class PointState:
    """The progress of one point (a curve at one SNR) during a run.

    Jobs may come back from the workers in any order, but their batches are added in the order of
    their numbers. So the counts do not depend on the number of workers.
    """

    def __init__(self, point: Point, total: RunningTotal) -> None:
        self.point = point
        self.sequence = BatchSequence.of(point)
        self.total = total
        self.skipped = False
        """Whether the point is left out, because a lower SNR of its curve ended without errors."""
        self.higher: list[PointState] = []
        """The points at the next higher SNR, which wait to learn whether this one sees an error."""
        self.jobs_out = 0
        """The number of jobs that have been handed out and not yet added to the total."""
        self._next_batch = total.batches
        self._replicas_issued = total.replicas
        self._unadded: dict[int, list[Batch]] = {}
        """The results of jobs that wait for an earlier job, by the number of their first batch."""

    @property
    def stopped_by(self) -> str:
        """The name of the limit that was reached, or "skipped", or "" if there is neither."""
        if self.skipped:
            return "skipped"
        if self.total.batches and self.point.experiment.draws:
            return self.total.progress.limit_reached(self.point.stop)
        return ""

    @property
    def finished(self) -> bool:
        """Whether the point has stopped. Without random draws, its first batch is all it needs."""
        return bool(self.stopped_by or (self.total.batches and not self.point.experiment.draws))

    @property
    def ended_without_errors(self) -> bool:
        """Whether the point measures an error rate, and reached its packet limit with no error."""
        # Counts are keyed by a part of the network and a metric; "per" is the packet error rate.
        rates = {("total", "per"), ("total", "outage")} & self.total.counts.ratios.keys()
        return self.stopped_by == "packets" and not self.total.progress.errors and bool(rates)

    def result(self, point: Point) -> PointResult:
        """Return the result so far under the label of `point`, which shares this state."""
        total = RunningTotal() if self.skipped else self.total
        return PointResult(
            point, total.counts, total.progress.seconds, self.stopped_by, self.finished
        )

    def replicas_wanted(self) -> float:
        """Return a low estimate of the replicas that are needed beyond those handed out.

        The estimate is negative if more than enough have been handed out.
        """
        if not self.total.batches:
            return 0
        stop = self.point.stop
        errors, packets, seconds = self.total.progress
        fraction_done = max(
            # The error count is raised by about two standard deviations, to keep the estimate low.
            (errors + 2 * math.sqrt(errors) + 2) / max(stop.errors, 1),
            packets / max(stop.packets, 1),
            seconds / stop.seconds if stop.seconds else 0,
            1 / 16,  # a short run says little, so plan for at most 16 times its length
        )
        return self.total.replicas / fraction_done - self._replicas_issued

    def issue(self, seconds: float, sharers: int) -> Job:
        """Return the next job, and count it as handed out.

        The job has at least one batch. It has more if they fit both into `seconds` and into an
        equal share, among `sharers` workers, of the replicas that are still wanted.
        """
        seconds_spent = self.total.progress.seconds
        replicas_in_time = seconds * self.total.replicas / seconds_spent if seconds_spent else 0
        most_replicas = min(replicas_in_time, self.replicas_wanted() / sharers)
        first = self._next_batch
        end = first + 1
        replicas = self.sequence.replicas(first)
        while end - first < MOST_BATCHES_IN_A_JOB:
            if replicas + self.sequence.replicas(end) > most_replicas:
                break
            replicas += self.sequence.replicas(end)
            end += 1
        self._next_batch = end
        self._replicas_issued += replicas
        self.jobs_out += 1
        return Job(self.sequence, range(first, end))

    def accept(self, job: Job, batches: list[Batch]) -> None:
        """Take a job's batches, and add all that are next in order until the stop rule is met."""
        self._unadded[job.indices.start] = batches
        while not self.finished and self.total.batches in self._unadded:
            self.jobs_out -= 1
            for batch in self._unadded.pop(self.total.batches):
                replicas = self.sequence.replicas(self.total.batches)
                self.total = self.total.plus(batch, replicas, self.point.experiment)
                if self.finished:
                    break
        if self.finished:
            self._unadded.clear()
        elif self.total.batches >= MOST_EMPTY_BATCHES and not self.total.progress.packets:
            self._refuse_endless_run()

    def _refuse_endless_run(self) -> None:
        """Raise InputError for a point without packets, unless a time limit will end it."""
        if self.point.stop.seconds is None:
            raise InputError(
                f'"{self.point.variant}" at Es/N0 {self.point.esn0_db:g} dB counted no packet in '
                f"{self.total.batches} batches, so it would never end. "
                "Offer more traffic, or set stop.seconds."
            )
