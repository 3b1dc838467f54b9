"""The route of each flow."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import networkx as nx

from netsim import limits
from netsim.errors import BadKey
from netsim.topology.network import Flow, Network

Route = dict[str, tuple[str, ...]]
"""A tree: each station that sends the flow's packet, parents first, and who takes it from there."""
HopCost = Callable[[str, str], float]
"""From a sender to a listener; infinite where no frame can cross."""


def find_routes(network: Network, hop_cost: HopCost | None = None) -> dict[Flow, Route]:
    """With a `hop_cost`, flows that have no route of finite cost are left out."""
    graph = _station_graph(network)
    widest = nx.maximum_spanning_tree(graph, "level_db")
    routes = {}
    for index, flow in enumerate(network.flows):
        _check(graph, widest, flow, index)
        try:
            paths = _paths(graph, flow, _both_ways(hop_cost) if hop_cost else _cost(widest, flow))
        except nx.NetworkXNoPath:
            continue
        route: dict[str, dict[str, None]] = {}
        for sender, listener in (hop for path in paths for hop in pairwise(path)):
            route.setdefault(sender, {})[listener] = None
        routes[flow] = {sender: tuple(listeners) for sender, listeners in route.items()}
    if sum(map(len, routes.values())) > limits.HOPS:
        raise BadKey("flows", f"take over {limits.HOPS:,} hops in all. Use fewer flows.")
    return routes


def _station_graph(network: Network) -> nx.Graph:
    """Stations are linked where all their members are, at the level and cost of the worst link."""
    graph = nx.Graph()
    graph.add_nodes_from((name, {"rank": rank}) for rank, name in enumerate(network.stations))
    powers_db = dict(network.graph.nodes(data="power_db"))
    links = defaultdict(list)
    for a, b, link in network.graph.edges(data=True):
        ends = network.station_of[a], network.station_of[b]
        if link["routable"] and ends[0] != ends[1]:
            level_db = link["gain_db"] + min(powers_db[a], powers_db[b])
            links[ends[::-1] if ends[::-1] in links else ends].append((level_db, link.get("cost")))
    for (a, b), each in links.items():
        if len(each) == len(network.stations[a]) * len(network.stations[b]):
            cost = max((cost for _, cost in each if cost), default=None)
            graph.add_edge(a, b, level_db=min(level_db for level_db, _ in each), cost=cost)
    return graph


def _cost(widest: nx.Graph, flow: Flow) -> Callable[..., float]:
    """One for a hop's slot, and the power that it would take to match the flow's bottleneck: the
    weakest link that no route avoids. So routes depend on no level that all links share."""
    paths = (nx.shortest_path(widest, flow.source, end) for end in flow.destinations)
    bottleneck_db = min(widest.edges[hop]["level_db"] for path in paths for hop in pairwise(path))
    return lambda a, b, link: (
        link["cost"] or 1 + 10 ** (round(bottleneck_db - link["level_db"], 6) / 10)
    )


def _both_ways(hop_cost: HopCost) -> Callable[..., float | None]:
    """The worse of the two, so that opposite flows meet. A link's own `cost` multiplies it."""

    def cost(a: str, b: str, link: dict[str, float]) -> float | None:
        worse = max(hop_cost(a, b), hop_cost(b, a))
        return None if worse == math.inf else worse * (link["cost"] or 1)

    return cost


def _given_paths(flow: Flow) -> list[list[str]]:
    trunk = [flow.source, *(flow.via or ())]
    return [trunk if end in trunk else [*trunk, end] for end in flow.destinations]


def _check(graph: nx.Graph, widest: nx.Graph, flow: Flow, index: int) -> None:
    for a, b in (hop for path in _given_paths(flow) for hop in pairwise(path) if flow.via):
        if not graph.has_edge(a, b):
            problem = f'needs a link from "{a}" to "{b}". Add it, or list every relay on the way.'
            raise BadKey(("flows", index, "via"), problem)
    for end in flow.destinations:
        if not nx.has_path(widest, flow.source, end):
            problem = f'has no route from "{flow.source}" to "{end}".'
            raise BadKey(("flows", index), f"{problem} Add links, or raise topology.range.")


def _paths(graph: nx.Graph, flow: Flow, cost: Callable[..., float | None]) -> list[list[str]]:
    if flow.via:
        paths = _given_paths(flow)
        if any(cost(*hop, graph.edges[hop]) is None for path in paths for hop in pairwise(path)):
            raise nx.NetworkXNoPath
        return paths
    if len(flow.destinations) > 1:
        tree = nx.single_source_dijkstra_path(graph, flow.source, weight=cost)
        if not tree.keys() >= set(flow.destinations):
            raise nx.NetworkXNoPath
        return [tree[end] for end in flow.destinations]
    # Searched in one direction, so that opposite flows meet on the same relays.
    ends = sorted((flow.source, *flow.destinations), key=lambda end: graph.nodes[end]["rank"])
    path = nx.bidirectional_dijkstra(graph, *ends, weight=cost)[1]
    return [path if path[0] == flow.source else path[::-1]]
