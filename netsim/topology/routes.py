"""The route of each flow."""

from collections import Counter
from itertools import pairwise

import networkx as nx

from netsim import limits
from netsim.errors import BadKey
from netsim.topology.network import Flow, Network

Route = dict[str, tuple[str, ...]]
"""A tree: each station that sends the flow's packet, parents first, and who takes it from there."""


def find_routes(network: Network) -> dict[Flow, Route]:
    graph = _station_graph(network)
    routes = {}
    for index, flow in enumerate(network.flows):
        route: dict[str, dict[str, None]] = {}
        for path in _paths(graph, flow, index):
            for sender, listener in pairwise(path):
                route.setdefault(sender, {})[listener] = None
        routes[flow] = {sender: tuple(listeners) for sender, listeners in route.items()}
    if sum(map(len, routes.values())) > limits.HOPS:
        raise BadKey("flows", f"take over {limits.HOPS:,} hops in all. Use fewer flows.")
    return routes


def _station_graph(network: Network) -> nx.Graph:
    """Stations are linked where all their members are, at the cost of the dearest link."""
    if all(members == (name,) for name, members in network.stations.items()):
        return network.graph
    graph = nx.empty_graph(network.stations)
    pairs: Counter[frozenset[str]] = Counter()
    costs: dict[frozenset[str], float] = {}
    for a, b, cost in network.graph.edges(data="cost"):
        a, b = network.station_of[a], network.station_of[b]
        pairs[ends := frozenset((a, b))] += 1
        costs[ends] = max(costs.get(ends, 0), cost)
        if pairs[ends] == len(network.stations[a]) * len(network.stations[b]):
            graph.add_edge(a, b, cost=costs[ends])
    return graph


def _paths(graph: nx.Graph, flow: Flow, index: int) -> list[list[str]]:
    if flow.via:
        trunk = [flow.source, *flow.via]
        paths = [trunk if end in trunk else [*trunk, end] for end in flow.destinations]
        for a, b in (hop for path in paths for hop in pairwise(path)):
            if not graph.has_edge(a, b):
                problem = (
                    f'needs a link from "{a}" to "{b}". Add it, or list every relay on the way.'
                )
                raise BadKey(("flows", index, "via"), problem)
        return paths
    end = flow.destinations[0]
    try:
        if len(flow.destinations) == 1:
            # Searched in one direction, so that opposite flows meet on the same relays.
            path = nx.bidirectional_dijkstra(graph, *sorted((flow.source, end)), weight="cost")[1]
            return [path if path[0] == flow.source else path[::-1]]
        tree = nx.single_source_dijkstra_path(graph, flow.source, weight="cost")
        if not (lost := [end for end in flow.destinations if end not in tree]):
            return [tree[end] for end in flow.destinations]
        end = lost[0]
    except nx.NetworkXNoPath:
        pass
    problem = f'has no route from "{flow.source}" to "{end}". Add links, or raise topology.range.'
    raise BadKey(("flows", index), problem)
