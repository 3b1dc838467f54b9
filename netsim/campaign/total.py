"""The running total of a point's batches, and the test of its stop rule.

A batch is a number of replicas (independent copies of the network) that are simulated together. The
totals are what the store saves, and what a run resumes from.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from netsim.campaign.batches import Batch
from netsim.campaign.counts import Counts
from netsim.campaign.point import Experiment, StopRule


class Progress(NamedTuple):
    """The three quantities that the stop rule limits. None of them ever decreases."""

    errors: int = 0
    packets: int = 0
    seconds: float = 0.0

    def limit_reached(self, stop: StopRule) -> str:
        """Return the name of the first limit of `stop` that is reached, or "" if none is."""
        if self.errors >= stop.errors:
            return "errors"
        if self.packets >= stop.packets:
            return "packets"
        if stop.seconds is not None and self.seconds >= stop.seconds:
            return "seconds"
        return ""


@dataclass(frozen=True)
class RunningTotal:
    """The sum of the first `batches` batches of a point (one curve at one SNR).

    It is immutable, so that Ctrl-C cannot leave a batch half added.
    """

    batches: int = 0
    replicas: int = 0
    counts: Counts = field(default_factory=Counts)
    progress: Progress = field(default_factory=Progress)
    before: Progress = field(default_factory=Progress)
    """The progress without the last batch. A run reaches this total only if `before` is short of
    its limits, which tells a resumed run whether it may start from here."""

    def plus(self, batch: Batch, replicas: int, experiment: Experiment) -> "RunningTotal":
        """Return the total with one more batch, which had this many `replicas`."""
        counts = self.counts.copy()
        counts.add(batch.counts)
        # An experiment that draws no random numbers has no errors or packets to count.
        errors, packets = experiment.progress(counts) if experiment.draws else (0, 0)
        progress = Progress(int(errors), int(packets), self.progress.seconds + batch.seconds)
        return RunningTotal(
            self.batches + 1, self.replicas + replicas, counts, progress, self.progress
        )
