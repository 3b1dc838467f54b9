"""Traffic for protocols whose relays have no queues, such as amplify-and-forward.

Packets wait at their sources, and the protocol's plan (its repeating cycle of slots) is executed as
it stands. Only destinations acknowledge, so a retry starts again from the source. Each replica of
the engine (an independent copy of the network) is one replication, with queues of its own. Its
index is called a row.

A register is a buffer that the plan names, and each packet of a cycle has its own. Its lag at a
destination is the number of cycles that the packet takes to get there.

A `Word` holds one packet's bits in all replicas. A saturated source always has a packet. The scorer
counts the results, and `trace` takes the events of the first replica only.
"""

import math
from bisect import insort
from collections import deque
from dataclasses import dataclass, field
from random import Random

import numpy as np

from netsim.engine.cycles import CycleRunner
from netsim.engine.medium import Medium
from netsim.engine.node import Trace
from netsim.engine.scorer import DELIVERED, DROPPED_QUEUE, DROPPED_RETRIES
from netsim.engine.soft_buffers import SoftBuffer
from netsim.engine.sources import Delivery, Sources
from netsim.engine.word import Word
from netsim.link.prediction.outcome_tables import Lookups
from netsim.plan.cables import transit_times
from netsim.protocols.protocol import Protocol
from netsim.scenario.schema import TrafficSection
from netsim.topology.network import Flow
from netsim.traffic.arrivals import PacketArrivals
from netsim.traffic.lockstep import LockstepSimulation
from phy.analysis.bit_errors import count_differences
from phy.arrays import Bits


@dataclass(slots=True)
class _SourcePacket:
    """A packet that its source still has to get acknowledged. Its arrival time is in slots."""

    arrival_time: float
    pending: set[str]
    """The destinations that lack the packet."""
    number: int
    """The packet's place among those of its flow, counted from 1."""
    failures: int = 0
    """The number of attempts that have failed."""
    due: int = 0
    """The number of destinations that have yet to report on the current attempt."""
    payload: Bits | None = None
    """The packet's bits, which are drawn for its first attempt."""
    soft: dict[str, SoftBuffer] = field(default_factory=dict)
    """What each destination has kept of the failed attempts, if it combines them."""


class _SourceQueue:
    """One flow's packets at its source, in one replication. Times are in slots.

    A packet takes up room until the source has sent it, as in a queue that is served hop by hop.
    """

    def __init__(self, flow: Flow, traffic: TrafficSection, random: Random) -> None:
        self._flow = flow
        self._traffic = traffic
        self._arrivals = PacketArrivals(traffic, [flow], random)
        self.waiting: deque[_SourcePacket] = deque()
        self.arrived = 0
        """The number of packets that have arrived so far, including those that were dropped."""
        self.overflowed = 0
        """The number of packets that found the queue full, and have not yet been scored."""
        self._departures: list[float] = []
        """When each packet that is being sent leaves the queue."""
        self._last_departure = 0.0

    def take(self, now: float, departure: float) -> _SourcePacket | None:
        """Remove the packet at the head, if there is one, for sending from `now` to `departure`."""
        self._admit(now)
        if self._traffic.arrivals == "saturated" and not self.waiting:
            self.arrived += 1
            self._append(self._last_departure)
        if not self.waiting:
            return None
        insort(self._departures, departure)
        return self.waiting.popleft()

    def put_back(self, packet: _SourcePacket, now: float) -> None:
        """Return a packet to the head for another try, even if the queue has filled meanwhile."""
        self._admit(now)
        self.waiting.appendleft(packet)

    def _admit(self, now: float) -> None:
        """Queue or drop the packets that arrived up to `now`, in order with the departures."""
        for time, _ in self._arrivals.until(now):
            self._depart(time)
            self.arrived += 1
            if len(self.waiting) + len(self._departures) < self._traffic.queue:
                self._append(time)
            else:
                self.overflowed += 1
        self._depart(now)

    def _append(self, arrival_time: float) -> None:
        """Queue the packet that has arrived last."""
        self.waiting.append(_SourcePacket(arrival_time, set(self._flow.destinations), self.arrived))

    def _depart(self, now: float) -> None:
        """Free the room of the packets that have been sent by `now`."""
        while self._departures and self._departures[0] <= now:
            self._last_departure = self._departures.pop(0)


class QueuedSources(Sources):
    """Sources that fill their slots from queues, and stay silent while those are empty.

    The methods override hooks of `Sources`. It calls `make` when a source takes a packet, `score`
    when one is due at a destination, and then `forget`.
    """

    def __init__(self, medium: Medium, protocol: Protocol, traffic: TrafficSection) -> None:
        super().__init__(medium, protocol.compiled_plan)
        self._traffic = traffic
        self.combines_retries = bool(traffic.retries) and protocol.settings.combining != "none"
        self._unit = protocol.physical.time_unit
        """The symbols in a nominal slot, which is the unit of loads and delays."""
        random = Random(medium.rng.bytes(16))
        self.queues = {
            name: [_SourceQueue(flow, traffic, random) for _ in range(medium.replicas)]
            for name, flow in self.flows.items()
        }
        # For each flow and packet of a cycle: (the slot that takes it, the last that sends it).
        self._slots = {
            name: self.compiled_plan.source_slots(flow) for name, flow in self.flows.items()
        }
        self._transit = {
            name: transit_times(route, protocol.network, self.bits)
            for _, route, registers in protocol.sub_flows
            for name in registers
        }
        """By register and station, the symbols spent on cables. The plan's slots leave them out."""
        self._under_way: dict[tuple[str, int], dict[int, _SourcePacket]] = {}
        """The packets in flight, by (flow, packet number in the plan) and then by replica."""
        self.idle = {name: np.ones(medium.replicas, bool) for name in self.flows}
        """For each flow, (replicas,): True where none of its packets is in flight."""

    def time(self, cycle: int, slot: int = 0) -> float:
        """Return the start of a slot of a cycle, in nominal slots (`time_unit` symbols each)."""
        starts = self.compiled_plan.starts
        symbols = cycle * starts[-1] + starts[slot]
        return symbols / self._unit

    def make(self, flow: Flow, number: int) -> Word:
        """Take the head of each replica's queue, and score the overflows since the last call.

        `number` counts the flow's packets in the plan. The result holds that packet's bits in all
        replicas, and is marked absent in those whose queue is empty.
        """
        cycle, index = divmod(number, self.compiled_plan.plan.packets_of(flow.name))
        first, last = self._slots[flow.name][index]
        now = self.time(cycle, first)
        departure = self.time(cycle, last + 1)
        taken = {}
        lost = []  # the row of each packet that found its queue full
        present = np.zeros(self.medium.replicas, bool)
        for row, queue in enumerate(self.queues[flow.name]):
            if packet := queue.take(now, departure):
                taken[row] = packet
                packet.due = len(flow.destinations)
                present[row] = True
            lost += [row] * queue.overflowed
            queue.overflowed = 0
        if lost:
            self.scorer.activity.dropped[flow.source] += len(lost)
            for _ in range(lost.count(0) if self.trace else 0):
                self._record_drop(now * self._unit, flow.source, flow, "queue", packet=None)
            for end in flow.destinations:
                # A lost packet is scored against zeros, so each of its bits is wrong half the time.
                errors = self.medium.rng.binomial(self.bits, 0.5, len(lost))
                outcomes = np.full(len(lost), DROPPED_QUEUE)
                self.scorer.packets(
                    flow, end, np.array(lost), errors, outcomes, np.zeros(len(lost))
                )
        self._under_way[flow.name, number] = taken
        payloads = super().make(flow, number).payload
        for row, packet in taken.items():
            if packet.payload is None:
                packet.payload = payloads[row].copy()
            else:
                payloads[row] = packet.payload
        return Word.known(payloads).only_where(present)

    def soft_buffers(self, cycle: int, register: str, destination: str) -> dict[int, SoftBuffer]:
        """Return, by replica, what a destination has kept of the packet that is due in a register.

        A frame's header names its packet, so the destination knows which buffer it belongs to.
        """
        flow, index = self._packet_in[register]
        lag = self.compiled_plan.verification.lags[register, destination]
        number = (cycle - lag) * len(self._registers[flow]) + index
        in_flight = self._under_way.get((flow, number), {})
        return {row: packet.soft.setdefault(destination, {}) for row, packet in in_flight.items()}

    def close(self, cycle: int) -> None:
        """Score a finished cycle, and note where each flow has no packet in flight."""
        super().close(cycle)
        for idle in self.idle.values():
            idle[:] = True
        for (flow, _), taken in self._under_way.items():
            self.idle[flow][[*taken]] = False

    def packet_name(self, flow: str, number: int) -> str | None:
        """Name the first replica's packet by its place among the flow's arrivals."""
        packet = self._under_way.get((flow, number), {}).get(0)
        return f"{flow}#{packet.number}" if packet else None

    def score(self, flow: Flow, end: str, number: int, truth: Bits, delivery: Delivery) -> None:
        """Apply the acknowledgement of the destination `end` to one packet in each replica.

        A packet is counted when it is delivered, or when its last retry fails. Once all
        destinations have reported, it returns to the queue if any of them still waits for it.

        `truth` is (replicas, payload bits): what was sent. `delivery` is the word that `end`
        decoded, and the time of its delivery in symbols.
        """
        word, delivered_at = delivery
        taken = self._under_way[flow.name, number]
        now = delivered_at / self._unit
        ok = word.ok
        arrival_time = {}  # by row, for the packets that are counted in this call
        packet_slots = np.zeros(len(truth))  # each finished packet's time in the network
        for row, packet in list(taken.items()):
            if end in packet.pending and (ok[row] or packet.failures == self._traffic.retries):
                packet.pending.remove(end)
                arrival_time[row] = packet.arrival_time
                if not ok[row]:  # it is the source that gives up
                    self.scorer.activity.dropped[flow.source] += 1
                    if self.trace and row == 0:
                        self._record_drop(delivered_at, flow.source, flow, "retries", packet)
            packet.due -= 1
            if packet.due:
                continue  # other destinations have yet to report
            del taken[row]
            if packet.pending:
                packet.failures += 1
                self.queues[flow.name][row].put_back(packet, now)
            else:
                packet_slots[row] = now - packet.arrival_time
        rows = np.array([*arrival_time], int)
        registers = self._registers[flow.name]
        on_cables = self._transit.get(registers[number % len(registers)], {}).get(end, 0.0)
        delays = now + on_cables / self._unit - np.array([*arrival_time.values()])
        errors = count_differences(word.only_where(ok).payload, truth)[rows]
        self.scorer.packets(
            flow, end, rows, errors, np.where(ok[rows], DELIVERED, DROPPED_RETRIES), delays
        )
        self.scorer.queued(flow, flow.source, packet_slots)

    def _record_drop(
        self, now: float, station: str, flow: Flow, cause: str, packet: _SourcePacket | None
    ) -> None:
        """Trace a drop at `now`, in symbols. A packet that found its queue full has no name."""
        packets = [f"{flow.name}#{packet.number}"] if packet else []
        self.record(round(now), station, "drop", flow=flow.name, cause=cause, packets=packets)

    def forget(self, flow: str, number: int) -> None:
        """Free the records of a packet that has been scored at all its destinations."""
        super().forget(flow, number)
        self._under_way.pop((flow, number), None)


class EndToEnd(LockstepSimulation):
    """Replications of a plan that is executed with queues at its sources only."""

    def __init__(
        self, medium: Medium, protocol: Protocol, lookups: Lookups | None, trace: Trace | None
    ) -> None:
        assert protocol.traffic is not None
        self._sources = QueuedSources(medium, protocol, protocol.traffic)
        self._cycles = CycleRunner(self._sources, protocol.process, lookups, trace)
        self.scorer = self._sources.scorer
        self._slot = 0
        self._cycle_slots = len(protocol.plan.slots)

    def advance(self, slots: int) -> None:
        """Simulate `slots` more slots, rounded up to the end of a cycle."""
        self._slot += slots
        cycles = math.ceil(self._slot / self._cycle_slots)
        self._cycles.play(cycles - self._cycles.played)

    def times(self) -> np.ndarray:
        """Return (replications,): the time so far in nominal slots, which is the same in all."""
        return np.full(self._sources.medium.replicas, self._sources.time(self._cycles.played))

    def queue_snapshot(self) -> np.ndarray:
        """Return (2, replications, flows): each source queue's length, and its arrivals so far."""
        flows = self._sources.queues.values()
        return np.array([[(len(q.waiting), q.arrived) for q in queues] for queues in flows]).T
