"""The wired links of a network: cables and tunnels, which are both called cables here.

A cable is full duplex, and has a bit rate in place of a gain. It takes no airtime, and neither
causes nor suffers interference. Two nodes may have both a cable and a radio link.

While `build` assembles a network, the cables are the edges of a graph of their own, with the same
attributes as radio links. The finished `Network` holds them as `Cable` records.

Routes run between stations, which are single nodes or arrays of nodes. A route tells a cable from a
radio link by its sender: what station A sends by cable leaves from its *port*, `port_of("A")`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from netsim.stable_hash import tagged

_PORT = "\t(wired)"
"""What turns a station's name into that of its port. The tab sets it apart from any node's."""


def port_of(station: str) -> str:
    """Return the sender that stands for a station's cables in a route."""
    return station + _PORT


def is_port(sender: str) -> bool:
    """Return whether a sender of a route sends by cable, and not by radio."""
    return sender.endswith(_PORT)


def station_at(sender: str) -> str:
    """Return the station that a sender of a route is, or whose port it is."""
    return sender.removesuffix(_PORT)


# The tag names this class in the hashes that identify stored results, and must never change.
@tagged("cable")
@dataclass(frozen=True)
class Cable:
    """A cable or tunnel between two nodes."""

    ends: tuple[str, str]
    """The two nodes. A cable to an array of nodes is one cable to each of its members."""
    rate_mbps: float | None = None
    """The bit rate each way. It is None, for no limit, in a scenario without `radio`."""
    delivery: tuple[float, float] = (1.0, 1.0)
    """The packet delivery ratio when the first end sends, and when the second does."""
    cost: float | None = None
    """The routing metric of one attempt to cross, if one is given."""
    etx: float | None = None
    """Instead of `cost`, a routing metric that already counts the attempts that are lost."""


class CableWay(NamedTuple):
    """One direction of the cable between two stations."""

    delivery: float
    symbols_per_bit: float
    """The time that a bit takes, in the radio's symbols. It is 0 if the rate has no limit."""
    cost: float | None
    etx: float | None

    def symbols(self, bits: float) -> float:
        """Return the time that so many bits take, in the radio's symbols."""
        return bits * self.symbols_per_bit


def cable_ways(
    cables: Iterable[Cable], stations: Mapping[str, tuple[str, ...]], bandwidth_mhz: float
) -> dict[tuple[str, str], CableWay]:
    """Return each direction of the cables between `stations`, by (sender's port, listener).

    As with radio links, two arrays are joined only if all their members are, and the worst of those
    cables counts.
    """
    station_of = {node: station for station, nodes in stations.items() for node in nodes}
    between: dict[tuple[str, str], list[tuple[Cable, float]]] = defaultdict(list)
    for cable in cables:
        a, b = (station_of[end] for end in cable.ends)
        for way, delivery in zip(((a, b), (b, a)), cable.delivery, strict=True):
            between[way].append((cable, delivery))
    return {
        (port_of(a), b): CableWay(
            delivery=min(delivery for _, delivery in found),
            symbols_per_bit=max(
                bandwidth_mhz / c.rate_mbps if c.rate_mbps else 0 for c, _ in found
            ),
            cost=max(cable.cost or 0 for cable, _ in found) or None,
            etx=max(cable.etx or 0 for cable, _ in found) or None,
        )
        for (a, b), found in between.items()
        if a != b and len(found) == len(stations[a]) * len(stations[b])
    }


def take_cables(graph: nx.Graph) -> nx.Graph:
    """Remove the wired links from a graph that `netsim.files.graph` read, and return them.

    An edge is a cable if it is marked `wired`. A radio link whose nodes also have a cable holds
    that cable's attributes under `cable_beside`.
    """
    cables = nx.Graph()
    for a, b, link in list(graph.edges(data=True)):
        if link.pop("wired", False):
            cables.add_edge(a, b, **link)
            graph.remove_edge(a, b)
        elif cable := link.pop("cable_beside", None):
            cables.add_edge(a, b, **{key: value for key, value in cable.items() if key != "wired"})
    return cables


def cable_records(cables: nx.Graph, default_mbps: float | None) -> tuple[Cable, ...]:
    """Return a record for each edge of `cables`. With no `default_mbps`, none has a rate."""
    records = []
    for a, b, link in cables.edges(data=True):
        # `delivery_from` holds the packet delivery ratio by sending end.
        ratios = link.get("delivery_from", {a: 1.0, b: 1.0})
        records.append(
            Cable(
                ends=(a, b),
                rate_mbps=link.get("rate_mbps", default_mbps) if default_mbps else None,
                delivery=(ratios[a], ratios[b]),
                cost=link.get("cost"),
                etx=link.get("etx"),
            )
        )
    return tuple(records)
