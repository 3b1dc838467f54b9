"""What a plan is made from: hops, transmission groups and coding opportunities.

A plan is the repeating schedule of one cycle of slots. A station is a node, or an array of nodes
that act as one. A register is a named store for one packet or one frame's samples at a station.
A format is a modulation and coding scheme (MCS). Lattice frames are codewords for
compute-and-forward: two that are sent at once decode to their sum in the lattice.

A route maps each sender to its listeners. `Send(station, xor, keep)` transmits the XOR of the
registers `xor`, and stores it in the register `keep`. `Receive(station, senders, into)` decodes
into the register `into`, and its `writes` lists all registers in which it leaves decoded bits. The
register named after a flow holds that flow's packet. A word is the bits of a packet, or of an XOR.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from netsim.plan.steps import Receive, Send, Slot
from netsim.topology.cables import port_of
from netsim.topology.network import Flow
from netsim.topology.routes import Route, radio_hops

_ADAPTED_OVERHEARING_DB = 20


class Coding(Enum):
    """The kind of network coding that a protocol may use at its relays."""

    NONE = "none"
    """Routing: a relay decodes and forwards one packet in each frame."""
    XOR = "xor"
    """A relay decodes packets from separate slots, and broadcasts their XOR."""
    SUPERPOSED = "superposed"
    """Physical-layer network coding: a relay decodes the XOR of two simultaneous frames."""
    ANALOGUE = "analogue"
    """Amplify-and-forward: a relay sends on the samples that it received."""

    @property
    def with_simpler(self) -> list["Coding"]:
        """The kinds that a protocol may fall back on, the simplest first, followed by this one."""
        if self is Coding.NONE:
            return [self]
        if self is Coding.SUPERPOSED:
            return [Coding.NONE, Coding.XOR, self]
        return [Coding.NONE, self]


class PlannerOptions(NamedTuple):
    """The settings of a scenario that decide which coding opportunities exist."""

    overhearing_db: float
    """How much weaker than the weakest of the coded hops an overheard link may be, in dB."""
    differential: bool
    """Whether relays along a chain use differential forwarding (see `coding/chains.py`)."""
    omits: bool
    """Whether a relay leaves a packet that it failed to decode out of its XOR."""
    superposed_chains: bool
    """Whether packets may stay superposed over several relays."""
    combining: str = "none"
    """How a listener combines copies of a packet: "none", "chase" or "incremental"."""
    opportunistic: bool = False
    """Whether the stations decide for themselves when to send, and what to code. Nothing is then
    scheduled: the plan only lists each transmission group, in a slot of its own."""
    broken_blocks: bool = False
    """Whether a timing offset makes Alamouti blocks straddle two fades. An amplifying relay would
    scale the two halves of a block differently, which none of the combiners can undo."""
    weighted: bool = False
    """Whether a cycle has packets in the ratio of the flows' weights, or one of each flow."""
    optimal: bool = False
    """Whether the optimal planner goes on from the greedy plan."""
    multipath: bool = True
    """Whether the optimal planner may split a flow over several routes."""
    chooses_routes: bool = True
    """Whether it may take other routes than the greedy plan does."""
    retries: int = 0
    """The retries that each hop may take. A lossy hop gets airtime for those that it expects."""

    @property
    def adapted(self) -> "PlannerOptions":
        """The options under link adaptation. There a weak overheard link only makes a slot longer,
        which the planner prices, so far weaker ones are considered."""
        return self._replace(overhearing_db=max(self.overhearing_db, _ADAPTED_OVERHEARING_DB))


@dataclass(frozen=True)
class Hop:
    """One step of a route by radio: a station sends one flow's packet to its next stations."""

    index: int
    """The position of this hop in the list of all hops."""
    flow: Flow
    sender: str
    listeners: tuple[str, ...]
    """The next stations. There are several where a multicast tree branches."""
    before: int | None
    """The index of the hop that brought the packet to the sender, if the two can be coded as one.

    It is None at the source, and where a cable brings the packet or takes it on. The sender then
    holds the packet itself, and not an XOR or samples of it."""
    came_from: str | None = None
    """The sender of the hop `before`."""

    @property
    def sent(self) -> str:
        """The name of the register in which the sender keeps what it sent on this hop."""
        return f"sent {self.index}"


def list_hops(routes: dict[Flow, Route]) -> list[Hop]:
    """Return the radio hops of all routes, flow by flow, each flow starting at its source."""
    hops: list[Hop] = []
    for flow, route in routes.items():
        hop_into: dict[str, int] = {}
        for sender, listeners in radio_hops(route).items():
            # A station's port (its wired interface) is in the route if it also sends by cable.
            before = None if port_of(sender) in route else hop_into.get(sender)
            came_from = None if before is None else hops[before].sender
            hops.append(Hop(len(hops), flow, sender, listeners, before, came_from))
            hop_into.update(dict.fromkeys(listeners, len(hops) - 1))
    return hops


@dataclass
class TransmissionGroup:
    """Frames that must be sent in the same slot, with all the receptions of those frames.

    A routed hop is a group of one frame. The uplink of physical-layer network coding is a group of
    two. A slot holds one or more groups.
    """

    sends: list[Send] = field(default_factory=list)
    receives: list[Receive] = field(default_factory=list)
    symbols: float | None = None
    """The length of the frames, if their format is already chosen. That is the case where they are
    amplified or combined with the frames of other groups, or must share their lattice."""
    may_use_lattice: bool = False
    """Whether the group is two superposed frames that may be lattice frames. Their sum must be
    undone with a word that a sender kept or that a listener overheard, and not be summed again."""
    hops: list[Hop] = field(default_factory=list, compare=False)
    """The hops that the frames serve, where the greedy search has built the group."""

    @property
    def senders(self) -> list[str]:
        return [send.station for send in self.sends]

    @property
    def stations(self) -> list[str]:
        """The senders, followed by the listeners."""
        return [send.station for send in self.sends] + [each.station for each in self.receives]

    @property
    def is_plain(self) -> bool:
        """Whether the group is one frame, which its listeners store without undoing any coding."""
        return len(self.sends) == 1 and all(
            receive.writes == self.sends[0].xor for receive in self.receives
        )

    @classmethod
    def plain(cls, hop: Hop, keep: bool = False) -> "TransmissionGroup":
        """Return the group that routes `hop`. With `keep`, the sender keeps what it sent."""
        return cls(
            [Send(hop.sender, (hop.flow.name,), hop.sent if keep else None)],
            [Receive(listener, (hop.sender,), hop.flow.name) for listener in hop.listeners],
            hops=[hop],
        )

    @classmethod
    def of_slot(cls, slot: Slot) -> "TransmissionGroup":
        """Return all steps of a plan's slot as one group."""
        return cls(list(slot.sends), list(slot.receives))

    @classmethod
    def together(cls, groups: Iterable["TransmissionGroup"]) -> "TransmissionGroup":
        """Return one group with the sends and receptions of all `groups`."""
        merged = cls()
        for group in groups:
            merged.sends += group.sends
            merged.receives += group.receives
            merged.hops += group.hops
        return merged


OpportunityKey = tuple[frozenset[int], int]
"""The indices of the hops of a coding opportunity, and the number of its transmission groups."""


@dataclass(frozen=True)
class CodingOpportunity:
    """Transmission groups that replace some routed hops, by network coding or by cooperation."""

    hops: tuple[int, ...]
    """The indices of the hops that are replaced."""
    groups: tuple[TransmissionGroup, ...]
    may_share_lattice: bool = False
    """Whether the frames of all groups may be lattice frames, provided that it is one lattice."""

    @property
    def saved_transmissions(self) -> int:
        """How many fewer transmission groups there are than with routing."""
        return len(self.hops) - len(self.groups)

    @property
    def key(self) -> OpportunityKey:
        """A value by which the search recognises this opportunity when it is found again."""
        return frozenset(self.hops), len(self.groups)


def hops_of(opportunities: Iterable[CodingOpportunity]) -> set[int]:
    """Return the indices of all hops that the opportunities replace."""
    return {index for opportunity in opportunities for index in opportunity.hops}
