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
Merits = Sequence[float]
"""Of each member of an array; −∞ where it did not decode. Empty for a lone node."""
Guess = tuple[bool, Payload, Merits]
"""Whether a listener believes that it decoded, what, and how well."""


@dataclass(slots=True, eq=False)
class Packet:
    flow: Flow
    born: float
    copies: dict[str, Payload]
    """Each station's own guess, where it believes that it decoded. Acknowledgements tell the
    neighbours who has one, and never what it says."""
    soft: "dict[str, dict[Format, Any]]" = field(default_factory=dict)
    """The LLRs that each station has of it so far, as (members, code bits) for each format."""
    merits: dict[str, Merits] = field(default_factory=dict)
    heard: dict[str, list[Format]] = field(default_factory=dict)
    """The format of each copy in a station's `soft` values, oldest first."""


@dataclass(slots=True, eq=False)
class Mixture:
    """The XOR of two packets that were heard superposed."""

    packets: tuple[Packet, Packet]
    copies: dict[str, Payload] = field(default_factory=dict)
    merits: dict[str, Merits] = field(default_factory=dict)


Unit = Packet | Mixture


def packets_of(unit: Unit) -> tuple[Packet, ...]:
    return (unit,) if isinstance(unit, Packet) else unit.packets


def side_information(station: str, units: list[Unit], wanted: Packet) -> Payload | None:
    """The XOR of all but `wanted` in a frame of `units`, or None if `station` lacks some of it."""
    known = 0
    for unit in units:
        packets = packets_of(unit)
        if wanted not in packets and station in unit.copies:
            known ^= unit.copies[station]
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
    entries: "deque[Entry]" = field(default_factory=deque)
    onward: "dict[str, Queue]" = field(default_factory=dict)
    """The queue at each listener that passes the packet on."""
    partners: "list[Queue]" = field(default_factory=list)
    """The queues at this station whose packets may be coded with these."""
    overhearers: list[str] = field(default_factory=list)
    """The stations that need these packets to undo a coded frame."""
    planned_overhearers: list[str] = field(default_factory=list)
    """Those of `overhearers` that the plan serves, having found that coding pays."""
    further: "dict[str, Queue]" = field(default_factory=dict)
    """With combining, the stations down the route that overhear these packets, the farthest first,
    each with the queue that would otherwise bring them."""
    bottomless: bool = False
    """A saturated source: its next packet arrives as the last one leaves."""
    arrivals: int = 0
    packet_slots: float = 0.0
    """The integral of the length over time, up to `changed`."""
    changed: float = 0.0

    def account(self, now: float) -> None:
        self.packet_slots += len(self.entries) * (now - self.changed)
        self.changed = now

    def take_account(self, now: float) -> float:
        self.account(now)
        held, self.packet_slots = self.packet_slots, 0.0
        return held


@dataclass(slots=True, eq=False)
class Entry:
    packet: Packet
    queue: Queue
    unit: Unit
    """The form in which the station has the packet."""
    since: float
    pending: list[str]
    """The listeners that have yet to acknowledge it."""
    twin: "Entry | None" = None
    """The entry of the other packet of a Mixture, while that is queued too."""
    failures: int = 0


@dataclass(slots=True)
class Frame:
    """The XOR of `units`, sent for the sake of `entries`."""

    entries: list[Entry]
    units: list[Unit]
    payload: Payload = 0
    speaker: int = 0
    """The member of an array that sends it."""

    def merits(self, station: str) -> Merits:
        """Each member's, by its worst unit."""
        known = [merits for unit in self.units if (merits := unit.merits.get(station))]
        return [min(each) for each in zip(*known, strict=True)] if known else ()

    def seal(self, station: str) -> None:
        for unit in self.units:
            self.payload ^= unit.copies[station]
            if unit.merits.get(station):
                merits = self.merits(station)
                self.speaker = merits.index(max(merits))

    @classmethod
    def of(cls, entry: Entry) -> "Frame":
        return cls([entry, entry.twin] if entry.twin else [entry], [entry.unit])

    @property
    def plain(self) -> bool:
        return len(self.units) == 1 and isinstance(self.units[0], Packet)

    def joined(self, entry: Entry) -> "Frame | None":
        """With `entry` XORed in, if every listener could still get its own packet out."""
        if entry in self.entries:
            return None
        other = Frame.of(entry)
        frame = Frame(self.entries + other.entries, self.units + other.units)
        for each in frame.entries:
            for listener in each.pending:
                if side_information(listener, frame.units, each.packet) is None:
                    return None
        if max(frame.merits(entry.queue.station), default=0) == -math.inf:
            return None  # no member has them all
        return frame
