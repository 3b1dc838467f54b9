"""The pieces of a plan before they have slots."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from netsim.plan.steps import Receive, Send
from netsim.topology.network import Flow
from netsim.topology.routes import Route


class Coding(Enum):
    NONE = "none"
    XOR = "xor"
    SUPERPOSED = "superposed"
    ANALOGUE = "analogue"

    @property
    def with_simpler(self) -> list["Coding"]:
        """What a protocol may fall back on, the simplest first, and then itself."""
        between = [Coding.XOR] if self is Coding.SUPERPOSED else []
        return [*dict.fromkeys([Coding.NONE, *between, self])]


class PlannerOptions(NamedTuple):
    overhearing_db: float
    differential: bool
    omits: bool
    """Whether a relay leaves what it did not decode out of a XOR."""
    superposed_chains: bool
    combining: str = "none"
    opportunistic: bool = False
    """Whether queues may code packets that the plan does not."""
    broken_blocks: bool = False
    """Whether a timing offset makes Alamouti blocks straddle two fades. An amplifying relay would
    scale their halves differently, which no combiner here undoes."""


@dataclass(frozen=True)
class Hop:
    """One station passes one flow's packet on."""

    index: int
    flow: Flow
    sender: str
    listeners: tuple[str, ...]
    before: int | None
    """The hop that brought the packet here."""

    @property
    def sent(self) -> str:
        """The sender's register for what it put on the air."""
        return f"sent {self.index}"


def list_hops(routes: dict[Flow, Route]) -> list[Hop]:
    hops: list[Hop] = []
    for flow, route in routes.items():
        arrivals: dict[str, int] = {}
        for sender, listeners in route.items():
            hops.append(Hop(len(hops), flow, sender, listeners, arrivals.get(sender)))
            arrivals.update(dict.fromkeys(listeners, len(hops) - 1))
    return hops


@dataclass
class TransmissionGroup:
    """Frames that must share a slot, and all who listen to them."""

    sends: list[Send] = field(default_factory=list)
    receives: list[Receive] = field(default_factory=list)
    symbols: float | None = None
    """Its length, where its formats are fixed because other groups depend on them."""

    @property
    def senders(self) -> list[str]:
        return [send.station for send in self.sends]

    @property
    def is_plain(self) -> bool:
        """One packet, which its listeners take as it is."""
        return len(self.sends) == 1 and all(r.writes == self.sends[0].xor for r in self.receives)

    @property
    def stations(self) -> list[str]:
        return [s.station for s in self.sends] + [r.station for r in self.receives]

    @classmethod
    def plain(cls, hop: Hop, keep: bool = False) -> "TransmissionGroup":
        return cls(
            [Send(hop.sender, (hop.flow.name,), hop.sent if keep else None)],
            [Receive(listener, (hop.sender,), hop.flow.name) for listener in hop.listeners],
        )

    @classmethod
    def together(cls, groups: Iterable["TransmissionGroup"]) -> "TransmissionGroup":
        whole = cls()
        for burst in groups:
            whole.sends += burst.sends
            whole.receives += burst.receives
        return whole


@dataclass(frozen=True)
class CodingOpportunity:
    """Bursts that do the work of some hops, in fewer slots."""

    hops: tuple[int, ...]
    groups: tuple[TransmissionGroup, ...]

    @property
    def saving(self) -> int:
        return len(self.hops) - len(self.groups)

    @property
    def key(self) -> tuple[frozenset[int], int]:
        return frozenset(self.hops), len(self.groups)


def hops_of(opportunities: Iterable[CodingOpportunity]) -> set[int]:
    return {index for opportunity in opportunities for index in opportunity.hops}
