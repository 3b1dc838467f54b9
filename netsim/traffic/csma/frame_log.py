"""Count and trace what became of each frame of one replication (an independent run).

The log is part of the measurement, not of the protocol: it sees the true cause of a loss, which no
station does. `buffers` holds the replication's queues, its tallies of airtime and energy, and its
`trace`, which takes each event if tracing is on.

A station misses a frame by a *collision* if it was sending or receiving another frame, or if
interference of more than `NOISE_LIKE` of the noise power met the frame. Otherwise it misses it to
*noise*, which includes fading and a link's `delivery` ratio. A frame that was too weak or was
erased always counts as lost to noise, whatever else was on the air.
"""

from collections import Counter
from collections.abc import Iterable

from netsim.engine.activity import CODED, CONTROL, PLAIN
from netsim.engine.event_time.frames import TICKS_PER_US, Reception, Transceiver
from netsim.engine.event_time.medium import EventMedium
from netsim.link.prediction.outcome_tables import NOISE_LIKE
from netsim.traffic.buffers import Buffers
from netsim.traffic.csma.mac_frame import DATA, MacFrame
from netsim.traffic.csma.timing import Timing
from netsim.traffic.packets import Decision, Packet


class FrameLog:
    """The counts of one replication's frames since they were last collected.

    `relays` are the stations that have rows of results, which also count their bit errors.
    """

    def __init__(
        self, buffers: Buffers, medium: EventMedium, timing: Timing, relays: Iterable[str]
    ) -> None:
        self._buffers = buffers
        self._medium = medium
        self._timing = timing
        self._relays = set(relays)
        self._noise_like = NOISE_LIKE * medium.channels.medium.noise_power
        powers_db = medium.channels.medium.network.graph.nodes(data="power_db")
        self._powers = {node: 10 ** (power_db / 10) for node, power_db in powers_db}
        self.counts: Counter[tuple[str, str, str]] = Counter()
        """By (one of the scorer's `FRAME_COUNTS`, flow's name, station), how often it happened."""

    def sent(self, frame: MacFrame) -> None:
        """Note a frame that starts."""
        symbols = (frame.end - frame.start) / self._timing.symbol
        self._buffers.energy += symbols * self._powers[frame.node]
        use = CONTROL
        if frame.kind is DATA:
            self._buffers.data_frames += 1
            # A frame is an XOR if its listeners get different packets. `meant_for` maps each
            # listener to its packet.
            use = CODED if len(frame.outgoing.meant_for) > 1 and len(_packets(frame)) > 1 else PLAIN
        self._buffers.activity.sent[frame.node, use, symbols] += 1
        if not self._buffers.trace:
            return
        sender, packets = frame.sender.name, _packets(frame)
        if use is CODED:
            self.record(sender, "code", packets)
        self.record(
            sender,
            "send",
            packets,
            frame=frame.kind,
            member=frame.node,
            to=frame.addressee,
            listeners=list(frame.outgoing.meant_for) if frame.kind is DATA else [],
            flows=[packet.flow.name for packet in packets],
            duration=round((frame.end - frame.start) / self._timing.nominal_slot, 6),
            duration_us=(frame.end - frame.start) / TICKS_PER_US,
        )

    def missed(self, frame: MacFrame, listener: Transceiver) -> None:
        """Note that a station did not receive a frame that was meant for it."""
        if frame.kind is DATA:
            self._carried(frame, listener.name, is_lost=True)
        # If the frame would have been detected with nothing else on the air, it collided.
        self._lost(frame, listener.name, self._medium.is_detectable_alone(frame, listener))

    def control_received(self, frame: MacFrame, listener: str) -> None:
        """Note that a control frame has reached its addressee."""
        if self._buffers.trace:
            self._record_reception(frame, listener, "decode", believed_correct=True, correct=True)

    def decoded(self, reception: Reception, decision: Decision) -> None:
        """Note a station's decision on a data frame, which it may only have overheard."""
        frame: MacFrame = reception.frame  # type: ignore[assignment]
        listener = reception.listener.name
        ok, payload, _ = decision
        correct = ok and payload == frame.payload
        self._carried(frame, listener, is_lost=not correct)
        if self._buffers.trace:
            self._record_reception(frame, listener, "decode", believed_correct=ok, correct=correct)
        if (packet := frame.outgoing.meant_for.get(listener)) is None:
            return
        if listener in self._relays:
            buffers = self._buffers
            buffers.packet_log.decoded(buffers.number, listener, payload ^ frame.payload)
        if ok:
            self.counts["receptions", packet.flow.name, listener] += 1
        else:
            self._lost(frame, listener, reception.peak_interference > self._noise_like)

    def count(self, name: str, event: str, station: str, packet: Packet) -> None:
        """Add 1 to the count `name` for a packet at a station, and trace that as `event`."""
        self.counts[name, packet.flow.name, station] += 1
        if self._buffers.trace:
            self.record(station, event, [packet])

    def record(
        self, station: str, event: str, packets: Iterable[Packet], **details: object
    ) -> None:
        """Pass an event of this instant to the trace."""
        self._buffers.now = self._medium.env.now / self._timing.nominal_slot
        self._buffers.record(station, event, packets, **details)

    def _carried(self, frame: MacFrame, listener: str, is_lost: bool) -> None:
        """Count a data frame for the table of links."""
        assert frame.format is not None
        link = frame.sender.name, listener, frame.format.modulation, frame.format.bits
        symbols = (frame.end - frame.start) / self._timing.symbol
        self._buffers.activity.carried[*link, symbols, is_lost] += 1

    def _lost(self, frame: MacFrame, listener: str, collided: bool) -> None:
        """Count a frame as lost at a station that it was meant for."""
        meant_for = frame.outgoing.meant_for
        if frame.kind is DATA:
            flow = meant_for[listener].flow
            self.counts["receptions", flow.name, listener] += 1
            self.counts["collisions" if collided else "noise_losses", flow.name, listener] += 1
        elif packet := meant_for.get(frame.outgoing.addressee or ""):
            self.counts["control_losses", packet.flow.name, listener] += 1
        if self._buffers.trace:
            self._record_reception(frame, listener, "collision" if collided else "noise_loss")

    def _record_reception(
        self, frame: MacFrame, listener: str, event: str, **details: object
    ) -> None:
        """Trace an event at the end of a frame, at one of its listeners."""
        senders = [frame.sender.name]
        self.record(listener, event, _packets(frame), frame=frame.kind, senders=senders, **details)


def _packets(frame: MacFrame) -> list[Packet]:
    """Return the packets of a frame's exchange, each once."""
    return list(dict.fromkeys(frame.outgoing.meant_for.values()))
