"""What a campaign hands back."""

from dataclasses import dataclass

from netsim.campaign.counts import Counts
from netsim.campaign.point import Point


@dataclass(frozen=True)
class PointResult:
    point: Point
    counts: Counts
    seconds: float = 0.0
    """Spent in the counted batches, summed over workers and over earlier runs."""
    stopped_by: str = ""
    """errors, packets, seconds, skipped or interrupted. Empty if running, or nothing is drawn."""
    finished: bool = True


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the run. `results` holds every point as far as it got."""

    def __init__(self, results: list[PointResult]) -> None:
        super().__init__()
        self.results = results
