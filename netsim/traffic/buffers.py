"""The queues of one replication, and the way of a packet through them under any medium access.

A replication is an independent run of the network. Times are in slots. A station is a single node,
or an array of nodes that act as one. A sub-flow is the part of a flow that takes one route, and an
entry is a packet's place in a queue. `replication` serves these queues slot by slot, and the folder
`csma` serves them in continuous time.

Where a multicast route forks into cables, a queue has `branches`: further queues at its station,
which each get all of its packets. A queue's `held_cable` is the wired queue that waits while this
one is full.
"""

from collections.abc import Callable, Iterable, Iterator
from random import Random

from netsim.engine.node import Trace
from netsim.engine.scorer import DELIVERED, DROPPED_QUEUE
from netsim.scenario.schema import TrafficSection
from netsim.traffic.arrivals import PacketArrivals
from netsim.traffic.packet_log import PacketLog
from netsim.traffic.packets import Packet, PacketOrXor, Queue, QueueEntry


class Buffers:
    """Makes, queues, delivers and drops the packets of the replication with index `number`.

    Each outcome goes to `packet_log`, and each event to `trace`. Whoever serves the queues sets
    `now` before calling a method.
    """

    def __init__(
        self,
        number: int,
        queues: list[Queue],
        traffic: TrafficSection,
        random: Random,
        packet_log: PacketLog,
        trace: Trace | None,
    ) -> None:
        self.number = number
        self.queues = queues
        self.traffic = traffic
        self.packet_log = packet_log
        self.activity = packet_log.scorer.activity
        """The tallies of frames and drops, which all replications share."""
        self.trace = trace
        self.now = 0.0
        self.energy = 0.0
        """The energy spent since it was last collected, in units of one symbol at 0 dB."""
        self.data_frames = 0.0
        """The data frames sent since they were last collected."""
        self.wake_cable: Callable[[Queue], None] = lambda queue: None
        """Is called with each wired queue that may have got something to send. `cables` sets it."""
        branches = {branch for queue in queues for branch in queue.branches}
        at_sources = [q for q in queues if q.station == q.flow.source and q not in branches]
        self.sources = list({queue.flow: queue for queue in at_sources}.values())
        """One queue at the source of each flow. If the flow has several sub-flows, that queue's
        `siblings` lists the source's queues of all of them."""
        self.arrivals = PacketArrivals(traffic, [queue.flow for queue in self.sources], random)
        self._made = dict.fromkeys((queue.flow.name for queue in at_sources), 0)
        """The number of packets that each flow has had so far."""
        if traffic.arrivals == "saturated":
            for queue in at_sources:
                queue.saturated = True
                self.generate(queue)

    def generate(self, queue: Queue) -> None:
        """Make a new packet at a source's queue.

        If the flow has several sub-flows, an arrival joins the one that will be empty the soonest.
        A queue sends `share` packets per cycle of the schedule. The new packet counts as a half, so
        that among empty queues the fastest wins.
        """
        if queue.siblings and not queue.saturated:
            queue = min(queue.siblings, key=lambda each: (len(each.entries) + 0.5) / each.share)
        flow = queue.flow
        packet = self.packet_log.new_packet(flow, self.now)
        packet.number = self._made[flow.name] = self._made[flow.name] + 1
        if self.trace:
            self.record(queue.station, "arrive", [packet], flow=flow.name)
        self.enqueue(queue, packet)

    def arrive(
        self, listener: str, packet: Packet, queue: Queue, part: PacketOrXor
    ) -> QueueEntry | None:
        """Deliver a packet that came from `queue`, or queue it for its next hop, or both.

        `part` is what `listener` holds: the packet itself, or an XOR that contains it. Return the
        new entry, or None if the packet goes no further.
        """
        if listener in packet.flow.destinations:
            self.packet_log.record_outcome(self.number, packet, listener, DELIVERED, self.now)
            if self.trace:
                self.record(listener, "deliver", [packet], flow=packet.flow.name)
        onward = queue.next_queues.get(listener)
        return self.enqueue(onward, packet, part) if onward else None

    def remove(self, entry: QueueEntry) -> None:
        """Take an entry out of its queue. A saturated source then gets its next packet."""
        queue = entry.queue
        queue.integrate_length(self.now)
        queue.entries.remove(entry)
        queue.departures += 1
        if queue.held_cable:
            self.wake_cable(queue.held_cable)
        if queue.saturated and not queue.entries:
            self.generate(queue)

    def drop(self, packet: Packet, queue: Queue, listeners: list[str], outcome: int) -> None:
        """Count a packet as lost for all destinations that it would reach through `listeners`.

        `outcome` is the scorer's code for the cause, such as `DROPPED_QUEUE`.
        """
        for destination in destinations_beyond(queue, listeners):
            self.packet_log.record_outcome(self.number, packet, destination, outcome, self.now)
        self.activity.dropped[queue.station] += 1
        if self.trace:
            cause = "queue" if outcome == DROPPED_QUEUE else "retries"
            self.record(queue.station, "drop", [packet], flow=packet.flow.name, cause=cause)

    def record(
        self, station: str, event: str, packets: Iterable[Packet], **details: object
    ) -> None:
        """Pass an event that concerns these packets to the trace."""
        assert self.trace is not None
        place = {"time": round(self.now, 6), "node": station, "event": event}
        self.trace(place | details | {"packets": [packet.name for packet in packets]})

    def enqueue(
        self, queue: Queue, packet: Packet, part: PacketOrXor | None = None, has_room: bool = False
    ) -> QueueEntry | None:
        """Append a packet to a queue and return its entry, or drop it if the queue is full.

        `part` is the XOR inside which the station holds the packet, if it does not hold it alone.
        With `has_room`, the caller has already found a place for it, by a rule of its own.
        """
        for branch in queue.branches:
            self.enqueue(branch, packet, part)
        queue.arrivals += 1
        held = len(queue.entries)
        if queue.siblings and not queue.saturated:  # they share the room at their source
            held = sum(len(each.entries) for each in queue.siblings)
        if held >= self.traffic.queue and not has_room:
            self.drop(packet, queue, list(queue.listeners), DROPPED_QUEUE)
            return None
        queue.integrate_length(self.now)
        entry = QueueEntry(packet, queue, part or packet, self.now, list(queue.listeners))
        queue.entries.append(entry)
        if queue.is_wired:
            self.wake_cable(queue)
        return entry


def destinations_beyond(queue: Queue, listeners: list[str]) -> Iterator[str]:
    """Yield the destinations that get the packets of `queue` through `listeners`."""
    waiting = [(queue, listener) for listener in listeners]
    while waiting:
        queue, listener = waiting.pop()
        if listener in queue.flow.destinations:
            yield listener
        if onward := queue.next_queues.get(listener):
            waiting += [
                (each, end) for each in (onward, *onward.branches) for end in each.listeners
            ]
