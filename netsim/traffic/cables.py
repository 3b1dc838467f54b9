"""The cables of one replication (an independent run of the network), for flows with fixed routes.

Each direction of a cable (a `Way`) sends the oldest packet of its queues first. A packet that it
erases is sent again at once, up to `traffic.retries` times.

A cable may be far faster than the radio behind it. So it holds a packet back while the queue at its
far end is full, as Ethernet's flow control does. An entry is a packet's place in a queue. Times are
in slots.

A saturated source always has a packet. Under a fixed schedule it is *paced*: it sends its queue's
`share` of packets in each cycle of the schedule, at even intervals. A queue's `branches` are the
further queues at its station that get the same packets, where a multicast route forks.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from random import Random

from netsim.engine.scorer import DROPPED_RETRIES
from netsim.protocols.protocol import Protocol
from netsim.traffic.buffers import Buffers
from netsim.traffic.cable_service import CableFrame, CableService, Way
from netsim.traffic.packets import Queue, QueueEntry


class Cables(CableService):
    """Serves the wired queues of `buffers`. `on_arrival(station)` is told of each packet that the
    cables bring."""

    def __init__(
        self,
        protocol: Protocol,
        buffers: Buffers,
        random: Random,
        on_event: Callable[[float], None] = lambda time: None,
        on_arrival: Callable[[str], None] = lambda station: None,
    ) -> None:
        super().__init__(protocol, buffers, random, on_event)
        self._on_arrival = on_arrival
        self._queues: dict[Way, list[Queue]] = defaultdict(list)
        for queue in buffers.queues:
            if queue.is_wired:
                self._queues[self._way(queue.station, queue.listeners[0])].append(queue)
        way_of = {queue: way for way, queues in self._queues.items() for queue in queues}
        # A schedule carries the flows in fixed shares, so it paces a saturated source on a cable.
        self._next_turn = {queue: 0.0 for queue in way_of if queue.saturated and protocol.scheduled}
        """The time from which each paced source may send its next packet."""
        buffers.wake_cable = lambda queue: self._resume(way_of[queue])
        for queue in way_of:
            buffers.wake_cable(queue)

    def _resume(self, way: Way) -> None:
        """Begin to send the oldest packet that may go, unless the cable is busy."""
        if way.is_busy:
            return
        oldest, queued_at = None, math.inf
        for queue in self._queues[way]:
            if queue.entries and queue.entries[0].queued_at < queued_at and self._may_send(queue):
                oldest = queue.entries[0]
                queued_at = oldest.queued_at
        if oldest is None:
            return
        queue = oldest.queue
        self._send(way, CableFrame(oldest.packet, partial(self._end_attempt, oldest)))
        if queue in self._next_turn and not oldest.failures:
            self._next_turn[queue] = self._turn_after(self._next_turn[queue], queue.share, way)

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

    def _end_attempt(self, entry: QueueEntry, arrives: bool) -> None:
        """Hand the packet over, keep it for a retry, or drop it."""
        buffers, packet, queue = self._buffers, entry.packet, entry.queue
        (listener,) = queue.listeners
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
