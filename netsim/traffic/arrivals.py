"""When packets come to their sources, in slots since the start."""

import heapq
import math
from collections.abc import Iterator, Sequence
from random import Random

from netsim.scenario.schema import TrafficSection
from netsim.topology.network import Flow


class PacketArrivals:
    def __init__(self, traffic: TrafficSection, flows: Sequence[Flow], random: Random) -> None:
        self._random, self._periodic = random, traffic.arrivals == "periodic"
        self._coming = [(math.inf, 0, 0.0)]
        for index, flow in enumerate(flows):
            if traffic.arrivals != "saturated" and (load := flow.load or traffic.load):
                first = random.random() / load if self._periodic else random.expovariate(load)
                heapq.heappush(self._coming, (first, index, load))

    def until(self, now: float) -> Iterator[tuple[float, int]]:
        """The time and the number of the flow of each that has not been given yet."""
        while self._coming[0][0] <= now:
            time, index, load = self._coming[0]
            gap = 1 / load if self._periodic else self._random.expovariate(load)
            heapq.heapreplace(self._coming, (time + gap, index, load))
            yield time, index
