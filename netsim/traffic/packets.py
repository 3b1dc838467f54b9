"""Packets, what each station holds of them, and the queues in which they wait."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from netsim.link.format import Format
from netsim.topology.network import Flow

Payload = int
"""A packet's bits as one number, which is quick to XOR and compare."""
SelectionMetrics = Sequence[float]
"""Of each member of an array; −∞ where it did not decode. Empty for a lone node."""
Decision = tuple[bool, Payload, SelectionMetrics]
"""Whether a listener believes that it decoded, what, and how well."""


@dataclass(slots=True, eq=False)
class Packet:
    flow: Flow
    arrival_time: float
    copies: dict[str, Payload]
    """Each station's own guess, where it believes that it decoded. Acknowledgements tell the
    neighbours who has one, and never what it says."""
    soft: "dict[str, dict[Format, Any]]" = field(default_factory=dict)
    """The LLRs that each station has of it so far, as (members, code bits) for each format."""
    selection_metrics: dict[str, SelectionMetrics] = field(default_factory=dict)
    heard: dict[str, list[Format]] = field(default_factory=dict)
    """The format of each copy in a station's `soft` values, oldest first."""


@dataclass(slots=True, eq=False)
class XorPacket:
    """The XOR of two packets that were heard superposed."""

    packets: tuple[Packet, Packet]
    copies: dict[str, Payload] = field(default_factory=dict)
    selection_metrics: dict[str, SelectionMetrics] = field(default_factory=dict)


PacketOrXor = Packet | XorPacket


def packets_of(part: PacketOrXor) -> tuple[Packet, ...]:
    return (part,) if isinstance(part, Packet) else part.packets


def side_information(station: str, parts: list[PacketOrXor], wanted: Packet) -> Payload | None:
    """The XOR of all but `wanted` in a frame of `units`, or None if `station` lacks some of it."""
    known = 0
    for part in parts:
        packets = packets_of(part)
        if wanted not in packets and station in part.copies:
            known ^= part.copies[station]
            continue
        for packet in packets:
            if packet is not wanted:
                if station not in packet.copies:
                    return None
                known ^= packet.copies[station]
    return known


@dataclass(slots=True, eq=False)
class Queue:
    """One flow's packets at one station."""

    flow: Flow
    station: str
    listeners: tuple[str, ...]
    entries: "deque[QueueEntry]" = field(default_factory=deque)
    next_queues: "dict[str, Queue]" = field(default_factory=dict)
    """The queue at each listener that passes the packet on."""
    partners: "list[Queue]" = field(default_factory=list)
    """The queues at this station whose packets may be coded with these."""
    overhearers: list[str] = field(default_factory=list)
    """The stations that need these packets to undo a coded frame."""
    planned_overhearers: list[str] = field(default_factory=list)
    """Those of `overhearers` that the plan serves, having found that coding pays."""
    downstream: "dict[str, Queue]" = field(default_factory=dict)
    """With combining, the stations down the route that overhear these packets, the farthest first,
    each with the queue that would otherwise bring them."""
    saturated: bool = False
    """A saturated source: its next packet arrives as the last one leaves."""
    arrivals: int = 0
    packet_slots: float = 0.0
    """The integral of the length over time, up to `changed`."""
    changed: float = 0.0

    def integrate_length(self, now: float) -> None:
        self.packet_slots += len(self.entries) * (now - self.changed)
        self.changed = now

    def take_packet_slots(self, now: float) -> float:
        self.integrate_length(now)
        held, self.packet_slots = self.packet_slots, 0.0
        return held


@dataclass(slots=True, eq=False)
class QueueEntry:
    packet: Packet
    queue: Queue
    part: PacketOrXor
    """The form in which the station has the packet."""
    queued_at: float
    pending: list[str]
    """The listeners that have yet to acknowledge it."""
    xor_partner: "QueueEntry | None" = None
    """The entry of the other packet of a Mixture, while that is queued too."""
    failures: int = 0


@dataclass(slots=True)
class OutgoingFrame:
    """The XOR of `units`, sent for the sake of `entries`."""

    entries: list[QueueEntry]
    parts: list[PacketOrXor]
    payload: Payload = 0
    selected_member: int = 0
    """The member of an array that sends it."""

    def selection_metrics(self, station: str) -> SelectionMetrics:
        """Each member's, by its worst unit."""
        known = [
            selection_metrics
            for part in self.parts
            if (selection_metrics := part.selection_metrics.get(station))
        ]
        return [min(each) for each in zip(*known, strict=True)] if known else ()

    def fill_payload(self, station: str) -> None:
        for part in self.parts:
            self.payload ^= part.copies[station]
            if part.selection_metrics.get(station):
                selection_metrics = self.selection_metrics(station)
                self.selected_member = selection_metrics.index(max(selection_metrics))

    @classmethod
    def of(cls, entry: QueueEntry) -> "OutgoingFrame":
        return cls([entry, entry.xor_partner] if entry.xor_partner else [entry], [entry.part])

    @property
    def plain(self) -> bool:
        return len(self.parts) == 1 and isinstance(self.parts[0], Packet)

    def joined(self, entry: QueueEntry) -> "OutgoingFrame | None":
        """With `entry` XORed in, if every listener could still get its own packet out."""
        if entry in self.entries:
            return None
        other = OutgoingFrame.of(entry)
        frame = OutgoingFrame(self.entries + other.entries, self.parts + other.parts)
        for each in frame.entries:
            for listener in each.pending:
                if side_information(listener, frame.parts, each.packet) is None:
                    return None
        if max(frame.selection_metrics(entry.queue.station), default=0) == -math.inf:
            return None  # no member has them all
        return frame
