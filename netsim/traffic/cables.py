"""The cables of one replication (an independent run of the network), which work in continuous time.

Each direction of a cable sends one packet at a time, the oldest first, whatever the radios and the
other cables do. A packet that it erases is sent again at once, up to `traffic.retries` times.

A cable may be far faster than the radio behind it. So it holds a packet back while the queue at its
far end is full, as Ethernet's flow control does. An entry is a packet's place in a queue. Times are
in slots.

A saturated source always has a packet. Under a fixed schedule it is *paced*: it sends its queue's
`share` of packets in each cycle of the schedule, at even intervals. A queue's `branches` are the
further queues at its station that get the same packets, where a multicast route forks.
"""

import math
import typing
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from random import Random

from netsim.engine.scorer import DROPPED_RETRIES
from netsim.protocols.protocol import Protocol
from netsim.topology.cables import port_of
from netsim.traffic.buffers import Buffers
from netsim.traffic.packets import Queue, QueueEntry


class CableService(typing.Protocol):
    """Whatever serves a replication's cables, as the simulation's main loop calls it."""

    def run_until(self, time: float) -> None:
        """Do all that is due up to `time`."""


@dataclass(eq=False)
class _Way:
    """One direction of a cable, with the queues that it serves."""

    queues: list[Queue]
    packet_time: float
    """The slots that it takes to send one packet."""
    delivery: float
    """The probability that a packet arrives."""
    is_busy: bool = False


class Cables:
    """Serves the wired queues of `buffers`. Whoever keeps the clock calls `run_until`.

    `on_event(time)` is told of each time at which the cables will have something to do, and
    `on_arrival(station)` of each packet that they bring.
    """

    def __init__(
        self,
        protocol: Protocol,
        buffers: Buffers,
        random: Random,
        on_event: Callable[[float], None] = lambda time: None,
        on_arrival: Callable[[str], None] = lambda station: None,
    ) -> None:
        self._buffers, self._random = buffers, random
        self._on_event, self._on_arrival = on_event, on_arrival
        physical = protocol.physical
        by_link = defaultdict(list)
        for queue in buffers.queues:
            if queue.is_wired:
                # A port is the name of a station's end of its cables.
                by_link[port_of(queue.station), queue.listeners[0]].append(queue)
        self._way_of: dict[Queue, _Way] = {}
        for link, queues in by_link.items():
            cable = protocol.network.cable_ways[link]
            symbols = cable.symbols_per_bit * physical.code.payload_bits
            way = _Way(queues, symbols / physical.time_unit, cable.delivery)
            self._way_of |= dict.fromkeys(queues, way)
        # The last of `starts` is the length of the schedule's cycle in symbols, and `time_unit` is
        # the symbols in a slot.
        self._cycle_time = protocol.compiled_plan.starts[-1] / physical.time_unit
        # A schedule carries the flows in fixed shares, so it paces a saturated source on a cable.
        self._next_turn = {q: 0.0 for q in self._way_of if q.saturated and protocol.scheduled}
        """The time from which each paced source may send its next packet."""
        self._events: list[tuple[float, int, _Way, QueueEntry | None]] = []
        """A heap of the times at which a cable has sent an entry, or should look at its queues."""
        self._numbers = count()  # keeps simultaneous events in their order
        buffers.wake_cable = lambda queue: self._start(self._way_of[queue])
        for queue in self._way_of:
            buffers.wake_cable(queue)

    def run_until(self, time: float) -> None:
        """Do all that is due up to `time`. This moves the clock of `buffers` to the last event."""
        buffers, events = self._buffers, self._events
        while events and events[0][0] <= time:
            due, _, way, entry = heappop(events)
            buffers.now = max(buffers.now, due)
            if entry:
                self._finish(way, entry)
                way.is_busy = False
            self._start(way)

    def _start(self, way: _Way) -> None:
        """Begin to send the oldest packet that may go, unless the cable is busy."""
        if way.is_busy:
            return
        oldest, queued_at = None, math.inf
        for queue in way.queues:
            if queue.entries and queue.entries[0].queued_at < queued_at and self._may_send(queue):
                oldest = queue.entries[0]
                queued_at = oldest.queued_at
        if oldest is None:
            return
        now, queue = self._buffers.now, oldest.queue
        way.is_busy = True
        self._schedule(now + way.packet_time, way, oldest)
        if queue in self._next_turn and not oldest.failures:
            # A source that was held up may catch up, but by no more than a cycle.
            turn = max(self._next_turn[queue], now - self._cycle_time)
            self._next_turn[queue] = turn = turn + self._cycle_time / queue.share
            if turn > now:
                self._schedule(turn, way, None)

    def _may_send(self, queue: Queue) -> bool:
        """Return whether a queue's head has room at the far end and, if it is paced, its turn."""
        buffers, head = self._buffers, queue.entries[0]
        # A retry belongs to the turn of its first attempt, so it does not wait for another.
        if not head.failures and self._next_turn.get(queue, 0.0) > buffers.now:
            return False
        # As a saturated source's packet leaves, the next one enters all its branches.
        room = buffers.traffic.queue
        if queue.saturated and any(len(branch.entries) >= room for branch in queue.branches):
            return False
        return head.has_room_beyond(room)

    def _finish(self, way: _Way, entry: QueueEntry) -> None:
        """End an attempt: hand the packet over, keep it for a retry, or drop it."""
        buffers, packet, queue = self._buffers, entry.packet, entry.queue
        (listener,) = queue.listeners
        arrives = way.delivery == 1 or self._random.random() < way.delivery
        if buffers.trace:
            buffers.record(queue.station, "cable", [packet], to=listener, arrived=arrives)
        if arrives:
            # `copies` holds the payload as each station has it. `selection_metrics` ranks the nodes
            # of a station that is an array, by how well each received the packet.
            packet.copies[listener] = packet.copies[queue.station]
            packet.selection_metrics.pop(listener, None)  # all members of an array now hold it
            buffers.arrive(listener, packet, queue, packet)
            self._on_arrival(listener)
        else:
            entry.failures += 1
            if entry.failures <= buffers.traffic.retries:
                return
            buffers.drop(packet, queue, [listener], DROPPED_RETRIES)
        buffers.remove(entry)

    def _schedule(self, time: float, way: _Way, entry: QueueEntry | None) -> None:
        heappush(self._events, (time, next(self._numbers), way, entry))
        self._on_event(time)
