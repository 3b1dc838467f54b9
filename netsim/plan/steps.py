"""A plan is data: for each slot of a cycle, who sends which combination and who decodes what.

Each station keeps named registers, which start empty (all zeros) and hold their latest value: a
decided word, or the soft values that the station heard. A register named after a flow holds that
flow's packet: a source refills it at the start of each cycle, and a destination delivers whatever
it writes there.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from netsim.link.format import Format
from netsim.stable_hash import tagged


@tagged("send")
@dataclass(frozen=True)
class Send:
    station: str
    xor: tuple[str, ...]
    """The registers whose XOR is sent. A lone register of soft values is amplified."""
    keep: str | None = None
    """A register for what went on the air: zeros, if the station stayed silent."""
    format: Format | None = None
    on_failure: str | None = None
    """In place of the protocol's."""
    keep_each: tuple[str, ...] = ()
    """Like `keep`, for each term of the XOR."""


@tagged("combine")
@dataclass(frozen=True)
class Combine:
    into: str
    xor: tuple[str, ...]
    """A packet counts as lost where the first of these never arrived."""

    @property
    def writes(self) -> tuple[str, ...]:
        return (self.into,)


@tagged("cancel")
@dataclass(frozen=True)
class Cancel:
    """Subtract from soft values the frame that `sender` made of the word `known`."""

    soft: str
    sender: str
    known: str
    writes = ()


@tagged("decode")
@dataclass(frozen=True)
class Decode:
    """One packet, from the first of these and the copies of it that the others hold or held."""

    into: str
    soft: tuple[str, ...]
    known: tuple[str, ...] = ()
    """The words that the first holds it XORed with."""

    @property
    def writes(self) -> tuple[str, ...]:
        return (self.into,)


@tagged("repair")
@dataclass(frozen=True)
class Repair:
    """`soft` is a frame of the XOR of `words`. Where just one of them failed, get it from that."""

    words: tuple[str, ...]
    soft: str

    @property
    def writes(self) -> tuple[str, ...]:
        return self.words


@tagged("decode jointly")
@dataclass(frozen=True)
class DecodeJointly:
    """`soft` is an interleaved frame of `packets`, of which the station has one as a word and the
    others as soft values. Iterate between their decoders, and leave words in their place."""

    packets: tuple[str, ...]
    soft: str
    iterations: int

    @property
    def writes(self) -> tuple[str, ...]:
        return self.packets


Operation = Combine | Cancel | Decode | Repair | DecodeJointly


@tagged("receive")
@dataclass(frozen=True)
class Receive:
    station: str
    senders: tuple[str, ...]
    """One sender, or two whose superposed frames are decoded to their XOR."""
    into: str
    then: tuple[Operation, ...] = ()

    @property
    def frames(self) -> int:
        """In its samples, as far as it shows: amplified ones also hold those that it cancels."""
        cancelled = {w.sender for w in self.then if isinstance(w, Cancel) and w.soft == self.into}
        return len(cancelled.union(self.senders))

    @property
    def writes(self) -> tuple[str, ...]:
        """The registers that get a word."""
        later = tuple(name for work in self.then for name in work.writes)
        return later if isinstance(self, Listen) else (self.into, *later)


@tagged("listen")
@dataclass(frozen=True)
class Listen(Receive):
    """Keeps the samples undecoded, with their channels."""


@tagged("slot")
@dataclass(frozen=True)
class Slot:
    sends: tuple[Send, ...]
    receives: tuple[Receive, ...]
    symbols: int | None = None
    """Its length, where that is not the length of its longest frame."""


@tagged("plan")
@dataclass(frozen=True)
class Plan:
    slots: tuple[Slot, ...]
    packets: int = 1
    """Of each flow in a cycle. Those after the first have the registers "A->B/2", "A->B/3" …"""
    lag: int | None = None
    """Makes the plan a mere timetable for a `process`, which delivers packets so many cycles after
    it took them. A Send's `xor` then names the flows that it serves."""

    def registers(self, flow: str) -> list[str]:
        return [flow, *(f"{flow}/{number}" for number in range(2, self.packets + 1))]

    def steps(self) -> Iterator[tuple[int, Send | Receive]]:
        """Every step with its slot, in the order in which they take effect."""
        for index, slot in enumerate(self.slots):
            for send in slot.sends:
                yield index, send
            for receive in slot.receives:
                yield index, receive

    def receives(self) -> list[Receive]:
        return [receive for slot in self.slots for receive in slot.receives]

    def frames_heard(self) -> list[int]:
        """For each slot, the most frames in one reception, with those that are amplified."""
        held: dict[tuple[str, str], int] = {}
        for _ in range(2):  # some samples wait a cycle
            most = []
            for slot in self.slots:
                sent = {s.station: held.get((s.station, s.xor[0]), 1) for s in slot.sends if s.xor}
                heard = [sum(sent.get(s, 1) for s in each.senders) for each in slot.receives]
                for each, count in zip(slot.receives, heard, strict=True):
                    held[each.station, each.into] = count if isinstance(each, Listen) else 1
                most.append(max(heard, default=1))
        return most

    def by_station(self) -> dict[str, list[tuple[int, Send | Receive]]]:
        steps: dict[str, list[tuple[int, Send | Receive]]] = {}
        for index, step in self.steps():
            steps.setdefault(step.station, []).append((index, step))
        return steps
