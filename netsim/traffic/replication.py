"""The queues of one replication, and what acknowledgements do to them."""

from collections.abc import Iterator

from netsim.engine.node import Trace
from netsim.engine.scorer import DELIVERED, QUEUE, RETRIES
from netsim.traffic.access import Access, Grant
from netsim.traffic.arrivals import Arrivals
from netsim.traffic.harq import next_format
from netsim.traffic.ledger import Ledger
from netsim.traffic.packets import (
    Entry,
    Frame,
    Guess,
    Mixture,
    Packet,
    Queue,
    Unit,
    side_information,
)


class Replication:
    """Acknowledgements are instant and error-free, and also report what was overheard."""

    def __init__(self, number: int, access: Access, ledger: Ledger, trace: Trace | None) -> None:
        self.queues, self.now, self.energy = access.queues, 0.0, 0.0
        self._number, self._access, self._ledger, self._trace = number, access, ledger, trace
        self._traffic, protocol = access.traffic, access.blueprint.protocol
        self._ideal, self._relays = protocol.script.ideal, set(protocol.verification.relays)
        self._powers = {s: protocol.network.sending_powers(s) for s in protocol.network.stations}
        self._physical = physical = protocol.physical
        self._combining = protocol.settings.combining
        self._unit, self._frame, self._symbols = (
            physical.time_unit,
            physical.frame_symbols,
            physical.symbols,
        )
        self._pilots = physical.pilots
        self._sources = [queue for queue in self.queues if queue.station == queue.flow.source]
        self._arrivals = Arrivals(self._traffic, [q.flow for q in self._sources], access.random)
        for queue in self._sources if self._traffic.arrivals == "saturated" else ():
            queue.bottomless = True
            self._offer(queue)

    def begin(self, slot: int) -> Grant:
        grant = self._access.grant(slot, self.now)
        if self._combining != "none":
            grant = self._with_combining(grant)
        for sender, frame in grant.frames.items():
            frame.seal(sender)
            symbols = self._symbols(grant.formats.get(sender)) if grant.formats else self._frame
            self.energy += self._powers[sender][frame.speaker] * (symbols + self._pilots)
            if self._trace:
                self._record(sender, "send", flows=[e.packet.flow.name for e in frame.entries])
        return grant

    def _with_combining(self, grant: Grant) -> Grant:
        """Idle stations down a route listen too, and a copy continues those that went before."""
        formats, listeners = {}, dict(grant.listeners)
        superposed = {sender for each in listeners.values() if len(each) > 1 for sender in each}
        for sender, frame in grant.frames.items():
            format = grant.formats.get(sender, self._physical.format)
            incremental, lone = self._combining == "incremental", sender not in superposed
            formats[sender] = next_format(self._physical, format, frame, incremental, lone)
            if frame.plain and lone:
                for station in (s for s in frame.entries[0].queue.further if s not in grant.frames):
                    listeners.setdefault(station, (sender,))
        return grant._replace(listeners=listeners, formats=formats)

    def _cut_short(self, grant: Grant, guesses: dict[str, Guess]) -> None:
        """A station that decodes a packet early spares it the hops between."""
        for sender, frame in grant.frames.items():
            entry = frame.entries[0]
            if frame.plain and len(entry.packet.flow.destinations) == 1:
                for station, feeder in entry.queue.further.items():
                    if grant.listeners.get(station) == (sender,) and guesses[station][0]:
                        packet, entry.pending = entry.packet, []
                        _, packet.copies[station], packet.merits[station] = guesses[station]
                        self._arrive(station, packet, feeder, packet)
                        break

    def end(self, grant: Grant, guesses: dict[str, Guess]) -> None:
        end = self.now + (grant.symbols / self._unit or 1)
        for time, index in self._arrivals.until(end):
            self.now = time
            self._offer(self._sources[index])
        self.now = end
        if self._combining != "none":
            self._cut_short(grant, guesses)
        superposed = {}
        for listener, (ok, guess, merits) in guesses.items():
            senders = grant.listeners[listener]
            frame = grant.frames[senders[0]]
            if self._ideal and len(senders) == 1 and self._is_ideal(frame, listener):
                ok, guess = True, frame.payload
            elif listener in self._relays:
                self._ledger.decoded(self._number, listener, guess ^ grant.on_air(senders))
            if self._trace:
                self._record(listener, "decode", senders=list(senders), believed_correct=ok)
            if ok and len(senders) == 1:
                self._take(listener, frame, (ok, guess, merits))
            elif ok:
                superposed[listener] = guesses[listener]
        if superposed:
            self._take_superposed(grant, superposed)
        for frame in grant.frames.values():
            for entry in frame.entries:
                self._settle(entry)

    def _is_ideal(self, frame: Frame, listener: str) -> bool:
        return any((entry.packet.flow.name, listener) in self._ideal for entry in frame.entries)

    def _take(self, listener: str, frame: Frame, heard: Guess) -> None:
        _, guess, merits = heard
        for entry in frame.entries:
            if listener in entry.pending:
                if (known := side_information(listener, frame.units, entry.packet)) is not None:
                    entry.packet.copies[listener] = guess ^ known
                    entry.packet.merits[listener] = merits
                    self._accept(listener, entry, entry.packet)
                return
        if len(frame.units) == 1:
            frame.units[0].copies.setdefault(listener, guess)

    def _take_superposed(self, grant: Grant, guesses: dict[str, Guess]) -> None:
        """A relay acknowledges a superposed pair only if its next hops could undo the XOR."""
        mixtures: dict[tuple[Entry, ...], Mixture] = {}
        for listener, (_, guess, merits) in guesses.items():
            a, b = (grant.frames[sender].entries[0] for sender in sorted(grant.listeners[listener]))
            mixture = mixtures.setdefault((a, b), Mixture((a.packet, b.packet)))
            mixture.copies[listener], mixture.merits[listener] = guess, merits
        for pair, mixture in mixtures.items():
            for relay in mixture.copies:
                if all(_can_pass_on(relay, entry, mixture) for entry in pair):
                    one, other = (self._accept(relay, entry, mixture) for entry in pair)
                    if one and other:
                        one.twin, other.twin = other, one

    def _accept(self, listener: str, entry: Entry, unit: Unit) -> Entry | None:
        entry.pending.remove(listener)
        return self._arrive(listener, entry.packet, entry.queue, unit)

    def _arrive(self, listener: str, packet: Packet, queue: Queue, unit: Unit) -> Entry | None:
        if listener in packet.flow.destinations:
            self._ledger.settle(self._number, packet, listener, DELIVERED, self.now)
            if self._trace:
                self._record(listener, "deliver", flow=packet.flow.name)
        onward = queue.onward.get(listener)
        return self._enqueue(onward, packet, unit) if onward else None

    def _offer(self, queue: Queue) -> None:
        packet = self._ledger.offer(queue.flow, self.now)
        if self._trace:
            self._record(queue.station, "arrive", flow=queue.flow.name)
        self._enqueue(queue, packet, packet)

    def _enqueue(self, queue: Queue, packet: Packet, unit: Unit) -> Entry | None:
        queue.arrivals += 1
        if len(queue.entries) >= self._traffic.queue:
            self._drop(packet, queue, list(queue.listeners), QUEUE)
            return None
        queue.account(self.now)
        queue.entries.append(entry := Entry(packet, queue, unit, self.now, list(queue.listeners)))
        return entry

    def _settle(self, entry: Entry) -> None:
        """After its slot, an entry is done, given up, or kept for another try."""
        queue = entry.queue
        if entry.pending:
            entry.failures += 1
            if entry.failures <= self._traffic.retries:
                return
            self._drop(entry.packet, queue, entry.pending, RETRIES)
        queue.account(self.now)
        queue.entries.remove(entry)
        if entry.twin:
            entry.twin.twin = None
        if queue.bottomless:
            self._offer(queue)

    def _drop(self, packet: Packet, queue: Queue, listeners: list[str], fate: int) -> None:
        for destination in destinations_beyond(queue, listeners):
            self._ledger.settle(self._number, packet, destination, fate, self.now)
        if self._trace:
            cause = "queue" if fate == QUEUE else "retries"
            self._record(queue.station, "drop", flow=packet.flow.name, cause=cause)

    def _record(self, station: str, event: str, **details: object) -> None:
        assert self._trace is not None
        self._trace({"time": round(self.now, 6), "node": station, "event": event} | details)


def destinations_beyond(queue: Queue, listeners: list[str]) -> Iterator[str]:
    """The destinations that get the packets of `queue` through `listeners`."""
    waiting = [(queue, listener) for listener in listeners]
    while waiting:
        queue, listener = waiting.pop()
        if listener in queue.flow.destinations:
            yield listener
        if onward := queue.onward.get(listener):
            waiting += [(onward, further) for further in onward.listeners]


def _can_pass_on(relay: str, entry: Entry, mixture: Mixture) -> bool:
    if relay not in entry.pending or relay in entry.packet.flow.destinations:
        return False
    listeners = entry.queue.onward[relay].listeners
    return all(side_information(each, [mixture], entry.packet) is not None for each in listeners)
