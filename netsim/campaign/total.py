"""The running total of a point, and the stop rule."""

from dataclasses import dataclass, field
from typing import NamedTuple

from netsim.campaign.batches import Batch
from netsim.campaign.counts import Counts
from netsim.campaign.point import Experiment, StopRule


class Progress(NamedTuple):
    """What the stop rule looks at. None of it ever falls."""

    errors: int = 0
    packets: int = 0
    seconds: float = 0.0

    def limit_reached(self, stop: StopRule) -> str:
        if self.errors >= stop.errors:
            return "errors"
        if self.packets >= stop.packets:
            return "packets"
        if stop.seconds is not None and self.seconds >= stop.seconds:
            return "seconds"
        return ""


@dataclass(frozen=True)
class RunningTotal:
    """The sum of a point's first `batches` batches. Frozen, so Ctrl-C cannot leave half a sum."""

    batches: int = 0
    replicas: int = 0
    counts: Counts = field(default_factory=Counts)
    progress: Progress = field(default_factory=Progress)
    before: Progress = field(default_factory=Progress)
    """Without the last batch. A run passes through this total unless it stops there."""

    def plus(self, batch: Batch, replicas: int, experiment: Experiment) -> "RunningTotal":
        counts = self.counts.copy()
        counts.add(batch.counts)
        errors, packets = experiment.progress(counts) if experiment.draws else (0, 0)
        progress = Progress(int(errors), int(packets), self.progress.seconds + batch.seconds)
        return RunningTotal(
            self.batches + 1, self.replicas + replicas, counts, progress, self.progress
        )
