"""The steps of a plan: for each slot of a cycle, who sends which combination and who decodes what.

A station is a node, or an array of nodes that act as one. A flow is a stream of packets from one
source to its destinations. A format is a modulation and coding scheme (MCS).

Each station has named registers, which start as all zeros and hold their latest value. That value
is either a word (the decided bits of a packet, or of an XOR of packets) or soft values (received
samples that are not yet decoded). A register named after a flow, such as "A->B", holds that flow's
packet. The source refills it at the start of each cycle, and a destination delivers whatever it
writes there.

`@tagged` gives a record the fixed name under which it is hashed (see `netsim/stable_hash.py`).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from netsim.link.format import Format
from netsim.stable_hash import tagged


@tagged("send")
@dataclass(frozen=True)
class Send:
    """One station's transmission in one slot."""

    station: str
    xor: tuple[str, ...]
    """The registers whose XOR is sent. A lone register of soft values is amplified. A retry frame
    names none: it is for whichever of the station's queues has fallen behind (`traffic/tdma.py`).
    """
    keep: str | None = None
    """A register that stores the word that was sent, or zeros if the station stayed silent."""
    format: Format | None = None
    """The frame's modulation and code bits. None stands for the scenario's own format."""
    on_failure: str | None = None
    """What the station does if it failed to decode a word. It sends its guess ("forward"), sends
    nothing ("silent"), or sends the XOR of the other words ("omit"). None leaves that to
    `protocol.on_failure`."""
    keep_each: tuple[str, ...] = ()
    """For each register of `xor`, a register that stores that word as it was sent: as zeros if
    it was omitted. The station needs exactly that to undo a later XOR."""


@tagged("combine")
@dataclass(frozen=True)
class Combine:
    """An operation after a reception: store the XOR of some registers in the register `into`."""

    into: str
    xor: tuple[str, ...]
    """The registers to combine. The result counts as lost if the first of them never arrived."""

    @property
    def writes(self) -> tuple[str, ...]:
        return (self.into,)


@tagged("cancel")
@dataclass(frozen=True)
class Cancel:
    """An operation after a reception: subtract a known frame from soft values.

    The frame is the one that the station `sender` made of the word in the register `known`. It is
    subtracted from the samples in the register `soft`.
    """

    soft: str
    sender: str
    known: str
    writes = ()  # no word is stored: the soft values are changed in place


@tagged("decode")
@dataclass(frozen=True)
class Decode:
    """An operation after a reception: decode one packet from soft values into the register
    `into`."""

    into: str
    soft: tuple[str, ...]
    """The registers of soft values. The packet is the one in the first register. The others hold
    further copies of it, from this cycle or an earlier one, which are combined with the first."""
    known: tuple[str, ...] = ()
    """If the first register holds an XOR of packets, the registers of the other packets in it."""

    @property
    def writes(self) -> tuple[str, ...]:
        return (self.into,)


@tagged("repair")
@dataclass(frozen=True)
class Repair:
    """An operation after a reception: recover one failed packet from an XOR of several.

    The register `soft` holds a frame of the XOR of the registers `words`. If exactly one of those
    words failed to decode, it is recovered from that frame and the other words.
    """

    words: tuple[str, ...]
    soft: str

    @property
    def writes(self) -> tuple[str, ...]:
        return self.words


@tagged("decode jointly")
@dataclass(frozen=True)
class DecodeJointly:
    """An operation after a reception: joint network and channel decoding.

    The register `soft` holds a frame of the XOR of the interleaved codewords of `packets`. The
    station has one of those packets as a word, and the others as soft values. It iterates between
    their decoders `iterations` times, and leaves a word in each of their registers.
    """

    packets: tuple[str, ...]
    soft: str
    iterations: int

    @property
    def writes(self) -> tuple[str, ...]:
        return self.packets


Operation = Combine | Cancel | Decode | Repair | DecodeJointly
"""What a station can do with its registers after a reception. Each kind of operation has `writes`,
the registers in which it stores a word."""


@tagged("receive")
@dataclass(frozen=True)
class Receive:
    """One station's reception in one slot, which is decoded into the register `into`."""

    station: str
    senders: tuple[str, ...]
    """One sender, or two whose superposed frames are decoded to their XOR."""
    into: str
    then: tuple[Operation, ...] = ()
    """The operations that the station carries out next, in order."""

    @property
    def frames(self) -> int:
        """The number of frames in the received samples, as far as this step shows.

        Amplified samples also hold the frames that the step goes on to cancel.
        """
        cancelled = {w.sender for w in self.then if isinstance(w, Cancel) and w.soft == self.into}
        return len(cancelled.union(self.senders))

    @cached_property
    def writes(self) -> tuple[str, ...]:
        """The registers in which this step and its operations store a word."""
        later = tuple(name for operation in self.then for name in operation.writes)
        return later if isinstance(self, Listen) else (self.into, *later)


@tagged("listen")
@dataclass(frozen=True)
class Listen(Receive):
    """A reception that is not decoded: `into` keeps the samples and their channel gains."""


@tagged("slot")
@dataclass(frozen=True)
class Slot:
    """The transmissions and receptions that happen at once. A station has at most one of them."""

    sends: tuple[Send, ...]
    receives: tuple[Receive, ...]
    symbols: int | None = None
    """The length of the slot's frames in symbols, if it is not that of the longest format.

    Wired links (cables) carry their packets beside the slots. If the busiest needs longer than the
    radios do, the cycle gets a slot without frames, and this is the time for which they wait.
    """
    frequency: float = 1.0
    """The mean number of times that the slot is held in a cycle. It differs from 1 only for a slot
    of retry frames."""

    @property
    def is_wait(self) -> bool:
        """Whether the radios only wait in this slot, without pilots or overhead."""
        return not self.sends and self.symbols is not None


@tagged("crossing")
@dataclass(frozen=True)
class Crossing:
    """A packet's passage over a cable, which needs no slot.

    Whenever the station `sender` writes the register, the cable copies it to `listener`.
    """

    register: str
    sender: str
    listener: str
    frames: float = 1.0
    """The mean number of frames that the cable carries for this in a cycle, with any retries."""


@tagged("sub-flow")
@dataclass(frozen=True)
class SubFlow:
    """Those of a flow's packets in a cycle that take the same route, in the same kinds of frame."""

    flow: str
    """The name of the flow."""
    route: tuple[tuple[str, tuple[str, ...]], ...]
    """Each station that sends the packets, parents first, with its next hops."""
    registers: tuple[str, ...]
    """The register of each packet. The first also serves as the name of the sub-flow."""


def packet_register(flow: str, index: int) -> str:
    """Return the register of a flow's packet number `index` in a cycle, counted from 0."""
    return f"{flow}/{index + 1}" if index else flow


@tagged("plan")
@dataclass(frozen=True)
class Plan:
    """The slots of one cycle, which repeats for as long as the simulation runs."""

    slots: tuple[Slot, ...]
    packets: int = 1
    """The number of packets of each flow in a cycle. The packets of the flow "A->B" have the
    registers "A->B", "A->B/2", "A->B/3" and so on. With `sub_flows`, it is only the rounded mean
    over the flows."""
    lag: int | None = None
    """If given, the plan is only a timetable for a plug-in whose stations run its own code
    (`Protocol.process`) in place of the plan's registers and operations. That code delivers each
    packet this many cycles after the source took it. A Send's `xor` then names the flows that it
    serves."""
    sub_flows: tuple[SubFlow, ...] = ()
    """If given, how many packets each flow has in a cycle, and which routes they take."""
    crossings: tuple[Crossing, ...] = ()
    """The hops that packets take by cable. Those of one packet are in its order of travel."""

    @cached_property
    def crossings_from(self) -> dict[tuple[str, str], list[Crossing]]:
        """The crossings that start at each (register, station)."""
        found: dict[tuple[str, str], list[Crossing]] = {}
        for crossing in self.crossings:
            found.setdefault((crossing.register, crossing.sender), []).append(crossing)
        return found

    def crossings_beyond(self, register: str, station: str) -> list[Crossing]:
        """Return all crossings that follow when `station` writes `register`, nearest first."""
        beyond = list(self.crossings_from.get((register, station), ()))
        for crossing in beyond:  # the list grows as it is walked
            beyond += self.crossings_from.get((register, crossing.listener), ())
        return beyond

    @property
    def mean_slots(self) -> float:
        """The mean number of slots in a cycle."""
        return sum(slot.frequency for slot in self.slots)

    def with_sub_flows(self, sub_flows: tuple[SubFlow, ...]) -> "Plan":
        """Return the plan with these `sub_flows`, and with `packets` set to their mean."""
        packets = sum(len(each.registers) for each in sub_flows)
        flows = len({each.flow for each in sub_flows})
        return replace(self, sub_flows=sub_flows, packets=round(packets / flows))

    def registers(self, flow: str) -> list[str]:
        """Return the names of the registers that hold a flow's packets in one cycle."""
        return [packet_register(flow, index) for index in range(self.packets_of(flow))]

    def packets_of(self, flow: str) -> int:
        """Return the number of a flow's packets in one cycle."""
        return self._packets_by_flow.get(flow, self.packets)

    @cached_property
    def _packets_by_flow(self) -> dict[str, int]:
        counts: dict[str, int] = {}
        for each in self.sub_flows:
            counts[each.flow] = counts.get(each.flow, 0) + len(each.registers)
        return counts

    def steps(self) -> Iterator[tuple[int, Send | Receive]]:
        """Yield each step with the index of its slot, in the order in which they take effect."""
        for index, slot in enumerate(self.slots):
            for send in slot.sends:
                yield index, send
            for receive in slot.receives:
                yield index, receive

    def receives(self) -> list[Receive]:
        """Return all receptions of the cycle, in the order of their slots."""
        return [receive for slot in self.slots for receive in slot.receives]

    @property
    def has_lattice_frames(self) -> bool:
        """Whether some station sends a lattice codeword, for compute-and-forward.

        Such frames need senders that are aligned, so that they arrive with equal gain and phase.
        """
        formats = (send.format for slot in self.slots for send in slot.sends)
        return any(format and format.is_lattice for format in formats)

    def frames_heard(self) -> list[int]:
        """Return, for each slot, the most frames that any one reception holds.

        An amplifying sender passes on all the frames that it heard, and each frame needs its own
        pilots.
        """
        stored: dict[tuple[str, str], int] = {}  # the number of frames, by station and register
        for _ in range(2):  # twice, because a relay may amplify what it heard a cycle before
            most = []
            for slot in self.slots:
                # The number of frames in each sender's signal, and then in each reception.
                sent = {
                    send.station: stored.get((send.station, send.xor[0]), 1)
                    for send in slot.sends
                    if send.xor
                }
                heard = [sum(sent.get(s, 1) for s in each.senders) for each in slot.receives]
                for each, count in zip(slot.receives, heard, strict=True):
                    stored[each.station, each.into] = count if isinstance(each, Listen) else 1
                most.append(max(heard, default=1))
        return most

    def by_station(self) -> dict[str, list[tuple[int, Send | Receive]]]:
        """Return each station's steps, each with the index of its slot.

        A station that takes part only by cable has none.
        """
        steps: dict[str, list[tuple[int, Send | Receive]]] = {}
        for index, step in self.steps():
            steps.setdefault(step.station, []).append((index, step))
        for crossing in self.crossings:
            steps.setdefault(crossing.sender, [])
            steps.setdefault(crossing.listener, [])
        return steps
