"""The results that `run_points` returns, or raises when the user interrupts it."""

from dataclasses import dataclass

from netsim.campaign.counts import Counts
from netsim.campaign.point import Point


@dataclass(frozen=True)
class PointResult:
    """The counts of one point (a curve at one SNR), finished or not."""

    point: Point
    counts: Counts
    seconds: float = 0.0
    """The time spent in the counted batches, summed over workers and over earlier runs."""
    stopped_by: str = ""
    """Why the point ended: "errors", "packets", "seconds", "skipped" or "interrupted". It is empty
    while the point runs, and for an experiment that draws no random numbers."""
    finished: bool = True
    """Whether the point needs no more simulation. It is false in a result taken part way."""


class Interrupted(KeyboardInterrupt):
    """Raised when Ctrl-C ends a run. `results` holds every point as far as it got."""

    def __init__(self, results: list[PointResult]) -> None:
        super().__init__()
        self.results = results
