"""A plan is data: for each slot of a cycle, who sends which combination and who decodes what.

Each station keeps words in named registers, which start empty (all zeros) and hold their latest
value. A register named after a flow holds that flow's packet: a source refills it at the start
of each cycle, and a destination delivers whatever it writes there.
"""

from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Send:
    station: str
    xor: tuple[str, ...]
    """The registers whose XOR is sent."""
    keep: str | None = None
    """A register for what went on the air: zeros, if the station stayed silent."""


@dataclass(frozen=True)
class Combine:
    into: str
    xor: tuple[str, ...]
    """A packet counts as lost where the first of these never arrived."""


@dataclass(frozen=True)
class Receive:
    station: str
    senders: tuple[str, ...]
    """One sender, or two whose superposed frames are decoded to their XOR."""
    into: str
    then: tuple[Combine, ...] = ()

    @property
    def writes(self) -> tuple[str, ...]:
        return (self.into, *(combine.into for combine in self.then))


@dataclass(frozen=True)
class Slot:
    sends: tuple[Send, ...]
    receives: tuple[Receive, ...]
    symbols: int | None = None
    """Its length, where that is not one frame."""


@dataclass(frozen=True)
class Plan:
    slots: tuple[Slot, ...]

    def steps(self) -> Iterator[tuple[int, Send | Receive]]:
        """Every step with its slot, in the order in which they take effect."""
        for index, slot in enumerate(self.slots):
            for send in slot.sends:
                yield index, send
            for receive in slot.receives:
                yield index, receive

    def by_station(self) -> dict[str, list[tuple[int, Send | Receive]]]:
        steps: dict[str, list[tuple[int, Send | Receive]]] = {}
        for index, step in self.steps():
            steps.setdefault(step.station, []).append((index, step))
        return steps
