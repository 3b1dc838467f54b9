"""Choose the links of a graph that has only the positions of its nodes.

A station is a single node, or an array of nodes (its members) that act as one.

`build` calls these functions, and gives the links their gains afterwards.
"""

import math
from collections.abc import Iterable
from itertools import product

import networkx as nx
import numpy as np

from netsim import limits
from netsim.errors import BadKey
from netsim.topology.network import Stations
from netsim.topology.propagation import Propagation

NEIGHBOURS = 64
"""The number of strongest neighbours that a station is linked to where no range is given."""


def link_in_range(graph: nx.Graph, radio_range: float | None, array_of: dict[str, str]) -> None:
    """Link all nodes within `radio_range` of each other, or all with positions if it is None.

    `array_of` gives each member's array. Members of the same array are not linked.
    """
    # Places are (x, y, z), with z = 0 where only two coordinates are given.
    places = {node: (*place, 0.0)[:3] for node, place in graph.nodes(data="position") if place}
    if not places:
        return
    from scipy.spatial import KDTree  # slow to import, and most topologies do without

    nodes = list(places)
    tree = KDTree(list(places.values()))
    # The slack keeps rounding from losing a pair that is exactly at the range.
    reach = math.inf if radio_range is None else radio_range * (1 + 1e-9)
    # The tree counts each pair twice, and each node with itself.
    link_count = (tree.count_neighbors(tree, reach) - len(nodes)) / 2
    if link_count > limits.LINKS:
        raise BadKey("topology.range", f"gives over {limits.LINKS:,} links. Set a shorter range.")
    pairs = ((nodes[i], nodes[j]) for i, j in sorted(tree.query_pairs(reach)))
    graph.add_edges_from((a, b) for a, b in pairs if array_of.get(a, a) != array_of.get(b, b))


def strongest_pairs(propagation: Propagation, stations: Stations) -> list[tuple[str, str]]:
    """Return the pairs of stations to link where no range is given.

    Each station is paired with the `NEIGHBOURS` that it hears best. The pairs of a maximum spanning
    tree (by Prim's algorithm) are added, so that all stations are connected. Routing over every
    pair of a large network would take minutes.
    """
    names = [
        name for name, nodes in stations.items() if propagation.placed[propagation.index[nodes[0]]]
    ]
    # An array is represented by its first member.
    firsts = propagation.indices([stations[name][0] for name in names])
    pairs: set[tuple[int, int]] = set()
    # For each station: its best gain to the tree so far, the station in the tree that gives that
    # gain, and whether it is still outside the tree.
    best_db = np.full(len(names), -np.inf)
    parents = np.zeros(len(names), int)
    outside = np.ones(len(names), bool)
    for _ in names:
        # The outside station with the strongest link to the tree joins it.
        here = int(np.flatnonzero(outside)[best_db[outside].argmax()])
        outside[here] = False
        gains_db = propagation.gain_db(firsts[here], firsts)
        near = np.argsort(-gains_db, kind="stable")[: NEIGHBOURS + 1].tolist()
        pairs.update((min(here, i), max(here, i)) for i in [*near, int(parents[here])] if i != here)
        parents[gains_db > best_db] = here
        best_db = np.maximum(best_db, gains_db)
    return [(names[a], names[b]) for a, b in sorted(pairs)]


def link_stations(graph: nx.Graph, stations: Stations, pairs: Iterable[tuple[str, str]]) -> None:
    """Link every member of one station of each pair to every member of the other, if placed."""
    placed = {node for node, place in graph.nodes(data="position") if place}
    links = [link for a, b in pairs for link in product(stations[a], stations[b])]
    if len(links) > limits.LINKS:
        raise BadKey("topology", f"has over {limits.LINKS:,} links. Set a topology.range.")
    graph.add_edges_from(filter(placed.issuperset, links))
