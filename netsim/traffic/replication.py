"""One replication of hop-by-hop traffic: its queues, and what each slot does to them.

A replication is an independent run of the network. Times are in slots. A grant says which stations
send which frames in a slot, and who listens. A listener's decision is (whether its check passed,
the decoded payload, the ranks of its members if it is an array of nodes).

A station is a single node or such an array, and a format is a modulation and coding scheme. An
entry is a packet's place in a queue, and its `pending` listeners have yet to acknowledge it. A
frame is plain if it carries one packet and not an XOR. Soft combining adds up the undecoded copies
of a packet (see `harq`).
"""

from netsim.engine.node import Trace
from netsim.engine.scorer import DROPPED_RETRIES
from netsim.traffic.access import Access, Grant
from netsim.traffic.buffers import Buffers
from netsim.traffic.harq import next_format
from netsim.traffic.links import LinkModel
from netsim.traffic.packet_log import PacketLog
from netsim.traffic.packets import (
    Decision,
    OutgoingFrame,
    PacketOrXor,
    QueueEntry,
    XorPacket,
    recovered,
    side_information,
)
from netsim.traffic.payloads import LatticeSums, Payload


class Replication(Buffers):
    """The slots and the retransmissions of one replication. `Buffers` keeps its queues and clock.

    Each slot is a call of `begin`, which chooses the frames, and a call of `end`, which applies
    what the listeners decoded. Acknowledgements are instant and error-free, and also report what
    was overheard.
    """

    def __init__(
        self,
        number: int,
        access: Access,
        links: LinkModel,
        packet_log: PacketLog,
        trace: Trace | None,
    ) -> None:
        super().__init__(number, access.queues, access.traffic, access.random, packet_log, trace)
        self._access = access
        self._links = links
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

    def begin(self, slot: int) -> Grant:
        """Return who sends what in slot number `slot`, with the payloads filled in."""
        grant = self._access.grant(slot, self.now)
        if self._combining != "none":
            grant = self._with_combining(grant)
        for sender, frame in grant.frames.items():
            frame.fill_payload(sender)
            symbols, power = self._frame_symbols, self._powers[sender][frame.selected_member]
            if format := grant.formats.get(sender):
                symbols, power = self._symbols(format), power * format.power_share
            self.energy += power * (symbols + self._pilots)
            if self.trace:
                packets = [entry.packet for entry in frame.entries]
                self.record(sender, "send", packets, flows=[each.flow.name for each in packets])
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
            if format.is_lattice:  # such a frame is decoded by itself
                formats[sender] = format
                continue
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
                        self.arrive(station, packet, feeder, packet)
                        break

    def end(self, grant: Grant, decisions: dict[str, Decision]) -> None:
        """Finish a slot: admit its arrivals, apply the `decisions`, and retry or drop the rest."""
        end = self.now + (grant.symbols / self._time_unit if grant.symbols else 1)
        for time, index in self.arrivals.until(end):
            self.now = time
            self.generate(self.sources[index])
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
                self.packet_log.decoded(self.number, listener, guess ^ self._sent(grant, senders))
            if self.trace:
                packets = [e.packet for sender in senders for e in grant.frames[sender].entries]
                self.record(listener, "decode", packets, senders=list(senders), believed_correct=ok)
            if ok and len(senders) == 1:
                self._take(listener, frame, (ok, guess, selection_metrics))
            elif ok:
                superposed[listener] = decisions[listener]
        if superposed:
            self._take_superposed(grant, superposed)
        for frame in grant.frames.values():
            for entry in frame.entries:
                self._finish_attempt(entry)

    def _sent(self, grant: Grant, senders: tuple[str, ...]) -> Payload:
        """Return the payload that a listener to these senders should decode."""
        if len(senders) == 2 and (lattice := self._lattice(grant, senders)):
            return lattice.sum(*(grant.frames[sender].payload for sender in senders))
        return grant.on_air(senders)

    def _lattice(self, grant: Grant, senders: tuple[str, ...]) -> LatticeSums | None:
        """Return the lattice in which these senders' frames add up, or None if they XOR."""
        format = grant.formats.get(senders[0])
        return self._links.lattice_of(format) if format else None

    def _is_ideal(self, frame: OutgoingFrame, listener: str) -> bool:
        """Return whether this reception is a last hop that is modelled as free of errors."""
        return any((entry.queue.sub_flow, listener) in self._ideal for entry in frame.entries)

    def _take(self, listener: str, frame: OutgoingFrame, heard: Decision) -> None:
        """Handle a frame that `listener` decoded: recover its packet, or keep it as overheard."""
        _, guess, selection_metrics = heard
        for entry in frame.entries:
            if listener in entry.pending:
                payload = recovered(listener, frame.parts, entry.packet, guess)
                if payload is not None:
                    entry.packet.copies[listener] = payload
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
            senders = grant.listeners[listener]
            a, b = (grant.frames[sender].entries[0] for sender in sorted(senders))
            pair_sum = XorPacket((a.packet, b.packet), lattice=self._lattice(grant, senders))
            xor_packet = xor_packets.setdefault((a, b), pair_sum)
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
                elif usable and usable[0].failures >= self.traffic.retries:
                    self._accept(relay, usable[0], xor_packet)

    def _accept(self, listener: str, entry: QueueEntry, part: PacketOrXor) -> QueueEntry | None:
        """Let `listener` acknowledge an entry, and return the packet's entry there, if any."""
        entry.pending.remove(listener)
        return self.arrive(listener, entry.packet, entry.queue, part)

    def _finish_attempt(self, entry: QueueEntry) -> None:
        """Keep a sent entry for a retry, or remove it as acknowledged or as out of retries."""
        if entry.pending:
            entry.failures += 1
            if entry.failures <= self.traffic.retries:
                return
            self.drop(entry.packet, entry.queue, entry.pending, DROPPED_RETRIES)
        self.remove(entry)
        if entry.xor_partner:
            entry.xor_partner.xor_partner = None


def _can_pass_on(relay: str, entry: QueueEntry, xor_packet: XorPacket) -> bool:
    """Return whether `relay` is to forward this packet, and its next hops could undo the XOR."""
    if relay not in entry.pending or relay in entry.packet.flow.destinations:
        return False
    listeners = entry.queue.next_queues[relay].listeners
    return all(side_information(each, [xor_packet], entry.packet) is not None for each in listeners)
