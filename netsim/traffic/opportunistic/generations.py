"""What a station of the protocol `more` holds, sends and acknowledges, under any medium access.

The source codes a *generation* of packets together, and sends random linear combinations of them
until every destination has acknowledged it. A forwarder keeps the combinations that it decodes,
earns *credit* by them, and spends that on combinations of its own. A destination that can solve for
the packets sends an acknowledgement back to the source, and all who hear it fall silent.

A station is a single node, or an array of nodes that pool what they decode. A broadcast is one
station's frames of one flow, as its forwarding table describes them. A payload is a frame's bits as
one integer. A combination is *innovative* if it is no sum of those that the station holds.

A broadcast's `transmissions` are its expected frames per packet, and it earns `credit` frames for
each frame from one of its `upstream` stations. The scorer counts the results, and may know what no
station does.

A cable carries every innovative combination once, and acknowledgements at once. A station that gets
a whole generation through one goes on like a source, since no more frames will bring it credit.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from netsim.engine.scorer import DROPPED_RETRIES
from netsim.plan.forwarding import Broadcast, ForwardingTable
from netsim.protocols.more import More
from netsim.traffic.buffers import Buffers
from netsim.traffic.cable_service import CableFrame
from netsim.traffic.opportunistic.wired import WiredBroadcasts
from netsim.traffic.packets import Packet
from netsim.traffic.payloads import Payload
from phy.structure.galois import Octets, Subspace

_PATIENCE = 16
"""A source gives a generation up after this many times the frames that it expected to send."""
_ANSWER_PATIENCE = 64
"""To allow for a slow acknowledgement, the source adds to that limit the transmissions that this
many packets need from source to destination."""
_ALWAYS = np.ones(1, bool)  # the mask that tells `Subspace.add` that its one combination arrived


@dataclass
class _HeldBack:
    """For the scorer: the frames of a flow that will be counted with its next delivery.

    A run has few generations, and its start and end each cut through one. Counting frames as they
    are sent would thus add noise to the measured transmissions per delivered packet.
    """

    frames: float = 0.0


@dataclass(eq=False)
class Generation:
    """The packets that are coded together. Stations read only its number and its size."""

    number: int
    packets: list[Packet]
    undelivered: list[str]
    """For the scorer: the destinations at which the packets are neither delivered nor lost yet."""
    held_back: _HeldBack
    """All generations of a flow share this."""


@dataclass(slots=True, eq=False, kw_only=True)
class CodedPacket(Packet):
    """A linear combination of a generation. Its sender's item of `copies` is the payload."""

    generation: Generation
    coefficients: Octets
    """(1, packets of the generation): the weight of each packet. They travel in the header."""
    padding: int
    """The bits that fill the payload's last octet, which travel in the header too."""

    @property
    def name(self) -> str:
        """The name by which a trace knows the combination, such as "A->B#17..32"."""
        packets = self.generation.packets
        return f"{packets[0].name}..{packets[-1].number}"


class GenerationAck(NamedTuple):
    """The message that these destinations have decoded a generation."""

    generation: Generation
    destinations: frozenset[str]


class MoreStation:
    """One station's part in one flow. Whoever calls a method first sets the time of `buffers`.

    `wake` is called whenever the station may have got something to send, by radio or by cable.
    """

    def __init__(
        self,
        name: str,
        table: ForwardingTable,
        protocol: More,
        buffers: Buffers,
        cables: WiredBroadcasts,
        rng: np.random.Generator,
        wake: Callable[[], None] = lambda: None,
    ) -> None:
        self.name, self.table, self.flow = name, table, table.flow
        self._buffers, self._rng = buffers, rng
        self._settings = protocol.settings
        self._bits = protocol.physical.code.payload_bits
        self._octets = (self._bits + 7) // 8
        self._cables, self._wake = cables, wake
        cables.ends[self.flow.name, name] = self
        self.broadcasts = [each for each in table.by_radio if each.station == name]
        wired = [each for each in table.broadcasts if each.is_wired]
        self._is_fed_by_cable = any(name in each.delivery for each in wired)
        self._crossed = {each: 0 for each in wired if each.station == name}
        """For each of the station's cables, how many of `_innovative` have crossed it."""
        for each in self._crossed:
            cables.add(each, partial(self._offer_to_cable, each))
        self._innovative: list[tuple[Octets, Octets]] = []
        """With cables: the coefficients and data of the innovative combinations, in order."""
        self._queue = next(queue for queue in buffers.sources if queue.flow == self.flow)
        """The source's queue. Any other station only names it to the scorer."""
        self._is_source = name == self.flow.source
        self._generation: Generation | None = None
        self._span: Subspace | None = None
        """The combinations that the station holds, or None before the first."""
        self._rank = 0
        self._credits: dict[Broadcast, float] = {}
        """The frames that each broadcast may still send. A source ignores them."""
        self._sent = 0
        """The station's radio frames of the generation."""
        self._joined_at = 0.0
        """The time at which the station first met the generation."""
        self._acknowledged: set[str] = set()
        """The destinations that the station knows to have decoded the generation."""
        self._to_pass_on: set[str] = set()
        """The destinations whose acknowledgements the station has yet to get to its next hop."""
        self._passed_on: set[str] = set()

    # Sending.

    def may_send(self, broadcast: Broadcast) -> bool:
        """Return whether the station has a frame to send in one of its broadcasts."""
        if self._is_source:
            return self._is_open or bool(self._queue.entries)
        if not (self._is_open and self._rank):
            return False
        return self._credits[broadcast] > 0 or self._acts_as_source

    @property
    def _acts_as_source(self) -> bool:
        """Whether the station sends the present generation without regard to credit."""
        assert self._generation is not None
        is_complete = self._rank == len(self._generation.packets)
        return self._is_source or (self._is_fed_by_cable and is_complete)

    def next_broadcast(self) -> Broadcast | None:
        """Return the broadcast that lags most behind its share, of those that may send."""
        ready = filter(self.may_send, self.broadcasts)
        return max(ready, key=lambda b: self._credits.get(b, 0) / b.transmissions, default=None)

    def send(self, broadcast: Broadcast) -> CodedPacket:
        """Return a new random combination of all that the station holds, and spend a credit."""
        if not self._is_open:
            self._open_generation()
        assert self._generation is not None and self._span is not None
        coefficients, data = self._span.combination(self._rng, self._settings.field)
        while not coefficients.any():
            coefficients, data = self._span.combination(self._rng, self._settings.field)
        self._credits[broadcast] -= 1
        self._sent += 1
        self._buffers.data_frames -= 1  # medium access counts the frame when it is sent
        self._generation.held_back.frames += 1
        return self._coded(coefficients, data)

    def _coded(self, coefficients: Octets, data: Octets) -> CodedPacket:
        """Return a combination of the present generation as a packet to send."""
        assert self._generation is not None
        # Coding works on whole octets, so a combination may have more bits than a payload.
        padding, payload = divmod(int.from_bytes(data.tobytes(), "little"), 1 << self._bits)
        return CodedPacket(
            self.flow,
            self._buffers.now,
            {self.name: payload},
            generation=self._generation,
            coefficients=coefficients,
            padding=padding,
        )

    def _offer_to_cable(self, cable: Broadcast) -> CableFrame | None:
        """Return the next innovative combination that has not yet crossed a cable."""
        if self._is_source and not self._is_open and self._queue.entries:
            self._open_generation()
        if not self._is_open or self._crossed[cable] == len(self._innovative):
            return None
        coded = self._coded(*self._innovative[self._crossed[cable]])
        (listener,) = cable.delivery

        def finish(arrived: bool) -> None:
            if arrived and coded.generation is self._generation:
                self._crossed[cable] += 1
                far_end = self._cables.ends[self.flow.name, listener]
                far_end.receive(self.name, coded, coded.copies[self.name], by_cable=True)

        return CableFrame(coded, finish)

    def after_sending(self) -> None:
        """As a source, give the generation up if it has taken far too many frames."""
        if not (self._is_open and self._acts_as_source and (generation := self._generation)):
            return
        expected = len(generation.packets) * sum(b.transmissions for b in self.broadcasts)
        allowed = _PATIENCE * expected + _ANSWER_PATIENCE * self.table.transmissions
        # A slow cable may still be carrying the generation, however many frames have been sent.
        waited = self._buffers.now - self._joined_at
        if (
            self._sent >= allowed
            and waited >= 2 * len(generation.packets) * self._cables.round_time
        ):
            # The scorer knows what the source cannot: nothing is lost if only answers were.
            for packet in generation.packets if generation.undelivered else ():
                self._buffers.drop(packet, self._queue, generation.undelivered, DROPPED_RETRIES)
            for end in list(generation.undelivered):
                self._settle(generation, end)
            # Close the generation here and at the flow's source, as if all had acknowledged it.
            notice = GenerationAck(generation, frozenset(self.flow.destinations))
            for station in (self, self._cables.ends[self.flow.name, self.flow.source]):
                station.hear_ack(notice, is_addressee=False)

    def _settle(self, generation: Generation, destination: str) -> None:
        """Note that a generation is delivered or lost at a destination, and count its frames."""
        share = generation.held_back.frames / len(generation.undelivered)
        generation.held_back.frames -= share
        self._buffers.data_frames += share
        generation.undelivered.remove(destination)

    @property
    def _is_open(self) -> bool:
        """Whether some destination still needs the generation, for all that the station knows."""
        return bool(self._generation) and len(self._acknowledged) < len(self.flow.destinations)

    def _open_generation(self) -> None:
        """At the source, take the waiting packets out of the queue as the next generation."""
        queue, size = self._queue, self._settings.generation
        last = self._generation
        number, held_back = (last.number + 1, last.held_back) if last else (0, _HeldBack())
        if number == 0 and queue.saturated:
            # Independent runs would otherwise all start and end their generations together.
            size = int(self._rng.integers(1, size, endpoint=True))
        packets: list[Packet] = []
        while queue.entries and len(packets) < size:
            packets.append(queue.entries[0].packet)
            self._buffers.remove(queue.entries[0])
        self._join(Generation(number, packets, list(self.flow.destinations), held_back))
        rows = [self._as_octets(packet.copies[self.name]) for packet in packets]
        self._span = Subspace.from_packets(np.stack(rows, axis=1))
        if self._crossed:
            # Cables carry the packets uncoded, so their coefficients are the unit vectors.
            self._innovative = list(
                zip(np.eye(len(rows), dtype=np.uint8)[:, None], rows, strict=True)
            )
            self._wake()

    # Receiving.

    def receive(
        self, sender: str, coded: CodedPacket, payload: Payload, by_cable: bool = False
    ) -> None:
        """Take a combination that was decoded as `payload`, and deliver what it completes.

        One that came `by_cable` earns credit only if it is innovative.
        """
        generation, size = coded.generation, len(coded.generation.packets)
        if not self._join(generation):
            return
        if self._span is None:
            # An empty span for one receiver, of `size` packets with `_octets` octets each.
            self._span = Subspace(1, size, self._octets)
        data = self._as_octets(coded.padding << self._bits | payload)
        is_innovative = self._rank < size and self._span.add(coded.coefficients, data, _ALWAYS)[0]
        for broadcast in self.broadcasts if is_innovative or not by_cable else ():
            if sender in broadcast.upstream:
                self._credits[broadcast] += broadcast.credit
        if is_innovative:
            self._rank += 1
            if self._crossed:
                self._innovative.append((coded.coefficients, data))
            if self._rank == size and self.name in self.flow.destinations:
                self._deliver(generation, self._span)
        self._wake()

    def _deliver(self, generation: Generation, span: Subspace) -> None:
        """Deliver the solved packets, and start their acknowledgement."""
        if self.name in generation.undelivered:  # or else the source has given them up
            self._settle(generation, self.name)
            (solved,), _ = span.packets()
            for packet, octets in zip(generation.packets, solved, strict=True):
                bits = int.from_bytes(octets.tobytes(), "little")
                packet.copies[self.name] = bits % (1 << self._bits)
                self._buffers.arrive(self.name, packet, self._queue, packet)
        self.hear_ack(GenerationAck(generation, frozenset([self.name])), is_addressee=True)

    def _join(self, generation: Generation) -> bool:
        """Forget all of an older generation. Return False if `generation` is itself out of date."""
        if self._generation is None or generation.number > self._generation.number:
            self._generation, self._span, self._rank = generation, None, 0
            self._credits, self._sent = dict.fromkeys(self.broadcasts, 0.0), 0
            self._joined_at = self._buffers.now
            self._crossed, self._innovative = dict.fromkeys(self._crossed, 0), []
            self._acknowledged, self._to_pass_on, self._passed_on = set(), set(), set()
        return generation is self._generation

    def _as_octets(self, bits: int) -> Octets:
        """Return a payload as (1, octets)."""
        return np.frombuffer(bits.to_bytes(self._octets, "little"), np.uint8)[None]

    # Acknowledgements.

    def next_ack(self) -> GenerationAck | None:
        """Return the acknowledgement that the station owes to its next hop, if it owes one."""
        if not (self._to_pass_on and self._generation):
            return None
        return GenerationAck(self._generation, frozenset(self._to_pass_on))

    def hear_ack(self, ack: GenerationAck, is_addressee: bool) -> None:
        """Note an acknowledgement. Only its addressee passes it on."""
        if not self._join(ack.generation):
            return
        self._acknowledged |= ack.destinations
        # `ack_route` gives each station's next hop towards the source, and `wired_acks` has the
        # stations for which that hop is a cable.
        if is_addressee and self.name in self.table.wired_acks:
            next_hop = self._cables.ends[self.flow.name, self.table.ack_route[self.name]]
            next_hop.hear_ack(ack, is_addressee=True)
        elif is_addressee and not self._is_source:
            self._to_pass_on |= ack.destinations - self._passed_on
        self._wake()

    def ack_passed_on(self, ack: GenerationAck) -> None:
        """Note that the next hop has confirmed an acknowledgement."""
        if ack.generation is self._generation:
            self._passed_on |= ack.destinations
            self._to_pass_on -= ack.destinations
