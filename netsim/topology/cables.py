"""The wired links of a network: cables and tunnels, which are both called cables here.

A cable is full duplex, and has a bit rate in place of a gain. It takes no airtime, and neither
causes nor suffers interference. Two nodes may have both a cable and a radio link.

While `build` assembles a network, the cables are the edges of a graph of their own, with the same
attributes as radio links. The finished `Network` holds them as `Cable` records.
"""

from dataclasses import dataclass

import networkx as nx

from netsim.stable_hash import tagged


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


def take_cables(graph: nx.Graph) -> nx.Graph:
    """Remove the wired links from a graph that `netsim.files.graph` read, and return them."""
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
