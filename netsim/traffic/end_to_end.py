"""Traffic that waits at its sources for a plan, which is played as it stands. Only destinations
acknowledge, so a retry starts again from the source."""

from collections import deque
from dataclasses import dataclass
from random import Random

import numpy as np

from netsim.engine.air import Transmission
from netsim.engine.cycles import Cycles
from netsim.engine.medium import Medium
from netsim.engine.node import Trace
from netsim.engine.scorer import DELIVERED, QUEUE, RETRIES
from netsim.engine.sources import Delivery, Sources
from netsim.engine.word import Word
from netsim.link.tables import Lookups
from netsim.protocols.protocol import Protocol
from netsim.scenario.schema import Traffic
from netsim.topology.network import Flow
from netsim.traffic.arrivals import Arrivals
from netsim.traffic.in_step import InStep
from phy.analysis.bit_errors import count_differences
from phy.arrays import Bits


@dataclass(slots=True)
class _Waiting:
    born: float
    pending: set[str]
    """The destinations that lack it."""
    failures: int = 0
    due: int = 0
    """Those that have yet to report on this try."""


class QueuedSources(Sources):
    """Every try has fresh random bits, which no receiver can tell from the same ones."""

    def __init__(self, medium: Medium, protocol: Protocol, traffic: Traffic) -> None:
        super().__init__(medium, protocol.script)
        self._traffic, self._unit = traffic, protocol.physical.time_unit
        random, rows = Random(medium.rng.bytes(16)), range(medium.replicas)
        self._arrivals = {
            name: [Arrivals(traffic, [flow], random) for _ in rows]
            for name, flow in self.flows.items()
        }
        self.queues: dict[str, list[deque[_Waiting]]] = {
            name: [deque() for _ in rows] for name in self.flows
        }
        self.arrived = {name: np.zeros(medium.replicas) for name in self.flows}
        self._under_way: dict[tuple[str, int], dict[int, _Waiting]] = {}

    def time(self, cycle: int) -> float:
        return cycle * self.script.starts[-1] / self._unit

    def make(self, flow: Flow, number: int) -> Word:
        now, taken, lost = self.time(number // self.script.plan.packets), {}, []
        for row, queue in enumerate(self.queues[flow.name]):
            times = [time for time, _ in self._arrivals[flow.name][row].until(now)]
            times += [now] * (self._traffic.arrivals == "saturated" and not queue)
            room = max(self._traffic.queue - len(queue), 0)
            queue.extend(_Waiting(time, set(flow.destinations)) for time in times[:room])
            lost += [row] * len(times[room:])
            self.arrived[flow.name][row] += len(times)
            if queue:
                taken[row] = queue.popleft()
                taken[row].due = len(flow.destinations)
        for end in flow.destinations if lost else ():
            errors = self.medium.rng.binomial(self.bits, 0.5, len(lost))  # of bits never made
            fates = np.full(len(lost), QUEUE)
            self.scorer.packets(flow, end, np.array(lost), errors, fates, np.zeros(len(lost)))
        self._under_way[flow.name, number] = taken
        return super().make(flow, number).only_where(np.isin(range(self.medium.replicas), [*taken]))

    def spend(self, transmission: Transmission) -> None:
        powers = np.array(self.medium.network.sending_powers(transmission.station))
        physical, frames = self.medium.physical, transmission.frames
        symbols = physical.symbols(frames[0].format) + physical.pilots * len(frames)
        self.scorer.energy += transmission.on * powers[transmission.member] * symbols

    def score(self, flow: Flow, end: str, number: int, truth: Bits, delivery: Delivery) -> None:
        word, taken = delivery[0], self._under_way[flow.name, number]
        now = delivery[1] / self._unit
        ok, born, held = word.ok, {}, np.zeros(len(truth))
        for row, packet in list(taken.items()):
            if end in packet.pending and (ok[row] or packet.failures == self._traffic.retries):
                packet.pending.remove(end)
                born[row] = packet.born
            packet.due -= 1
            if not packet.due and taken.pop(row).pending:
                packet.failures += 1
                self.queues[flow.name][row].appendleft(packet)
            elif not packet.due:
                held[row] = now - packet.born
        rows, delays = np.array([*born], int), now - np.array([*born.values()])
        errors = count_differences(word.only_where(ok).payload, truth)[rows]
        self.scorer.packets(flow, end, rows, errors, np.where(ok[rows], DELIVERED, RETRIES), delays)
        self.scorer.queued(flow, flow.source, held)

    def forget(self, flow: str, number: int) -> None:
        super().forget(flow, number)
        self._under_way.pop((flow, number), None)


class EndToEnd(InStep):
    def __init__(
        self, medium: Medium, protocol: Protocol, lookups: Lookups | None, trace: Trace | None
    ) -> None:
        assert protocol.traffic is not None
        self._sources = QueuedSources(medium, protocol, protocol.traffic)
        self._cycles = Cycles(self._sources, protocol.process, lookups, trace)
        self.scorer, self._slot, self._cycle_slots = (
            self._sources.scorer,
            0,
            len(protocol.plan.slots),
        )

    def advance(self, slots: int) -> None:
        self._slot += slots
        self._cycles.play(-(-self._slot // self._cycle_slots) - self._cycles.played)

    def times(self) -> np.ndarray:
        return np.full(self._sources.medium.replicas, self._sources.time(self._cycles.played))

    def census(self) -> np.ndarray:
        lengths = [[len(queue) for queue in queues] for queues in self._sources.queues.values()]
        return np.swapaxes([lengths, [*self._sources.arrived.values()]], 1, 2)
