"""The timing and the losses of cables, in one replication (an independent run of the network).

Each direction of a cable sends one packet at a time, in continuous time, whatever the radios and
the other cables do. A subclass of `CableService` says which packet that is, and what becomes of it.
Times are in slots.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from random import Random
from typing import NamedTuple

from netsim.protocols.protocol import Protocol
from netsim.topology.cables import port_of
from netsim.traffic.buffers import Buffers
from netsim.traffic.packets import Packet


class CableFrame(NamedTuple):
    """A packet that a sender hands to a cable."""

    packet: Packet
    finish: Callable[[bool], None]
    """Is called when the packet has been sent, with whether it arrived."""


@dataclass(eq=False)
class Way:
    """One direction of a cable."""

    sender: str
    listener: str
    packet_time: float
    """The slots that it takes to send one packet."""
    delivery: float
    """The probability that a packet arrives."""
    is_busy: bool = False


class CableService(ABC):
    """Carries packets over cables. Whoever keeps the clock calls `run_until`.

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
        # The last of `starts` is the length of the schedule's cycle in symbols, and `time_unit` is
        # the symbols in a slot.
        self._cycle_time = protocol.compiled_plan.starts[-1] / protocol.physical.time_unit
        self._ways: dict[tuple[str, str], Way] = {}
        self._events: list[tuple[float, int, Way, CableFrame | None]] = []
        """A heap of the times at which a cable has sent a frame, or should look for one."""
        self._numbers = count()  # keeps simultaneous events in their order

    def run_until(self, time: float) -> None:
        """Do all that is due up to `time`. This moves the clock of `buffers` to the last event."""
        buffers, events = self._buffers, self._events
        while events and events[0][0] <= time:
            due, _, way, frame = heappop(events)
            buffers.now = max(buffers.now, due)
            if frame:
                self._finish(way, frame)
            self._resume(way)

    @abstractmethod
    def _resume(self, way: Way) -> None:
        """Start whatever can be sent, after an event of `way`."""

    def _way(self, sender: str, listener: str) -> Way:
        """Return the direction of a cable from one station to another."""
        if (sender, listener) not in self._ways:
            physical = self._protocol.physical
            # A port is the name of a station's end of its cables.
            cable = self._protocol.network.cable_ways[port_of(sender), listener]
            packet_time = cable.symbols(physical.code.payload_bits) / physical.time_unit
            self._ways[sender, listener] = Way(sender, listener, packet_time, cable.delivery)
        return self._ways[sender, listener]

    def _send(self, way: Way, frame: CableFrame) -> None:
        """Begin to send a frame now."""
        way.is_busy = True
        self._schedule(self._buffers.now + way.packet_time, way, frame)

    def _turn_after(self, turn: float, per_cycle: float, way: Way) -> float:
        """Return a paced source's next turn, now that it has used `turn`, and wake the cable then.

        It has `per_cycle` turns in each cycle of the schedule. If it was held up it may catch up,
        but by no more than a cycle.
        """
        now = self._buffers.now
        turn = max(turn, now - self._cycle_time) + self._cycle_time / per_cycle
        if turn > now:
            self._schedule(turn, way)
        return turn

    def _schedule(self, time: float, way: Way, frame: CableFrame | None = None) -> None:
        heappush(self._events, (time, next(self._numbers), way, frame))
        self._on_event(time)

    def _finish(self, way: Way, frame: CableFrame) -> None:
        """Draw whether a frame arrives, count it, and tell its sender."""
        buffers = self._buffers
        arrives = way.delivery == 1 or self._random.random() < way.delivery
        buffers.activity.by_cable[way.sender, way.listener, not arrives] += 1
        if buffers.trace:
            buffers.record(way.sender, "cable", [frame.packet], to=way.listener, arrived=arrives)
        frame.finish(arrives)
        way.is_busy = False
