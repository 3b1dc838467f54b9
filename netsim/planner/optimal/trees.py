"""Candidate trees for a multicast flow. The cheapest one is NP-hard to find (a Steiner tree).

A tiny network has so few trees that all are listed. On any other, trees are grown one destination
at a time (Takahashi and Matsuyama). A tree maps each sending station, parents first, to its next
stations, which it reaches with one frame. What a station sends by cable leaves from its port,
a further vertex of the graph. `as_route` merges paths into a tree, and `branches` sorts each
sender's listeners.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import islice, pairwise

import networkx as nx

from netsim.planner.optimal.family import Link, branches
from netsim.topology.cables import is_port, station_at
from netsim.topology.network import Flow
from netsim.topology.routes import Route, as_route

_MOST_TREES = 40
_MOST_LINKS = 30  # directed ones, on a network whose trees are worth counting


def with_ports(links: Collection[Link]) -> list[Link]:
    """Return `links`, and a step from each station that has cables to its port."""
    ports = dict.fromkeys(sender for sender, _ in links if is_port(sender))
    return [*links, *((station_at(port), port) for port in ports)]


def all_trees(flow: Flow, links: Collection[Link]) -> list[Route] | None:
    """Return every tree over `links` from a flow's source to its destinations, or None if there
    are too many."""
    if len(links) > _MOST_LINKS:
        return None
    onward = defaultdict(list)
    for sender, listener in with_ports(links):
        onward[sender].append(listener)

    def paths(path: list[str], end: str, visited: set[str]) -> Iterator[list[str]]:
        if path[-1] == end:
            yield path
            return
        for station in onward[path[-1]]:
            if station not in visited and station not in path:
                yield from paths([*path, station], end, visited)

    def trees(so_far: list[list[str]], ends: tuple[str, ...]) -> Iterator[Route]:
        visited = dict.fromkeys([flow.source, *(station for path in so_far for station in path)])
        if not ends:
            yield branches(as_route(so_far))
        elif ends[0] in visited:
            yield from trees(so_far, ends[1:])
        else:
            for start in visited:
                for path in paths([start], ends[0], set(visited)):
                    yield from trees([*so_far, path], ends[1:])

    found = list(islice(trees([], flow.destinations), _MOST_TREES + 1))
    return found if len(found) <= _MOST_TREES else None


def grown_tree(
    flow: Flow, graph: nx.DiGraph, costs: Mapping[Link, float], ends: Collection[str]
) -> Route | None:
    """Return the tree that joins each of `ends` in turn by its cheapest path, or None if one cannot
    be reached. `graph` has the links `with_ports`, and those without a cost are not used.

    A station that already sends reaches a further listener with the same frame. That costs only
    the amount by which the link's cost exceeds the station's highest so far.
    """
    paid: dict[str, float] = {flow.source: 0.0}  # by each station of the tree
    paths = []

    def further_cost(sender: str, listener: str, _: object) -> float | None:
        if listener in paid:
            return None
        if (sender, listener) not in costs:
            return 0.0 if is_port(listener) else None
        return max(costs[sender, listener] - paid.get(sender, 0.0), 0.0)

    for end in ends:
        try:
            _, path = nx.multi_source_dijkstra(graph, list(paid), end, weight=further_cost)
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return None
        paths.append(path)
        for sender, listener in pairwise(path):
            paid[listener] = 0.0
            if not is_port(sender):  # each cable needs its own frame
                paid[sender] = max(paid[sender], costs.get((sender, listener), 0.0))
    return branches(as_route(paths))
