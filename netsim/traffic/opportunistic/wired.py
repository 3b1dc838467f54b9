"""The cables of one replication (an independent run of the network) under opportunistic routing.

A cable is a broadcast that only its far end hears. Each direction sends one packet at a time, in
continuous time, whatever the radios do. Its flows take turns. Unlike `traffic.cables`, this module
knows no queues: it asks each sender what it has. Times are in slots.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import count
from random import Random
from typing import Any, NamedTuple

from netsim.plan.forwarding import Broadcast
from netsim.protocols.protocol import Protocol
from netsim.topology.cables import port_of
from netsim.traffic.buffers import Buffers
from netsim.traffic.packets import Packet


class CableFrame(NamedTuple):
    """A packet that a sender hands to a cable."""

    packet: Packet
    finish: Callable[[bool], None]
    """Is called when the packet has been sent, with whether it arrived."""


Offer = Callable[[], CableFrame | None]
"""Gives the packet that one flow has for a cable now, if it has one."""


@dataclass(eq=False)
class _Way:
    """One direction of a cable."""

    sender: str
    listener: str
    packet_time: float
    """The slots that it takes to send one packet."""
    delivery: float
    """The probability that a packet arrives."""
    offers: deque[Offer] = field(default_factory=deque)
    is_busy: bool = False


class WiredBroadcasts:
    """Serves the senders that `add` names. Whoever keeps the clock calls `run_until`.

    `on_event(time)` is told of each time at which the cables will have something to do.
    """

    def __init__(
        self,
        protocol: Protocol,
        buffers: Buffers,
        random: Random,
        on_event: Callable[[float], None] = lambda time: None,
    ) -> None:
        self._protocol, self._buffers, self._random = protocol, buffers, random
        self._on_event = on_event
        self.ends: dict[tuple[str, str], Any] = {}
        """By (flow's name, station), the object to which a cable hands that flow's packets."""
        self._ways: dict[tuple[str, str], _Way] = {}
        self._events: list[tuple[float, int, _Way, CableFrame]] = []
        """A heap of the times at which a cable will have sent a frame."""
        self._numbers = count()  # keeps simultaneous events in their order

    def add(self, broadcast: Broadcast, offer: Offer) -> None:
        """Let a wired broadcast take its turns on its cable."""
        physical, (listener,) = self._protocol.physical, broadcast.delivery
        # A port is the name of a station's end of its cables.
        cable = self._protocol.network.cable_ways[port_of(broadcast.station), listener]
        # The cable's speed is in radio symbols per bit, and a slot has `time_unit` symbols.
        packet_time = cable.symbols_per_bit * physical.code.payload_bits / physical.time_unit
        way = _Way(broadcast.station, listener, packet_time, cable.delivery)
        self._ways.setdefault((broadcast.station, listener), way).offers.append(offer)

    def start_idle(self) -> None:
        """Start each idle cable that has a packet. Call this whenever one may have got one."""
        for way in self._ways.values():
            if way.is_busy:
                continue
            way.is_busy = True  # already, since asking for an offer may lead back here
            for _ in range(len(way.offers)):
                way.offers.rotate(-1)
                if frame := way.offers[-1]():
                    end = self._buffers.now + way.packet_time
                    heappush(self._events, (end, next(self._numbers), way, frame))
                    self._on_event(end)
                    break
            else:
                way.is_busy = False

    def run_until(self, time: float) -> None:
        """Do all that is due up to `time`. This moves the clock of `buffers` to the last event."""
        buffers = self._buffers
        self.start_idle()
        while self._events and self._events[0][0] <= time:
            due, _, way, frame = heappop(self._events)
            buffers.now = max(buffers.now, due)
            arrives = self._random.random() < way.delivery
            if buffers.trace:
                buffers.record(
                    way.sender, "cable", [frame.packet], to=way.listener, arrived=arrives
                )
            frame.finish(arrives)
            way.is_busy = False
            self.start_idle()
