"""The cables of one replication (an independent run of the network) under opportunistic routing.

A cable is a broadcast that only its far end hears, and its flows take turns. Unlike
`traffic.cables`, this module knows no queues: it asks each sender what it has. A `Way` is one
direction of a cable.
"""

from collections import defaultdict, deque
from collections.abc import Callable
from functools import cached_property
from typing import Any

from netsim.plan.forwarding import Broadcast
from netsim.traffic.cable_service import CableFrame, CableService, Way

Offer = Callable[[], CableFrame | None]
"""Gives the packet that one flow has for a cable now, if it has one."""


class WiredBroadcasts(CableService):
    """Serves the senders that `add` names."""

    @cached_property
    def ends(self) -> dict[tuple[str, str], Any]:
        """By (flow's name, station), the object to which a cable hands that flow's packets."""
        return {}

    @cached_property
    def _offers(self) -> dict[Way, deque[Offer]]:
        """The senders on each way, in the order of their next turns."""
        return defaultdict(deque)

    def add(self, broadcast: Broadcast, offer: Offer) -> None:
        """Let a wired broadcast take its turns on its cable."""
        (listener,) = broadcast.delivery
        protocol, way = self._protocol, self._way(broadcast.station, listener)
        table = next(each for each in protocol.forwarding_tables if broadcast in each.broadcasts)
        is_saturated = self._buffers.traffic.arrivals == "saturated"
        # A timetable carries the flows in fixed shares, and its slots hold all others to theirs.
        if is_saturated and protocol.scheduled and not table.by_radio:
            hop = table.flow.name, way.sender, listener
            # A crossing is a flow's hop by cable, with the frames that it has in a cycle.
            crossings = protocol.plan.crossings
            frames = sum(c.frames for c in crossings if (c.register, c.sender, c.listener) == hop)
            offer = self._paced(offer, way, frames) if way.sender == table.flow.source else offer
        self._offers[way].append(offer)

    @property
    def round_time(self) -> float:
        """The slots in which each cable in turn would send one packet for each of its senders."""
        return sum(way.packet_time * len(each) / way.delivery for way, each in self._offers.items())

    def _paced(self, offer: Offer, way: Way, frames: float) -> Offer:
        """Return an offer that gives only so many `frames` in each cycle, at even intervals."""
        next_turn = 0.0

        def paced() -> CableFrame | None:
            nonlocal next_turn
            if next_turn > self._buffers.now or not (frame := offer()):
                return None
            next_turn = self._turn_after(next_turn, frames, way)
            return frame

        return paced

    def start_idle(self) -> None:
        """Start each idle cable that has a packet. Call this whenever one may have got one."""
        for way, offers in self._offers.items():
            if way.is_busy:
                continue
            way.is_busy = True  # already, since asking for an offer may lead back here
            for _ in range(len(offers)):
                offers.rotate(-1)
                if frame := offers[-1]():
                    self._send(way, frame)
                    break
            else:
                way.is_busy = False

    def run_until(self, time: float) -> None:
        """Start the cables that have got a packet meanwhile, and do all that is due."""
        self.start_idle()
        super().run_until(time)

    def _resume(self, way: Way) -> None:
        """Start any cable, since a frame's arrival may have given its listener one to send."""
        self.start_idle()
