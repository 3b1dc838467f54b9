"""The data of hop-by-hop traffic: packets, the queues that they wait in, and outgoing frames.

A station is a single node, or an array of nodes (its members) of which one is selected to send.
Times are in slots.

A flow is a stream of packets from one source. A format is a modulation and coding scheme. Soft
combining adds up the undecoded copies of a packet (see `harq`). The plan is the protocol's own
fixed schedule.

Two frames that are sent at once are superposed, and a relay may decode their XOR. With a lattice
code (compute-and-forward), it decodes the sum of the two packets in that lattice instead.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from netsim.link.format import Format
from netsim.topology.network import Flow
from netsim.traffic.payloads import LatticeSums, Payload

SelectionMetrics = Sequence[float]
"""The rank of each member of an array, or −∞ where it did not decode. Empty for a single node."""
Decision = tuple[bool, Payload, SelectionMetrics]
"""A listener's result: whether its check passed, the decoded payload, and the members' ranks."""


@dataclass(slots=True, eq=False)
class Packet:
    """One packet of a flow, with what every station has received of it."""

    flow: Flow
    arrival_time: float
    """The time at which the packet arrived at its source."""
    copies: dict[str, Payload]
    """The payload as each station decoded it, for the stations whose check passed. The source's
    copy is the truth. Neighbours may learn who has a copy, and never its bits."""
    soft: "dict[str, dict[Format, Any]]" = field(default_factory=dict)
    """For soft combining: each station's summed log-likelihood ratios so far, as (members, code
    bits) for each format."""
    selection_metrics: dict[str, SelectionMetrics] = field(default_factory=dict)
    """How well the members of each array that holds the packet received it."""
    heard: dict[str, list[Format]] = field(default_factory=dict)
    """The format of each copy in a station's `soft` values, oldest first."""
    accepted_at: dict[str, float] = field(default_factory=dict)
    """Under carrier sensing: when each station on the route took the packet from its last hop."""
    pooled_at: dict[str, float] = field(default_factory=dict)
    """Under carrier sensing: when each station put its copy into its pool, to undo an XOR with."""
    sent_for_combining: bool = False
    """Whether the previous hop used the format that the plan chose for soft combining. Only then
    may the next hop send a shortened frame, whose listener adds it to the overheard one."""
    number: int = 0
    """The packet's place among those of its flow, counted from 1."""

    @property
    def name(self) -> str:
        """The name by which a trace knows the packet, such as "A->B#3"."""
        return f"{self.flow.name}#{self.number}"


@dataclass(slots=True, eq=False)
class XorPacket:
    """The XOR of two packets, or their sum in a lattice, decoded from their superposed frames.

    `copies` and `selection_metrics` are as in `Packet`. A station that holds the XOR need not know
    either packet.
    """

    packets: tuple[Packet, Packet]
    copies: dict[str, Payload] = field(default_factory=dict)
    selection_metrics: dict[str, SelectionMetrics] = field(default_factory=dict)
    lattice: LatticeSums | None = None
    """The lattice in which the packets were added, or None for an XOR."""


PacketOrXor = Packet | XorPacket
"""What a station can hold and send as a whole."""


def packets_of(part: PacketOrXor) -> tuple[Packet, ...]:
    """Return the packet itself, or the two packets of an XOR."""
    return (part,) if isinstance(part, Packet) else part.packets


def side_information(station: str, parts: list[PacketOrXor], wanted: Packet) -> Payload | None:
    """Return what `station` must XOR onto a frame of `parts` to be left with `wanted`.

    That is the XOR of its copies of all the other packets, or None if it lacks one. If `wanted`
    is part of a lattice sum, it is that sum that is left, and `recovered` takes it apart.
    """
    known = 0
    for part in parts:
        packets = packets_of(part)
        if wanted not in packets and station in part.copies:
            known ^= part.copies[station]
            continue
        # The part holds the wanted packet, or the station lacks it whole: go packet by packet.
        lattice = part.lattice if isinstance(part, XorPacket) else None
        for packet in packets:
            if packet is not wanted:
                if station not in packet.copies:
                    return None
                if not lattice:
                    known ^= packet.copies[station]
        if lattice and wanted not in packets:
            known ^= lattice.sum(*(packet.copies[station] for packet in packets))
    return known


def lattice_sum_of(wanted: Packet, parts: list[PacketOrXor]) -> XorPacket | None:
    """Return the lattice sum among `parts` that holds the packet `wanted`, if there is one."""
    for part in parts:
        if isinstance(part, XorPacket) and part.lattice and wanted in part.packets:
            return part
    return None


def recovered(
    station: str, parts: list[PacketOrXor], wanted: Packet, decoded: Payload
) -> Payload | None:
    """Return the packet `wanted` from the `decoded` payload of a frame of `parts`.

    The result is None if `station` lacks some of the side information.
    """
    if (known := side_information(station, parts, wanted)) is None:
        return None
    if (total := lattice_sum_of(wanted, parts)) and total.lattice:
        (partner,) = (packet for packet in total.packets if packet is not wanted)
        return total.lattice.difference(decoded ^ known, partner.copies[station])
    return decoded ^ known


@dataclass(slots=True, eq=False)
class Queue:
    """The first-in, first-out queue of one sub-flow's packets at one station.

    A sub-flow is the part of a flow that the plan sends one way. Most flows have only one.
    """

    flow: Flow
    station: str
    listeners: tuple[str, ...]
    """The next hops, of which a multicast flow may have several."""
    sub_flow: str = ""
    """The name of the sub-flow, which is that of its first packet in the plan."""
    share: int = 1
    """The sub-flow's packets in one cycle of the plan."""
    is_wired: bool = False
    """Whether a cable serves the queue, and not the radio. It then has one listener."""
    branches: "list[Queue]" = field(default_factory=list)
    """Where a multicast tree forks into cables: the station's further queues of the sub-flow. Each
    gets every packet that comes to this one."""
    held_cable: "Queue | None" = None
    """The wired queue that has to wait while this one is full."""
    siblings: "list[Queue]" = field(default_factory=list)
    """At the source of a flow with several sub-flows, the queues of all of them, with this one."""
    entries: "deque[QueueEntry]" = field(default_factory=deque)
    next_queues: "dict[str, Queue]" = field(default_factory=dict)
    """The flow's queue at each listener that passes the packets on."""
    partners: "list[Queue]" = field(default_factory=list)
    """The other queues at this station whose packets may be XORed with this queue's."""
    overhearers: list[str] = field(default_factory=list)
    """The stations that need to overhear this queue's packets, to undo a later XOR."""
    planned_overhearers: list[str] = field(default_factory=list)
    """The `overhearers` that also listen in the protocol's plan, which found that coding pays."""
    downstream: "dict[str, Queue]" = field(default_factory=dict)
    """With soft combining: the stations further down the route that overhear this queue's packets,
    the farthest first. Each comes with the queue that would otherwise bring them to it."""
    saturated: bool = False
    """Whether this is a saturated source, whose next packet arrives as the last one leaves."""
    arrivals: int = 0
    """The number of packets that have ever arrived, with those that were dropped."""
    departures: int = 0
    """The number of packets that have left, acknowledged or out of retries."""
    packet_slots: float = 0.0
    """The integral of the queue's length over time, up to the time `changed`."""
    changed: float = 0.0

    def integrate_length(self, now: float) -> None:
        """Bring `packet_slots` up to `now`. Call this before every change of the length."""
        self.packet_slots += len(self.entries) * (now - self.changed)
        self.changed = now

    def take_from_sibling(self, now: float) -> None:
        """Take over the oldest packet that waits in one of `siblings`, and has not yet been sent.

        A packet thus leaves its source with the first sub-flow that has a turn. One that is also on
        its way by cable stays where it is.
        """
        if self.branches:
            return
        by_radio = (each for each in self.siblings if not (each.is_wired or each.branches))
        heads = [each.entries[0] for each in by_radio if each.entries]
        if unsent := [entry for entry in heads if not entry.failures]:
            entry = min(unsent, key=lambda each: each.queued_at)
            entry.queue.integrate_length(now)
            self.integrate_length(now)
            self.entries.append(entry.queue.entries.popleft())
            entry.queue, entry.pending = self, list(self.listeners)

    def take_packet_slots(self, now: float) -> float:
        """Return the integral of the length since the last call, and start it again from zero."""
        self.integrate_length(now)
        integral = self.packet_slots
        self.packet_slots = 0.0
        return integral


@dataclass(slots=True, eq=False)
class QueueEntry:
    """A packet's place in one queue, with the state of its transmission on that hop."""

    packet: Packet
    queue: Queue
    part: PacketOrXor
    """The form in which the station holds the packet: alone, or inside an XOR."""
    queued_at: float
    pending: list[str]
    """The listeners that have yet to acknowledge the packet."""
    xor_partner: "QueueEntry | None" = None
    """If `part` is an XOR, the entry of its other packet, while that is queued too."""
    failures: int = 0
    """The number of attempts on this hop that some listener did not acknowledge."""
    sent_formats: tuple[Format, ...] = ()
    """Under carrier sensing: the formats of the unacknowledged frames with this packet alone."""
    came_from: "Queue | None" = None
    """Under carrier sensing: the queue of the packet's previous hop, if it had one."""
    came_plain: bool = False
    """Under carrier sensing: whether it came uncoded, so that others may have overheard it."""

    def has_room_beyond(self, capacity: int) -> bool:
        """Return whether the queues that the packet would join next hold less than `capacity`."""
        for listener in self.pending:
            if onward := self.queue.next_queues.get(listener):
                for queue in (onward, *onward.branches):
                    if len(queue.entries) >= capacity:
                        return False
        return True


@dataclass(slots=True)
class OutgoingFrame:
    """A frame that a station may send: the XOR of `parts`, which serves the queued `entries`."""

    entries: list[QueueEntry]
    parts: list[PacketOrXor]
    payload: Payload = 0
    """The bits to send, once `fill_payload` has been called."""
    selected_member: int = 0
    """The index of the member that sends the frame, if the station is an array."""

    def selection_metrics(self, station: str) -> SelectionMetrics:
        """Return the rank of each member of the sending station, by its worst part."""
        known = [ranks for part in self.parts if (ranks := part.selection_metrics.get(station))]
        return [min(each) for each in zip(*known, strict=True)] if known else ()

    def fill_payload(self, station: str) -> None:
        """XOR the station's copies of the parts into `payload`, and select the sending member.

        Call this once, when the frame has been chosen for sending.
        """
        for part in self.parts:
            self.payload ^= part.copies[station]
            if part.selection_metrics.get(station):
                selection_metrics = self.selection_metrics(station)
                self.selected_member = selection_metrics.index(max(selection_metrics))

    @classmethod
    def of(cls, entry: QueueEntry) -> "OutgoingFrame":
        """Return the frame that sends one entry. A queued XOR also serves its other packet."""
        return cls([entry, entry.xor_partner] if entry.xor_partner else [entry], [entry.part])

    @property
    def plain(self) -> bool:
        """Whether the frame carries a single packet, without network coding."""
        return len(self.parts) == 1 and isinstance(self.parts[0], Packet)

    def joined(self, entry: QueueEntry) -> "OutgoingFrame | None":
        """Return this frame with `entry` XORed in, or None if that cannot be sent or undone.

        Every waiting listener must have the side information to recover its own packet.
        """
        if entry in self.entries:
            return None
        other = OutgoingFrame.of(entry)
        frame = OutgoingFrame(self.entries + other.entries, self.parts + other.parts)
        for each in frame.entries:
            for listener in each.pending:
                if side_information(listener, frame.parts, each.packet) is None:
                    return None
        if max(frame.selection_metrics(entry.queue.station), default=0) == -math.inf:
            return None  # no member of the array holds all the parts
        return frame
