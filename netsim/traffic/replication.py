"""One replication of hop-by-hop traffic: its queues, and what each slot does to them.

A replication is an independent run of the network. Times are in slots. A grant says which stations
send which frames in a slot, and who listens. A listener's decision is (whether its check passed,
the decoded payload, the ranks of its members if it is an array of nodes).

A station is a single node or such an array, and a format is a modulation and coding scheme. An
entry is a packet's place in a queue, and its `pending` listeners have yet to acknowledge it. A
frame is plain if it carries one packet and not an XOR. Soft combining adds up the undecoded copies
of a packet (see `harq`).
"""

from collections.abc import Iterator

from netsim.engine.node import Trace
from netsim.engine.scorer import DELIVERED, DROPPED_QUEUE, DROPPED_RETRIES
from netsim.traffic.access import Access, Grant
from netsim.traffic.arrivals import PacketArrivals
from netsim.traffic.harq import next_format
from netsim.traffic.packet_log import PacketLog
from netsim.traffic.packets import (
    Decision,
    OutgoingFrame,
    Packet,
    PacketOrXor,
    Queue,
    QueueEntry,
    XorPacket,
    side_information,
)


class Replication:
    """The queues, the clock and the retransmissions of one replication.

    Each slot is a call of `begin`, which chooses the frames, and a call of `end`, which applies
    what the listeners decoded. Acknowledgements are instant and error-free, and also report what
    was overheard.
    """

    def __init__(
        self, number: int, access: Access, packet_log: PacketLog, trace: Trace | None
    ) -> None:
        self.queues = access.queues
        self.now = 0.0
        self.energy = 0.0
        """The energy spent since it was last collected, in units of one symbol at 0 dB."""
        self._number = number
        self._access = access
        self._packet_log = packet_log
        self._trace = trace
        self._traffic = access.traffic
        protocol = access.queue_topology.protocol
        self._ideal = protocol.compiled_plan.ideal
        self._relays = set(protocol.verification.relays)
        self._powers = {s: protocol.network.sending_powers(s) for s in protocol.network.stations}
        self._physical = physical = protocol.physical
        self._combining = protocol.settings.combining
        self._time_unit = physical.time_unit
        self._frame_symbols = physical.frame_symbols
        self._symbols = physical.symbols
        self._pilots = physical.pilots
        at_sources = [queue for queue in self.queues if queue.station == queue.flow.source]
        self._sources = list({queue.flow: queue for queue in at_sources}.values())
        """One queue at the source of each flow. Any others are its `siblings`."""
        self._arrivals = PacketArrivals(
            self._traffic, [q.flow for q in self._sources], access.random
        )
        if self._traffic.arrivals == "saturated":
            for queue in at_sources:
                queue.saturated = True
                self._generate(queue)

    def begin(self, slot: int) -> Grant:
        """Return who sends what in slot number `slot`, with the payloads filled in."""
        grant = self._access.grant(slot, self.now)
        if self._combining != "none":
            grant = self._with_combining(grant)
        for sender, frame in grant.frames.items():
            frame.fill_payload(sender)
            symbols = (
                self._symbols(grant.formats.get(sender)) if grant.formats else self._frame_symbols
            )
            self.energy += self._powers[sender][frame.selected_member] * (symbols + self._pilots)
            if self._trace:
                self._record(sender, "send", flows=[e.packet.flow.name for e in frame.entries])
        return grant

    def _with_combining(self, grant: Grant) -> Grant:
        """Adapt a grant to soft combining.

        Each frame gets the format that continues the earlier copies of its packet, and idle
        stations further down its route listen too.
        """
        formats = {}
        listeners = dict(grant.listeners)
        superposed = {sender for each in listeners.values() if len(each) > 1 for sender in each}
        for sender, frame in grant.frames.items():
            format = grant.formats.get(sender, self._physical.format)
            incremental = self._combining == "incremental"
            lone = sender not in superposed
            formats[sender] = next_format(self._physical, format, frame, incremental, lone)
            if frame.plain and lone:
                for station in frame.entries[0].queue.downstream:
                    if station not in grant.frames:
                        listeners.setdefault(station, (sender,))
        return grant._replace(listeners=listeners, formats=formats)

    def _skip_hops(self, grant: Grant, decisions: dict[str, Decision]) -> None:
        """Move a unicast packet straight to the farthest station on its route that decoded it."""
        for sender, frame in grant.frames.items():
            entry = frame.entries[0]
            if frame.plain and len(entry.packet.flow.destinations) == 1:
                # `feeder` is the queue that would otherwise have brought the packet to `station`.
                for station, feeder in entry.queue.downstream.items():
                    if grant.listeners.get(station) != (sender,):
                        continue
                    ok, guess, selection_metrics = decisions[station]
                    if ok:
                        packet = entry.packet
                        entry.pending = []
                        packet.copies[station] = guess
                        packet.selection_metrics[station] = selection_metrics
                        self._arrive(station, packet, feeder, packet)
                        break

    def end(self, grant: Grant, decisions: dict[str, Decision]) -> None:
        """Finish a slot: admit its arrivals, apply the `decisions`, and retry or drop the rest."""
        end = self.now + (grant.symbols / self._time_unit if grant.symbols else 1)
        for time, index in self._arrivals.until(end):
            self.now = time
            self._generate(self._sources[index])
        self.now = end
        if self._combining != "none":
            self._skip_hops(grant, decisions)
        superposed = {}
        for listener, (ok, guess, selection_metrics) in decisions.items():
            senders = grant.listeners[listener]
            frame = grant.frames[senders[0]]
            if self._ideal and len(senders) == 1 and self._is_ideal(frame, listener):
                ok = True
                guess = frame.payload
            elif listener in self._relays:
                self._packet_log.decoded(self._number, listener, guess ^ grant.on_air(senders))
            if self._trace:
                self._record(listener, "decode", senders=list(senders), believed_correct=ok)
            if ok and len(senders) == 1:
                self._take(listener, frame, (ok, guess, selection_metrics))
            elif ok:
                superposed[listener] = decisions[listener]
        if superposed:
            self._take_superposed(grant, superposed)
        for frame in grant.frames.values():
            for entry in frame.entries:
                self._finish_attempt(entry)

    def _is_ideal(self, frame: OutgoingFrame, listener: str) -> bool:
        """Return whether this reception is a last hop that is modelled as free of errors."""
        return any((entry.queue.sub_flow, listener) in self._ideal for entry in frame.entries)

    def _take(self, listener: str, frame: OutgoingFrame, heard: Decision) -> None:
        """Handle a frame that `listener` decoded: recover its packet, or keep it as overheard."""
        _, guess, selection_metrics = heard
        for entry in frame.entries:
            if listener in entry.pending:
                known = side_information(listener, frame.parts, entry.packet)
                if known is not None:
                    entry.packet.copies[listener] = guess ^ known
                    entry.packet.selection_metrics[listener] = selection_metrics
                    self._accept(listener, entry, entry.packet)
                return
        if len(frame.parts) == 1:  # overheard, and kept to undo a later XOR
            frame.parts[0].copies.setdefault(listener, guess)

    def _take_superposed(self, grant: Grant, decisions: dict[str, Decision]) -> None:
        """Handle the XORs that listeners decoded from two superposed frames.

        A relay acknowledges both packets only if its next hops could undo the XOR. If one next
        hop could, its packet is acknowledged alone on its last attempt, rather than lost.
        """
        xor_packets: dict[tuple[QueueEntry, ...], XorPacket] = {}
        for listener, (_, guess, selection_metrics) in decisions.items():
            a, b = (grant.frames[sender].entries[0] for sender in sorted(grant.listeners[listener]))
            xor_packet = xor_packets.setdefault((a, b), XorPacket((a.packet, b.packet)))
            xor_packet.copies[listener] = guess
            xor_packet.selection_metrics[listener] = selection_metrics
        for pair, xor_packet in xor_packets.items():
            for relay in xor_packet.copies:
                usable = [entry for entry in pair if _can_pass_on(relay, entry, xor_packet)]
                if len(usable) == 2:
                    one, other = (self._accept(relay, entry, xor_packet) for entry in pair)
                    if one and other:
                        one.xor_partner = other
                        other.xor_partner = one
                elif usable and usable[0].failures >= self._traffic.retries:
                    self._accept(relay, usable[0], xor_packet)

    def _accept(self, listener: str, entry: QueueEntry, part: PacketOrXor) -> QueueEntry | None:
        """Let `listener` acknowledge an entry, and return the packet's entry there, if any."""
        entry.pending.remove(listener)
        return self._arrive(listener, entry.packet, entry.queue, part)

    def _arrive(
        self, listener: str, packet: Packet, queue: Queue, part: PacketOrXor
    ) -> QueueEntry | None:
        """Deliver a packet that came from `queue`, or queue it for its next hop, or both.

        Return the new entry, or None if the packet goes no further.
        """
        if listener in packet.flow.destinations:
            self._packet_log.record_outcome(self._number, packet, listener, DELIVERED, self.now)
            if self._trace:
                self._record(listener, "deliver", flow=packet.flow.name)
        onward = queue.next_queues.get(listener)
        return self._enqueue(onward, packet, part) if onward else None

    def _generate(self, queue: Queue) -> None:
        """Make a new packet at a source's queue.

        If the flow has several sub-flows, an arrival joins the one that will be empty the soonest.
        """
        if queue.siblings and not queue.saturated:
            queue = min(queue.siblings, key=lambda each: (len(each.entries) + 0.5) / each.share)
        packet = self._packet_log.new_packet(queue.flow, self.now)
        if self._trace:
            self._record(queue.station, "arrive", flow=queue.flow.name)
        self._enqueue(queue, packet, packet)

    def _enqueue(self, queue: Queue, packet: Packet, part: PacketOrXor) -> QueueEntry | None:
        """Append a packet to a queue and return its entry, or drop it if the queue is full."""
        queue.arrivals += 1
        held = len(queue.entries)
        if queue.siblings and not queue.saturated:  # they share the room at their source
            held = sum(len(each.entries) for each in queue.siblings)
        if held >= self._traffic.queue:
            self._drop(packet, queue, list(queue.listeners), DROPPED_QUEUE)
            return None
        queue.integrate_length(self.now)
        entry = QueueEntry(packet, queue, part, self.now, list(queue.listeners))
        queue.entries.append(entry)
        return entry

    def _finish_attempt(self, entry: QueueEntry) -> None:
        """Keep a sent entry for a retry, or remove it as acknowledged or as out of retries."""
        queue = entry.queue
        if entry.pending:
            entry.failures += 1
            if entry.failures <= self._traffic.retries:
                return
            self._drop(entry.packet, queue, entry.pending, DROPPED_RETRIES)
        queue.integrate_length(self.now)
        queue.entries.remove(entry)
        if entry.xor_partner:
            entry.xor_partner.xor_partner = None
        if queue.saturated:
            self._generate(queue)

    def _drop(self, packet: Packet, queue: Queue, listeners: list[str], outcome: int) -> None:
        """Count a packet as lost for all destinations that it would reach through `listeners`."""
        for destination in destinations_beyond(queue, listeners):
            self._packet_log.record_outcome(self._number, packet, destination, outcome, self.now)
        if self._trace:
            cause = "queue" if outcome == DROPPED_QUEUE else "retries"
            self._record(queue.station, "drop", flow=packet.flow.name, cause=cause)

    def _record(self, station: str, event: str, **details: object) -> None:
        """Pass an event to the trace."""
        assert self._trace is not None
        self._trace({"time": round(self.now, 6), "node": station, "event": event} | details)


def destinations_beyond(queue: Queue, listeners: list[str]) -> Iterator[str]:
    """Yield the destinations that get the packets of `queue` through `listeners`."""
    waiting = [(queue, listener) for listener in listeners]
    while waiting:
        queue, listener = waiting.pop()
        if listener in queue.flow.destinations:
            yield listener
        if onward := queue.next_queues.get(listener):
            waiting += [(onward, downstream) for downstream in onward.listeners]


def _can_pass_on(relay: str, entry: QueueEntry, xor_packet: XorPacket) -> bool:
    """Return whether `relay` is to forward this packet, and its next hops could undo the XOR."""
    if relay not in entry.pending or relay in entry.packet.flow.destinations:
        return False
    listeners = entry.queue.next_queues[relay].listeners
    return all(side_information(each, [xor_packet], entry.packet) is not None for each in listeners)
