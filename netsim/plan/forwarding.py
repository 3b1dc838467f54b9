"""The forwarding table of opportunistic routing: who sends a flow's frames, and who may take them.

Under the protocols `anypath` and `more`, a frame has no single next hop. It is broadcast to several
*forwarders*, and what happens next depends on which of them decoded it. The planner in
`netsim/planner/opportunistic` makes these tables, and the queues in `netsim/traffic` follow them.

A station is a node, or an array of nodes that act as one. A format is a modulation and coding
scheme. `@tagged` gives a record the fixed name under which it is hashed for stored results.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from netsim.link.format import Format
from netsim.stable_hash import tagged
from netsim.topology.network import Flow


@tagged("broadcast")
@dataclass(frozen=True, eq=False)
class Broadcast:
    """One station's frames of one flow, in one format or on one cable."""

    station: str
    delivery: Mapping[str, float]
    """The stations that listen, each with the predicted probability that it decodes a frame."""
    forwarders: Mapping[str, tuple[str, ...]]
    """For each destination that these frames serve, the listeners that lead to it, best first."""
    transmissions: float
    """The expected number of these frames for each packet of the flow."""
    format: Format | None = None
    """The format that link adaptation chose, or None at a fixed rate."""
    sized_for: str | None = None
    """Under link adaptation, the station at which `format` meets the target error rate."""
    upstream: tuple[str, ...] = ()
    """For `more`: the stations whose frames earn `credit`. Empty at the source."""
    credit: float = 0.0
    """For `more`: the frames to send for each frame that is decoded from `upstream`."""
    is_wired: bool = False
    """Whether the frames go by cable. There is then one listener, and no format or slot."""

    def serves(self, destinations: Iterable[str]) -> list[str]:
        """Return those of `destinations` that these frames lead to."""
        return [end for end in destinations if end in self.forwarders]

    def missed(self, destination: str) -> float:
        """Return the probability that no forwarder for a destination decodes a frame."""
        return math.prod(1 - self.delivery[each] for each in self.forwarders[destination])

    def listeners_for(self, destinations: Iterable[str]) -> list[str]:
        """Return the forwarders of these destinations, each once, and the best of each first."""
        return list(dict.fromkeys(each for end in destinations for each in self.forwarders[end]))


@tagged("forwarding table")
@dataclass(frozen=True, eq=False)
class ForwardingTable:
    """All that the stations need in order to forward one flow."""

    flow: Flow
    broadcasts: tuple[Broadcast, ...]
    """The source's come first."""
    priorities: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For `anypath`: the stations that lead to each destination, by rising anypath cost."""
    ack_route: Mapping[str, str] = field(default_factory=dict)
    """For `more`: the next hop of each station that passes acknowledgements back to the source."""
    ack_delivery: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """For `more`: the probability that an acknowledgement is heard, by sender and listener."""
    wired_acks: tuple[str, ...] = ()
    """For `more`: the stations whose hop of `ack_route` is a cable."""

    @property
    def by_radio(self) -> list[Broadcast]:
        """The broadcasts that are not wired."""
        return [each for each in self.broadcasts if not each.is_wired]

    @property
    def stations(self) -> list[str]:
        """The stations that send or hear the flow's frames or acknowledgements."""
        listeners = (each for broadcast in self.broadcasts for each in broadcast.delivery)
        return list(dict.fromkeys((self.flow.source, *listeners, *self.ack_route)))

    @property
    def transmissions(self) -> float:
        """The expected number of radio frames, from all stations together, for each packet."""
        return sum(broadcast.transmissions for broadcast in self.by_radio)
