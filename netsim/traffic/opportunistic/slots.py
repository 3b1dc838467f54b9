"""The protocols `anypath` and `more` under `access: tdma`, slot by slot.

The protocol's timetable says who may send which flow in each slot. A replication, which is one
independent run of the network, says what the frame holds, and what its listeners do with it.

A station is a single node, or an array of nodes that act as one. A broadcast is one station's
frames of one flow, as its forwarding table describes them, and its forwarders are the stations that
listen. A decision is (whether the check passed, the decoded payload, the ranks of an array's
nodes).

A broadcast's `delivery` has its listeners as keys, and `forwarders[end]` lists those for the
destination `end`, the best first. `serves(ends)` returns those of the destinations for which it has
a forwarder. A cable is a broadcast with one listener. An entry in a queue has as `pending` the
destinations that its station is still responsible for.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from netsim.engine.node import Trace
from netsim.engine.scorer import DROPPED_RETRIES
from netsim.link.format import Format
from netsim.plan.forwarding import Broadcast
from netsim.protocols.more import More
from netsim.protocols.opportunistic import Opportunistic
from netsim.traffic.access import Access, Grant
from netsim.traffic.cable_service import CableFrame
from netsim.traffic.links import LinkModel
from netsim.traffic.opportunistic.generations import CodedPacket, MoreStation
from netsim.traffic.opportunistic.wired import WiredBroadcasts
from netsim.traffic.packet_log import PacketLog
from netsim.traffic.packets import Decision, OutgoingFrame, Packet, Queue, QueueEntry
from netsim.traffic.queues import Listeners
from netsim.traffic.replication import Replication


class _Turn(NamedTuple):
    """A sender's right to one frame of a flow."""

    queue: Queue
    broadcast: Broadcast
    format: Format | None
    """The frame's format. It is slower than the broadcast's own where other senders disturb it."""


class Timetable(Access):
    """Access by the slots of a timetable. A sender with nothing to send leaves its slot unused."""

    offer: Callable[[_Turn], QueueEntry | None]
    """The replication sets this. It gives a sender's packet, with the listeners as `pending`."""

    @cached_property
    def _slots(self) -> list[tuple[list[_Turn], dict[str, Format], int]]:
        """For each slot: its senders' turns, their formats if they have any, and its symbols."""
        protocol = self.queue_topology.protocol
        assert isinstance(protocol, Opportunistic)
        queues = {(queue.flow.name, queue.station): queue for queue in self.queues}
        found = []
        for number, slot in enumerate(protocol.plan.slots):
            # A last slot without frames may follow the timetable's own, to wait for the cables.
            broadcasts = protocol.scheduled_broadcasts[number] if slot.sends else ()
            # In a timetable, the only item of a send's `xor` is the name of its flow.
            turns = [
                _Turn(queues[send.xor[0], send.station], broadcast, send.format)
                for send, broadcast in zip(slot.sends, broadcasts, strict=True)
            ]
            formats = {send.station: send.format for send in slot.sends if send.format}
            found.append((turns, formats, protocol.compiled_plan.slot_symbols[number]))
        return found

    def grant(self, slot: int, now: float) -> Grant:
        """Return who sends and listens in slot number `slot`."""
        turns, formats, symbols = self._slots[slot % len(self._slots)]
        frames = {}
        listeners: Listeners = {}
        for turn in turns:
            if entry := self.offer(turn):
                frames[turn.queue.station] = OutgoingFrame.of(entry)
                listeners |= dict.fromkeys(entry.pending, (turn.queue.station,))
        return Grant(frames, listeners, formats, symbols)


class _ByTimetable(Replication):
    """A replication that builds each frame when its slot comes.

    An entry is normally a packet's place in a queue, with the `pending` listeners that await it.
    A frame's entry here only describes that frame, and is in no queue.
    """

    def __init__(
        self,
        number: int,
        access: Access,
        links: LinkModel,
        packet_log: PacketLog,
        trace: Trace | None,
    ) -> None:
        super().__init__(number, access, links, packet_log, trace)
        assert isinstance(access, Timetable)
        access.offer = self._offer
        protocol = access.queue_topology.protocol
        self._wired = WiredBroadcasts(protocol, self, access.random)
        # `crossings` are the plan's transfers by cable. Without any, there is no cable to serve.
        if protocol.plan.crossings:
            self._cables = self._wired
        self._set_up(access)

    @abstractmethod
    def _set_up(self, access: Access) -> None:
        """Make the subclass's own state."""

    @abstractmethod
    def _offer(self, turn: _Turn) -> QueueEntry | None:
        """Return the entry of the frame that a sender sends in its turn, if it has one."""

    def _on_air(self, packet: Packet, queue: Queue, listeners: list[str]) -> QueueEntry:
        """Return the entry that describes a frame to the links."""
        return QueueEntry(packet, queue, part=packet, queued_at=self.now, pending=listeners)


class AnypathReplication(_ByTimetable):
    """The best forwarder that decoded a frame, and has room for it, takes the packet.

    Acknowledgements are instant, free and error-free, and all forwarders hear them.

    Under multicast, two relays may each be the other's forwarder, for different destinations. So
    that they cannot block each other, a relay has room for `traffic.queue` packets for each
    destination, and sends the oldest packet that can move.
    """

    def _set_up(self, access: Access) -> None:
        self._queue_at = {(queue.flow.name, queue.station): queue for queue in self.queues}
        self._attempts: dict[QueueEntry, tuple[QueueEntry, Broadcast, dict[str, Decision]]] = {}
        """For each frame on the air: its packet's entry in the queue, its broadcast, and the
        listeners that have decoded it."""
        for table in access.queue_topology.protocol.forwarding_tables:
            for each in table.broadcasts:
                if each.is_wired:
                    queue = self._queue_at[table.flow.name, each.station]
                    self._wired.add(each, partial(self._offer_to_cable, queue, each))

    def _offer(self, turn: _Turn) -> QueueEntry | None:
        """Offer the oldest packet for which the turn's broadcast has a forwarder with room."""
        queue, broadcast, _ = turn
        if not (head := self._oldest_to_move(queue, broadcast)):
            return None
        listeners = broadcast.listeners_for(broadcast.serves(head.pending))
        entry = self._on_air(head.packet, queue, listeners)
        entry.failures = head.failures
        self._attempts[entry] = head, broadcast, {}
        return entry

    def _offer_to_cable(self, queue: Queue, cable: Broadcast) -> CableFrame | None:
        """Offer a cable the oldest packet for which its far end has room."""
        if not (head := self._oldest_to_move(queue, cable)):
            return None
        packet = head.packet
        at_far_end = dict.fromkeys(cable.delivery, (True, packet.copies[queue.station], ()))
        return CableFrame(
            packet, lambda arrived: self._hand_over(head, cable, at_far_end if arrived else {})
        )

    def _oldest_to_move(self, queue: Queue, broadcast: Broadcast) -> QueueEntry | None:
        """Return the oldest entry that some forwarder of a broadcast could take now, if any."""
        open_ends = {
            end
            for end, forwarders in broadcast.forwarders.items()
            if queue.entries and any(self._has_room(queue, each, end) for each in forwarders)
        }
        entries = queue.entries if open_ends else ()
        return next((each for each in entries if not open_ends.isdisjoint(each.pending)), None)

    def _has_room(self, queue: Queue, forwarder: str, destination: str) -> bool:
        """Return whether a forwarder can take a packet of the queue's flow for a destination."""
        if forwarder == destination:
            return True
        entries, room = self._queue_at[queue.flow.name, forwarder].entries, self.traffic.queue
        return len(entries) < room or sum(destination in each.pending for each in entries) < room

    def _take(self, listener: str, frame: OutgoingFrame, heard: Decision) -> None:
        """Note that a forwarder decoded a frame. It does not yet know whether it is the best."""
        _, _, decoded = self._attempts[frame.entries[0]]
        decoded[listener] = heard

    def _finish_attempt(self, entry: QueueEntry) -> None:
        """End a frame, once all its listeners have decided."""
        self._hand_over(*self._attempts.pop(entry))

    def _hand_over(
        self, head: QueueEntry, broadcast: Broadcast, decoded: Mapping[str, Decision]
    ) -> None:
        """Pass a packet to the best forwarder for each destination. Retry or drop the rest."""
        queue, packet, served = head.queue, head.packet, broadcast.serves(head.pending)
        # The destinations that each forwarder takes on. Under None are those that nobody takes.
        by_taker: dict[str | None, list[str]] = defaultdict(list)
        for end in served:
            able = (f for f in broadcast.forwarders[end] if f in decoded)
            by_taker[next((f for f in able if self._has_room(queue, f, end)), None)].append(end)
        missed = by_taker.pop(None, [])
        for taker, ends in by_taker.items():
            assert taker is not None
            _, packet.copies[taker], packet.selection_metrics[taker] = decoded[taker]
            if taker in ends:
                ends.remove(taker)
                self.arrive(taker, packet, queue, packet)
            its_queue = self._queue_at[queue.flow.name, taker] if ends else None
            if its_queue and (onward := self.enqueue(its_queue, packet, has_room=True)):
                onward.pending = ends
        head.failures += bool(missed)
        if missed and head.failures > self.traffic.retries:
            self.drop(packet, queue, missed, DROPPED_RETRIES)
            missed = []
        head.pending = [end for end in head.pending if end in missed or end not in served]
        if not head.pending:
            self.remove(head)


class MoreReplication(_ByTimetable):
    """Stations send random combinations of a generation, the packets that are coded together.

    A relay earns credit, the right to send frames, by the frames that it receives. A generation's
    acknowledgement travels back in the time that every slot has for acknowledgements, so it costs
    no airtime. But it makes one hop in a slot at most, and is lost as often as a data frame on its
    link.
    """

    def _set_up(self, access: Access) -> None:
        protocol = access.queue_topology.protocol
        assert isinstance(protocol, More)
        self._protocol = protocol
        self._draw = access.random.random
        rng = np.random.default_rng(access.random.getrandbits(64))
        self._stations = {
            (table.flow.name, name): MoreStation(name, table, protocol, self, self._wired, rng)
            for table in protocol.forwarding_tables
            for name in table.stations
        }
        self._on_ack_routes = [s for s in self._stations.values() if s.name in s.table.ack_route]

    def _offer(self, turn: _Turn) -> QueueEntry | None:
        """Offer a new combination, if the station has something to combine, and credit."""
        queue, broadcast, format = turn
        station = self._stations[queue.flow.name, queue.station]
        if not station.may_send(broadcast):
            return None
        coded = station.send(broadcast)
        header = self._protocol.header_symbols(format, len(coded.generation.packets))
        # The header with the coefficients costs energy too, at the power of the first node.
        self.energy += self._powers[queue.station][0] * header
        return self._on_air(coded, queue, list(broadcast.delivery))

    def end(self, grant: Grant, decisions: dict[str, Decision]) -> None:
        """Finish a slot, and let each station that owes an acknowledgement try to send it."""
        super().end(grant, decisions)
        owed = [(station, ack) for station in self._on_ack_routes if (ack := station.next_ack())]
        for station, ack in owed:
            table = station.table
            next_hop = table.ack_route[station.name]
            reached = table.ack_delivery[station.name].items()
            heard_by = [listener for listener, delivery in reached if self._draw() < delivery]
            for listener in heard_by:
                self._stations[table.flow.name, listener].hear_ack(ack, listener == next_hop)
            if next_hop in heard_by:
                station.ack_passed_on(ack)
            if self.trace:
                details = {"flow": table.flow.name, "to": next_hop, "listeners": heard_by}
                self.record(station.name, "acknowledge", ack.generation.packets, **details)

    def _take(self, listener: str, frame: OutgoingFrame, heard: Decision) -> None:
        """Give a decoded combination to its listener."""
        (entry,) = frame.entries
        assert isinstance(entry.packet, CodedPacket)
        _, payload, _ = heard
        station = self._stations[entry.queue.flow.name, listener]
        station.receive(entry.queue.station, entry.packet, payload)

    def _finish_attempt(self, entry: QueueEntry) -> None:
        """Let a source give up. No single frame is acknowledged or sent again."""
        self._stations[entry.queue.flow.name, entry.queue.station].after_sending()
