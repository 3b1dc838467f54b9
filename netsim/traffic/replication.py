"""One run of a network with queues: sources and the slot clock are SimPy processes."""

from collections.abc import Iterator

from netsim.engine.node import Process, Trace
from netsim.traffic.access import Access, Grant
from netsim.traffic.ledger import Ledger
from netsim.traffic.links import Links
from netsim.traffic.packets import Entry, Frame, Mixture, Packet, Queue, Unit, side_information


class Replication:
    """Acknowledgements are instant and error-free, and also report what was overheard."""

    def __init__(self, access: Access, links: Links, ledger: Ledger, trace: Trace | None) -> None:
        self._access, self._links, self._ledger, self._trace = access, links, ledger, trace
        self._traffic, self._env, network = access.traffic, links.medium.env, access.network
        self._ideal = access.blueprint.protocol.settings.broadcast == "ideal"
        self._relays = {q.station for q in access.queues if q.station != q.flow.source}
        self._powers = {
            station: 10 ** (network.graph.nodes[members[0]]["power_db"] / 10)
            for station, members in network.stations.items()
        }
        for queue in access.queues:
            if queue.station != queue.flow.source:
                continue
            if self._traffic.arrivals == "saturated":
                queue.bottomless = True
                self._offer(queue)
            else:
                self._env.process(self._source(queue))

    def run(self, slots: int) -> None:
        """Go on for so many slots, and count only those."""
        self._ledger.restart()
        for queue in self._access.queues:
            queue.packet_slots, queue.changed = 0.0, self._env.now
        self._env.run(self._env.process(self._clock(slots)))
        for queue in self._access.queues:
            queue.account(self._env.now)

    def _source(self, queue: Queue) -> Process:
        random, load = self._access.random, queue.flow.load or self._traffic.load
        assert load is not None
        periodic = self._traffic.arrivals == "periodic"
        yield self._env.timeout(random.random() / load if periodic else random.expovariate(load))
        while True:
            self._offer(queue)
            yield self._env.timeout(1 / load if periodic else random.expovariate(load))

    def _clock(self, slots: int) -> Process:
        for _ in range(slots):
            grant = self._access.grant(int(self._env.now))
            guesses = self._exchange(grant) if grant.frames else {}
            yield self._env.timeout(1)
            for listener, guess in guesses.items():
                if len(senders := grant.listeners[listener]) == 1:
                    self._take(listener, grant.frames[senders[0]], guess)
            self._take_superposed(grant, guesses)
            for frame in grant.frames.values():
                for entry in frame.entries:
                    self._settle(entry)

    def _exchange(self, grant: Grant) -> dict[str, int]:
        """Put the frames on the air. Gives the guess of each listener that believes in it."""
        payloads, guesses = {}, {}
        for sender, frame in grant.frames.items():
            payloads[sender] = 0
            for unit in frame.units:
                payloads[sender] ^= unit.copies[sender]
            self._ledger.energy += self._powers[sender]
            if self._trace:
                self._record(sender, "send", flows=[e.packet.flow.name for e in frame.entries])
        self._links.send(payloads)
        for listener, senders in grant.listeners.items():
            on_air = payloads[senders[0]] ^ (payloads[senders[1]] if len(senders) == 2 else 0)
            if self._ideal and len(senders) == 1 and _last_hop(grant.frames[senders[0]], listener):
                ok, guess = True, on_air
            else:
                ok, guess = self._links.receive(listener, senders)
                if listener in self._relays:
                    self._ledger.decoded(listener, guess, on_air)
            if ok:
                guesses[listener] = guess
            if self._trace:
                self._record(listener, "decode", senders=list(senders), believed_correct=ok)
        return guesses

    def _take(self, listener: str, frame: Frame, guess: int) -> None:
        for entry in frame.entries:
            if listener in entry.pending:
                if (known := side_information(listener, frame.units, entry.packet)) is not None:
                    entry.packet.copies[listener] = guess ^ known
                    self._accept(listener, entry, entry.packet)
                return
        if len(frame.units) == 1:
            frame.units[0].copies.setdefault(listener, guess)

    def _take_superposed(self, grant: Grant, guesses: dict[str, int]) -> None:
        """A relay acknowledges a superposed pair only if its next hops could undo the XOR."""
        mixtures: dict[tuple[Entry, ...], Mixture] = {}
        for listener, guess in guesses.items():
            if len(senders := grant.listeners[listener]) == 2:
                a, b = (grant.frames[sender].entries[0] for sender in sorted(senders))
                mixtures.setdefault((a, b), Mixture((a.packet, b.packet))).copies[listener] = guess
        for pair, mixture in mixtures.items():
            for relay in mixture.copies:
                if all(_can_pass_on(relay, entry, mixture) for entry in pair):
                    one, other = (self._accept(relay, entry, mixture) for entry in pair)
                    if one and other:
                        one.twin, other.twin = other, one

    def _accept(self, listener: str, entry: Entry, unit: Unit) -> Entry | None:
        entry.pending.remove(listener)
        packet = entry.packet
        if listener in packet.flow.destinations:
            self._ledger.deliver(packet, listener, self._env.now)
            if self._trace:
                self._record(listener, "deliver", flow=packet.flow.name)
        onward = entry.queue.onward.get(listener)
        return self._enqueue(onward, packet, unit) if onward else None

    def _offer(self, queue: Queue) -> None:
        packet = self._ledger.offer(queue.flow, self._env.now)
        if self._trace:
            self._record(queue.station, "arrive", flow=queue.flow.name)
        self._enqueue(queue, packet, packet)

    def _enqueue(self, queue: Queue, packet: Packet, unit: Unit) -> Entry | None:
        if len(queue.entries) >= self._traffic.queue:
            self._drop(packet, queue, list(queue.listeners), "queue")
            return None
        queue.account(now := self._env.now)
        queue.entries.append(entry := Entry(packet, queue, unit, now, list(queue.listeners)))
        return entry

    def _settle(self, entry: Entry) -> None:
        """After its slot, an entry is done, given up, or kept for another try."""
        queue = entry.queue
        if entry.pending:
            entry.failures += 1
            if entry.failures <= self._traffic.retries:
                return
            self._drop(entry.packet, queue, entry.pending, "retries")
        queue.account(self._env.now)
        queue.entries.remove(entry)
        if entry.twin:
            entry.twin.twin = None
        if queue.bottomless:
            self._offer(queue)

    def _drop(self, packet: Packet, queue: Queue, listeners: list[str], cause: str) -> None:
        for destination in destinations_beyond(queue, listeners):
            self._ledger.drop(packet, destination, cause)
        if self._trace:
            self._record(queue.station, "drop", flow=packet.flow.name, cause=cause)

    def _record(self, station: str, event: str, **details: object) -> None:
        assert self._trace is not None
        self._trace({"time": round(self._env.now, 6), "node": station, "event": event} | details)


def destinations_beyond(queue: Queue, listeners: list[str]) -> Iterator[str]:
    """The destinations that get the packets of `queue` through `listeners`."""
    waiting = [(queue, listener) for listener in listeners]
    while waiting:
        queue, listener = waiting.pop()
        if listener in queue.flow.destinations:
            yield listener
        if onward := queue.onward.get(listener):
            waiting += [(onward, further) for further in onward.listeners]


def _last_hop(frame: Frame, listener: str) -> bool:
    return any(
        listener in entry.pending
        and listener not in entry.queue.onward
        and entry.queue.station != entry.packet.flow.source
        for entry in frame.entries
    )


def _can_pass_on(relay: str, entry: Entry, mixture: Mixture) -> bool:
    if relay not in entry.pending or relay in entry.packet.flow.destinations:
        return False
    listeners = entry.queue.onward[relay].listeners
    return all(side_information(each, [mixture], entry.packet) is not None for each in listeners)
