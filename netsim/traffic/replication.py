"""One replication of hop-by-hop traffic: its queues, and what each slot does to them.

A replication is an independent run of the network. Times are in slots. A grant says which stations
send which frames in a slot, and who listens. A listener's decision is (whether its check passed,
the decoded payload, the ranks of its members if it is an array of nodes).

A station is a single node or such an array, and a format is a modulation and coding scheme. An
entry is a packet's place in a queue, and its `pending` listeners have yet to acknowledge it. A
frame is plain if it carries one packet and not an XOR. Soft combining adds up the undecoded copies
of a packet (see `harq`).

Two frames that are sent at once are superposed. A relay decodes their XOR, or with a lattice code
(compute-and-forward) their sum in that lattice.

A frame is the XOR of its `parts`, each a packet or an XOR that was decoded as a whole. Their
`copies` hold the payload as each station decoded it. Two entries that are queued inside one such
XOR are each other's `xor_partner`. A queue's `downstream` stations lie further along its route.
"""

from netsim.engine.activity import CODED, PLAIN, SUPERPOSED
from netsim.engine.node import Trace
from netsim.engine.scorer import DROPPED_RETRIES
from netsim.traffic.access import Access, Grant
from netsim.traffic.buffers import Buffers
from netsim.traffic.cable_service import CableService
from netsim.traffic.cables import Cables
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
        queues = access.all_queues
        super().__init__(number, queues, access.traffic, access.random, packet_log, trace)
        self._access = access
        self.links = links
        protocol = access.queue_topology.protocol
        self._cables: CableService | None = None
        if any(queue.is_wired for queue in queues):
            self._cables = Cables(protocol, self, access.random)
        self._ideal = protocol.compiled_plan.ideal
        """The (sub-flow, destination) pairs whose last hop is modelled as free of errors."""
        self._relays = set(protocol.verification.relays)
        self._powers = {s: protocol.network.sending_powers(s) for s in protocol.network.stations}
        self._physical = physical = protocol.physical
        self._combining = protocol.settings.combining
        self._time_unit = physical.time_unit
        self._frame_symbols = physical.frame_symbols
        self._symbols = physical.symbols
        self._pilots = physical.pilots
        self._format = physical.format
        self._members = protocol.network.stations
        self._may_superpose = bool(access.queue_topology.superpositions)
        self._is_random_access = access.traffic.access == "aloha"

    def begin(self, slot: int) -> Grant:
        """Return who sends what in slot number `slot`, with the payloads filled in."""
        # A cable without a limit on its rate takes no time, so it may have packets due already.
        if self._cables:
            self._cables.run_until(self.now)
        grant = self._access.grant(slot, self.now)
        if self._combining != "none":
            grant = self._with_combining(grant)
        duration = grant.symbols or self._time_unit
        for sender, frame in grant.frames.items():
            frame.fill_payload(sender)
            self.data_frames += 1
            symbols, power = self._frame_symbols, self._powers[sender][frame.selected_member]
            if format := grant.formats.get(sender):
                symbols, power = self._symbols(format), power * format.power_share
            self.energy += power * (symbols + self._pilots)
            kind = CODED if len(frame.entries) > 1 else PLAIN
            if self._may_superpose and _is_superposed(sender, grant):
                kind = SUPERPOSED
            self.activity.sent[self._members[sender][frame.selected_member], kind, duration] += 1
            if self.trace:
                self._record_send(sender, frame, duration)
        if self._is_random_access:
            self._count_unheard(grant, duration)
        return grant

    def _record_send(self, sender: str, frame: OutgoingFrame, symbols: float) -> None:
        """Trace the start of a frame whose slot has this many `symbols`."""
        packets = [entry.packet for entry in frame.entries]
        self.record(
            sender,
            "send",
            packets,
            flows=[packet.flow.name for packet in packets],
            listeners=_meant_for(frame),
            duration=round(symbols / self._time_unit, 6),
        )

    def _count_unheard(self, grant: Grant, symbols: float) -> None:
        """Count as lost the frames whose listener is sending, or is receiving another frame."""
        for sender, frame in grant.frames.items():
            for listener in _meant_for(frame):
                if sender not in grant.listeners.get(listener, ()):
                    format = grant.formats.get(sender, self._format)
                    link = sender, listener, format.modulation, format.bits
                    # The tally is by link, format, slot length and whether the frame was lost.
                    self.activity.carried[*link, symbols, True] += 1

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
            if self._cables:
                self._cables.run_until(time)
            self.now = time
            self.generate(self.sources[index])
        if self._cables:
            self._cables.run_until(end)
        self.now = end
        if self._combining != "none":
            self._skip_hops(grant, decisions)
        superposed = {}
        activity, duration = self.activity, grant.symbols or self._time_unit
        for listener, (ok, guess, selection_metrics) in decisions.items():
            senders = grant.listeners[listener]
            frame = grant.frames[senders[0]]
            truth = frame.payload if len(senders) == 1 else self._sent(grant, senders)
            if self._ideal and len(senders) == 1 and self._is_ideal(frame, listener):
                ok = True
                guess = truth
            elif listener in self._relays:
                self.packet_log.decoded(self.number, listener, guess ^ truth)
            is_lost = not ok or guess != truth
            activity.received[listener, duration] += 1
            for sender in senders:
                format = grant.formats.get(sender, self._format)
                key = sender, listener, format.modulation, format.bits, duration, is_lost
                activity.carried[key] += 1
            if self.trace:
                packets = [e.packet for sender in senders for e in grant.frames[sender].entries]
                outcome = {"believed_correct": ok, "correct": not is_lost}
                self.record(listener, "decode", packets, senders=list(senders), **outcome)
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
        return self.links.lattice_of(format) if format else None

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


def _meant_for(frame: OutgoingFrame) -> list[str]:
    """Return the stations that wait for one of a frame's packets."""
    return list(dict.fromkeys(station for entry in frame.entries for station in entry.pending))


def _is_superposed(sender: str, grant: Grant) -> bool:
    """Return whether some listener decodes the sender's frame together with another."""
    return any(len(pair) > 1 and sender in pair for pair in grant.listeners.values())


def _can_pass_on(relay: str, entry: QueueEntry, xor_packet: XorPacket) -> bool:
    """Return whether `relay` is to forward this packet, and its next hops could undo the XOR."""
    if relay not in entry.pending or relay in entry.packet.flow.destinations:
        return False
    listeners = entry.queue.next_queues[relay].listeners
    return all(side_information(each, [xor_packet], entry.packet) is not None for each in listeners)
