"""The protocol `anypath` under carrier sensing, with acknowledgements in order of priority.

A data frame lists its forwarders, the best first. Each that decodes it queues the packet, and sends
an acknowledgement (ACK) in its own turn. Every data frame and ACK names the best station that its
sender knows to have taken the packet. Whoever thus hears of a better one than itself lets its own
copy go, and so does the frame's sender. Forwarders that do not hear each other may both keep the
packet, and their duplicates travel until they meet.

A station is a single node, or an array of nodes that act as one. Its rank is its place in the order
of anypath costs to a destination, which has rank 0. An entry is a packet's place in a queue, and
its `pending` lists the destinations that this copy is for. `end` names a destination.

The protocol's forwarding tables give each station a *broadcast* for each flow: the forwarders that
its frames list. The scorer counts the results, and may know what no station does.

`broadcast.serves(ends)` returns those of the destinations for which it has a forwarder. A cable is
a broadcast with one listener, the only key of its `delivery`. A `Decision` is (whether the check
passed, the decoded payload, a selection metric for each node of an array).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from netsim.engine.scorer import DROPPED_QUEUE, DROPPED_RETRIES
from netsim.link.redundancy import Redundancy, copy_format
from netsim.plan.forwarding import Broadcast
from netsim.traffic.cable_service import CableFrame
from netsim.traffic.csma.forwarder import Forwarder, Listening, Outgoing
from netsim.traffic.csma.store_and_forward import ForwardingContext
from netsim.traffic.packets import Decision, Packet, QueueEntry


class _Custody:
    """Who holds one packet. A station reads another's `best_ranks` only from that one's frames."""

    def __init__(self, packet: Packet) -> None:
        self.packet = packet
        self.best_ranks: dict[str, dict[str, int]] = defaultdict(dict)
        """By station and destination: the best rank that the station knows to have taken it."""
        self.entries: dict[str, list[QueueEntry]] = defaultdict(list)
        """The copies in each station's queue."""
        self.copies_for = Counter(packet.flow.destinations)
        """For the scorer: the copies on their way to each destination that still lacks it."""
        self.last_drop = DROPPED_RETRIES
        """For the scorer: the cause for which a copy was last dropped."""


class _Header(NamedTuple):
    """What a data frame tells those who hear it."""

    custody: _Custody
    forwarders: Mapping[str, tuple[str, ...]]
    """For each destination that the frame is for, the stations that may take the packet."""
    entry: QueueEntry
    """The sender's own entry, which nobody else reads."""


class AnypathForwarder(Forwarder):
    """The forwarder of `anypath`. `Forwarder` says when medium access calls each method."""

    def __init__(self, station: str, context: ForwardingContext) -> None:
        self._station, self._context, self._buffers = station, context, context.buffers
        self._combining = context.protocol.settings.combining
        tables = context.protocol.forwarding_tables
        self._queues = {q.flow.name: q for q in context.buffers.queues if q.station == station}
        self._source_queues = {queue.flow.name: queue for queue in context.buffers.sources}
        """Each flow's queue at its source. It is used only to report an arrival for that flow."""
        self._broadcasts = {
            table.flow.name: each
            for table in tables
            for each in table.by_radio
            if each.station == station
        }
        self._ranks = {
            (table.flow.name, end): order.index(station)
            for table in tables
            for end, order in table.priorities.items()
            if station in order
        }
        self._custody: dict[QueueEntry, _Custody] = {}
        for table in tables:
            # `wired` serves the cables, and its `ends` finds the forwarder at a cable's far end.
            context.wired.ends[table.flow.name, station] = self
            for each in table.broadcasts:
                if each.is_wired and each.station == station:
                    context.wired.add(each, partial(self._offer_to_cable, table.flow.name, each))

    # Sending.

    def has_frame(self) -> bool:
        """Return whether a packet waits for the radio."""
        return bool(self._heads_for_radio())

    def _heads_for_radio(self) -> list[QueueEntry]:
        """Return each queue's oldest entry, unless only cables have yet to send it."""
        return [
            entries[0]
            for flow, broadcast in self._broadcasts.items()
            if (entries := self._queues[flow].entries) and broadcast.serves(entries[0].pending)
        ]

    def _custody_of(self, entry: QueueEntry) -> _Custody:
        """Return who holds an entry's packet. At the source, the record starts here."""
        if entry not in self._custody:
            self._custody[entry] = _Custody(entry.packet)
            self._custody[entry].entries[self._station].append(entry)
        return self._custody[entry]

    def _wake_all(self) -> None:
        """Let the radio and the cables send whatever has become ready."""
        if self.has_frame():
            self.wake()
        self._context.wired.start_idle()

    def next_frame(self) -> Outgoing | None:
        """Return a frame with the packet that has waited longest, for all its forwarders."""
        heads = self._heads_for_radio()
        if (entry := min(heads, key=lambda each: each.queued_at, default=None)) is None:
            return None
        station, packet = self._station, entry.packet
        broadcast = self._broadcasts[packet.flow.name]
        forwarders = {end: broadcast.forwarders[end] for end in broadcast.serves(entry.pending)}
        listeners = broadcast.listeners_for(forwarders)
        format = self._context.formats.of_broadcast(broadcast)
        # Under incremental redundancy, a retry has other parity bits than the `earlier` copies, and
        # can still be decoded alone.
        if self._combining == "incremental":
            physical, earlier = self._context.protocol.physical, entry.sent_formats
            format = copy_format(physical, format, earlier, Redundancy.SELF_DECODABLE)
            entry.sent_formats += (format,)
        return Outgoing(
            addressee=None,
            meant_for=dict.fromkeys(listeners, packet),
            format=format,
            payload=packet.copies[station],
            header=_Header(self._custody_of(entry), forwarders, entry),
            ranks=packet.selection_metrics.get(station, ()),
            answerers=listeners,
        )

    def finished(self, frame: Outgoing, sent: bool, acknowledged: bool) -> bool:
        """Retry or drop the packet, unless a better station is known to have it for every end."""
        custody, forwarders, entry = frame.header
        return self._may_retry(custody, entry, [end for end in entry.pending if end in forwarders])

    def _may_retry(self, custody: _Custody, entry: QueueEntry, missed: list[str]) -> bool:
        """Return whether to try again for the destinations `missed`, and otherwise drop them."""
        if not missed:
            return False
        entry.failures += 1
        if entry.failures <= self._buffers.traffic.retries:
            return True
        custody.last_drop = DROPPED_RETRIES
        self._let_go(custody, entry, missed)
        return False

    def _offer_to_cable(self, flow: str, cable: Broadcast) -> CableFrame | None:
        """Offer a flow's oldest packet to a cable, unless the queue at its far end is full."""
        entries, (listener,) = self._queues[flow].entries, cable.delivery
        if not (entries and (ends := cable.serves(entries[0].pending))):
            return None
        far_end: AnypathForwarder = self._context.wired.ends[flow, listener]
        # A packet that only ends at the far station needs no room in its queue. Two relays of a
        # multicast could wait for each other for ever, so they let a full queue drop the packet.
        own = entries[0].packet.flow
        waits = len(own.destinations) == 1 or self._station == own.source
        if waits and ends != [listener] and far_end._is_full(flow):
            return None
        entry, custody = entries[0], self._custody_of(entries[0])

        def finish(arrived: bool) -> None:
            ends = cable.serves(entry.pending)  # a better station may have taken some meanwhile
            if arrived and ends:
                far_end._take(custody, ends, (True, entry.packet.copies[self._station], ()))
                self._let_go(custody, entry, ends)
            else:
                self._may_retry(custody, entry, ends)

        return CableFrame(entry.packet, finish)

    def _is_full(self, flow: str) -> bool:
        return len(self._queues[flow].entries) >= self._buffers.traffic.queue

    # Receiving.

    def listening(self, frame: Outgoing) -> Listening | None:
        """Decode a frame that lists the station as a forwarder."""
        if (packet := frame.meant_for.get(self._station)) is None:
            return None
        if self._combining == "none":
            return Listening()
        # `copies` holds the payload of each station that has decoded the packet. Such a station
        # need not decode again, and any other combines this frame with earlier ones.
        if self._station in packet.copies:  # the header names the packet
            return Listening(certain=packet.copies[self._station])
        return Listening(combined=packet)

    def receive(self, frame: Outgoing, decision: Decision) -> bool:
        """Take a frame's packet, and acknowledge it."""
        custody, forwarders, _ = frame.header
        asked_for = [end for end in forwarders if self._station in forwarders[end]]
        self._take(custody, asked_for, decision)
        return True

    def _take(self, custody: _Custody, destinations: list[str], decision: Decision) -> None:
        """Take a packet for those destinations for which no equal or better holder is known."""
        station, buffers = self._station, self._buffers
        packet, known = custody.packet, custody.best_ranks[station]
        flow = packet.flow.name
        self._context.sync_clock()
        if station not in packet.copies:
            _, packet.copies[station], packet.selection_metrics[station] = decision
        taken = [end for end in destinations if self._ranks[flow, end] < known.get(end, math.inf)]
        if not taken:
            self._context.log.count("duplicates", "duplicate", station, packet)
        known |= {end: self._ranks[flow, end] for end in taken}
        if station in taken and station in custody.copies_for:
            del custody.copies_for[station]
            buffers.arrive(station, packet, self._source_queues[flow], packet)
        if onward := [end for end in taken if end != station]:
            self._queue_copy(custody, onward)

    def _queue_copy(self, custody: _Custody, destinations: list[str]) -> None:
        """Queue the packet for these destinations. A full queue drops it, as in routing."""
        queue = self._queues[custody.packet.flow.name]
        if self._is_full(queue.flow.name):
            custody.last_drop = DROPPED_QUEUE
            return
        entry = self._buffers.enqueue(queue, custody.packet)
        assert entry is not None
        entry.pending = destinations
        self._custody[entry] = custody
        custody.entries[self._station].append(entry)
        custody.copies_for.update(end for end in destinations if end in custody.copies_for)
        self._wake_all()

    def hear_header(self, sender: str, frame: Outgoing) -> None:
        """Learn whom a neighbour knows to have the packet, and let go of a needless copy."""
        custody: _Custody = frame.header.custody
        flow, known = custody.packet.flow.name, custody.best_ranks[self._station]
        for end, rank in custody.best_ranks[sender].items():
            known[end] = min(rank, known.get(end, rank))
        for entry in list(custody.entries.get(self._station, ())):
            served = [e for e in entry.pending if known.get(e, math.inf) < self._ranks[flow, e]]
            if served:
                self._let_go(custody, entry, served)

    def hear_ack(self, sender: str, frame: Outgoing) -> None:
        """Learn from an ACK what a data frame's header would tell."""
        self.hear_header(sender, frame)

    def _let_go(self, custody: _Custody, entry: QueueEntry, destinations: list[str]) -> None:
        """Stop sending a copy to these destinations. With the last copy, the packet is lost."""
        self._context.sync_clock()
        lost = []
        for end in destinations:
            if end in custody.copies_for:
                custody.copies_for[end] -= 1
                if not custody.copies_for[end]:
                    del custody.copies_for[end]
                    lost.append(end)
        if lost:
            self._buffers.drop(entry.packet, entry.queue, lost, custody.last_drop)
        entry.pending = [end for end in entry.pending if end not in destinations]
        if not entry.pending:
            custody.entries[self._station].remove(entry)
            del self._custody[entry]
            self._buffers.remove(entry)
            self._wake_all()
