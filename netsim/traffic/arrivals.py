"""The times at which packets arrive at their sources, in slots since the start."""

import heapq
import math
from collections.abc import Iterator, Sequence
from random import Random

from netsim.scenario.schema import TrafficSection
from netsim.topology.network import Flow


class PacketArrivals:
    """The Poisson or periodic arrivals of some flows, merged in order of time.

    A flow is a stream of packets from one source, and its load is its mean number of packets per
    slot. Periodic flows start at a random phase. Saturated sources, which always have a packet,
    have no arrivals here: their queues refill themselves.
    """

    def __init__(self, traffic: TrafficSection, flows: Sequence[Flow], random: Random) -> None:
        self._random = random
        self._periodic = traffic.arrivals == "periodic"
        self._coming = [(math.inf, 0, 0.0)]
        """A heap of each flow's next arrival as (time, the flow's index, load). The item at
        infinity keeps it from ever being empty."""
        for index, flow in enumerate(flows):
            load = flow.offered_load(traffic.load)
            if traffic.arrivals != "saturated" and load:
                first = random.random() / load if self._periodic else random.expovariate(load)
                heapq.heappush(self._coming, (first, index, load))

    @property
    def next_time(self) -> float:
        """The time of the next arrival, or infinity if there is none."""
        return self._coming[0][0]

    def until(self, now: float) -> Iterator[tuple[float, int]]:
        """Yield (time, the flow's index) for each arrival up to `now` that was not yet yielded."""
        while self._coming[0][0] <= now:
            time, index, load = self._coming[0]
            gap = 1 / load if self._periodic else self._random.expovariate(load)
            heapq.heapreplace(self._coming, (time + gap, index, load))
            yield time, index
