"""The protocol `more` under carrier sensing: opportunistic routing with random linear coding.

A station sends random combinations of the packets that it holds. A relay earns *credit*, the right
to send frames, for each frame that it decodes from upstream.

Data frames are broadcasts that nobody acknowledges, so their senders never widen their contention
windows. A generation's acknowledgement is a short frame that goes back hop by hop, ahead of any
data. Each hop confirms it, and it is sent again until that happens. It does not back off further
when it fails, since the data frames that it is to stop would then starve it.

`MoreStation` holds a station's part in one flow. A station is a single node, or an array of nodes
that act as one, and a generation is the packets that are coded together. A flow's forwarding table
gives each station its *broadcast*, whose `delivery` has the listening forwarders as its keys.
"""

from collections import deque

import numpy as np

from netsim.protocols.more import More
from netsim.traffic.csma.forwarder import Forwarder, Listening, Outgoing
from netsim.traffic.csma.store_and_forward import ForwardingContext
from netsim.traffic.opportunistic.generations import CodedPacket, MoreStation
from netsim.traffic.packets import Decision


class MoreForwarder(Forwarder):
    """The forwarder of `more`. `Forwarder` says when medium access calls each method.

    The header of a frame is (the name of its flow, its sender, a `GenerationAck` or None).
    """

    def __init__(self, station: str, context: ForwardingContext) -> None:
        protocol = context.protocol
        assert isinstance(protocol, More)
        self._station, self._context, self._protocol = station, context, protocol
        rng = np.random.default_rng(context.random.getrandbits(64))
        self._parts = {
            table.flow.name: MoreStation(
                station, table, protocol, context.buffers, context.wired, rng, self._wake_all
            )
            for table in protocol.forwarding_tables
            if station in table.stations
        }
        self._in_turn = deque(self._parts.values())
        """The station's flows, the one that has waited longest first."""

    def _wake_all(self) -> None:
        """Let the radio and the cables send whatever has become ready."""
        if self.has_frame():
            self.wake()
        self._context.wired.start_idle()

    def has_frame(self) -> bool:
        """Return whether an acknowledgement is owed, or some flow has credit."""
        return any(part.next_ack() or part.next_broadcast() for part in self._in_turn)

    def next_frame(self) -> Outgoing | None:
        """Return an acknowledgement if one is owed, or else a combination of the next flow."""
        station, context = self._station, self._context
        context.sync_clock()
        for part in self._in_turn:
            if ack := part.next_ack():
                self._move_to_back(part)
                header = part.flow.name, station, ack
                # It goes to the next hop towards the source, and has no packets or payload.
                return Outgoing(part.table.ack_route[station], {}, format=None, header=header)
        for part in self._in_turn:
            if broadcast := part.next_broadcast():
                self._move_to_back(part)
                coded, format = part.send(broadcast), context.formats.of_broadcast(broadcast)
                packets = len(coded.generation.packets)
                return Outgoing(
                    addressee=None,
                    meant_for=dict.fromkeys(broadcast.delivery, coded),
                    format=format,
                    payload=coded.copies[station],
                    header=(part.flow.name, station, None),
                    header_symbols=self._protocol.header_symbols(format, packets),
                )
        return None

    def _move_to_back(self, part: MoreStation) -> None:
        self._in_turn.remove(part)
        self._in_turn.append(part)

    def finished(self, frame: Outgoing, sent: bool, acknowledged: bool) -> bool:
        """Note the outcome. Nothing counts as a retry, so the contention window stays as it is."""
        flow, _, ack = frame.header
        self._context.sync_clock()
        if ack is None:
            self._parts[flow].after_sending()
        elif acknowledged:
            self._parts[flow].ack_passed_on(ack)
        return False

    def listening(self, frame: Outgoing) -> Listening | None:
        """Decode a frame that lists the station as a forwarder."""
        return Listening() if self._station in frame.meant_for else None

    def receive(self, frame: Outgoing, decision: Decision) -> bool:
        """Keep a combination, without acknowledging it."""
        flow, sender, _ = frame.header
        _, payload, _ = decision
        self._context.sync_clock()
        coded = frame.meant_for[self._station]
        assert isinstance(coded, CodedPacket)
        self._parts[flow].receive(sender, coded, payload)
        return False

    def hear_header(self, sender: str, frame: Outgoing) -> None:
        """Take a generation's acknowledgement, whoever it is addressed to."""
        flow, _, ack = frame.header
        if ack and flow in self._parts:
            self._context.sync_clock()
            self._parts[flow].hear_ack(ack, is_addressee=frame.addressee == self._station)
