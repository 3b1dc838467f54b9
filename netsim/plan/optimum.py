"""What the optimal planner knows beyond the plan: its linear program's (LP's) solution and prices.

A plan is the repeating schedule of one cycle of slots, with whole packets. The LP shares out
packets and time in any fractions. A station is a node, or an array of nodes that act as one.
`@tagged` gives a record the fixed name under which it is stored (see `netsim/stable_hash.py`).
"""

from collections import defaultdict
from typing import NamedTuple

from netsim.plan.steps import Plan
from netsim.stable_hash import tagged
from netsim.topology.cables import is_port
from netsim.topology.network import Flow
from netsim.topology.routes import Route

Transmission = tuple[tuple[str, ...], tuple[str, ...]]
"""The senders of frames that must be on the air at once, and their listeners."""


@tagged("path share")
class PathShare(NamedTuple):
    """One of a flow's routes, with the share of its packets that take it."""

    flow: str
    route: tuple[tuple[str, tuple[str, ...]], ...]
    """Each sending station, parents first, with its next hops."""
    share: float


@tagged("slot share")
class SlotShare(NamedTuple):
    """Transmissions that are on the air together, with their share of the time."""

    transmissions: tuple[Transmission, ...]
    share: float


@tagged("transmission price")
class TransmissionPrice(NamedTuple):
    """How much one transmission limits the network. It does so only if it has a price."""

    transmission: Transmission
    symbols: float
    """The shadow price: the symbols by which one more of its frames would lengthen the cycle."""
    share: float
    """The share of the cycle that its frames account for, at that price. The shares add up to 1.
    Frames that were 1% shorter would raise the throughput by at most this share of 1%."""


@tagged("optimum")
class Optimum(NamedTuple):
    """The LP's solution, and how far it and the plan can be from the best schedule that is made of
    the same kinds of transmission."""

    symbols: float
    """The symbols in which the LP sends as many packets of each flow as the flow's weight."""
    gap: float | None
    """(A proven upper bound on the throughput) / (the LP's throughput) − 1, or None if no bound is
    known."""
    plan_gap: float | None
    """The same for the plan, which has whole packets."""
    paths: tuple[PathShare, ...]
    slots: tuple[SlotShare, ...]
    prices: tuple[TransmissionPrice, ...]
    """The transmissions that have a price, the largest share first."""

    def station_shares(self) -> dict[str, float]:
        """Return, for each station, the share of the cycle that the frames which it sends or
        receives by radio account for, the largest first. One with 1 is the whole bottleneck."""
        shares: dict[str, float] = defaultdict(float)
        for (senders, listeners), _, share in self.prices:
            # A port is a station's end of its cables, so such a sender uses no radio.
            for station in () if is_port(senders[0]) else (*senders, *listeners):
                shares[station] += share
        return dict(sorted(shares.items(), key=lambda each: -round(each[1], 9)))


class PlannedRoutes(NamedTuple):
    """What a planner returns."""

    routes: dict[Flow, Route]
    """The route of each flow that is served, or its main one if it has several."""
    plan: Plan
    optimum: Optimum | None = None
    """What the optimal planner knows beyond the plan, if it made it."""
