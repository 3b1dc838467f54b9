"""The experiment of a point at which link adaptation finds no format for some flows.

A point is one variant of a scenario at one signal-to-noise ratio. An experiment measures a point in
batches of replicas, which are independent runs of the network.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.campaign.point import Experiment
from netsim.topology.network import Flow, flow_scope


class PartlyServed(Experiment):
    """Runs the experiment of the flows that are `served`, and reports no throughput for the others.

    `served` is None if no flow at all can be carried. A format is a modulation and coding scheme,
    and a scope is what a row of results covers: "total", or one flow to one destination.
    """

    leaves_out_flows = True  # some of the scenario's flows send nothing

    def __init__(self, served: Experiment | None, unserved: Sequence[Flow]) -> None:
        self._served = served
        self._scopes = [flow_scope(f.source, end) for f in unserved for end in f.destinations]
        # `source` fills that column of results.csv. Without `draws`, one batch is the whole result.
        self.source, self.draws = (served.source, served.draws) if served else ("", False)
        if served:
            self.first_batch, self.largest_batch = served.first_batch, served.largest_batch

    def trace(
        self, esn0_db: float, rng: np.random.Generator, trace: Callable[[dict[str, Any]], None]
    ) -> None:
        """Pass each event of a short run of the served flows to `trace`."""
        if self._served:
            self._served.trace(esn0_db, rng, trace)

    def prepare(self) -> None:
        """Compile what the experiment needs, before any batch is timed."""
        if self._served:
            self._served.prepare()

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Measure one batch of the served flows, and add a throughput of 0 for the others."""
        counts = self._served.run(esn0_db, replicas, rng) if self._served else Counts()
        for scope in ("total", *self._scopes):
            counts.ratios.setdefault((scope, "throughput"), Ratio.of(0, 1))
        return counts

    def progress(self, counts: Counts) -> tuple[int, int]:
        """Return the numbers of errors and of packets that the stop rule is applied to."""
        return self._served.progress(counts) if self._served else (0, 0)

    def longest_burst(self, counts: Counts, scope: str) -> float:
        """Return the most packets of `scope` that one failure can cost."""
        return self._served.longest_burst(counts, scope) if self._served else 1

    def allowed_per(self, counts: Counts, scope: str) -> float | None:
        """Return the packet error rate that link adaptation allows in `scope`, or None."""
        return self._served.allowed_per(counts, scope) if self._served else None

    def caveat(self, counts: Counts, scope: str) -> str | None:
        """Return the warning for the result row of `scope`, or None."""
        if scope == "total" or scope in self._scopes:
            return "unserved: no format can carry some flows, which then send nothing"
        return self._served.caveat(counts, scope) if self._served else None
