"""The route of each flow."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial
from itertools import pairwise
from typing import Any

import networkx as nx

from netsim import limits
from netsim.errors import BadKey
from netsim.topology.network import Flow, Network, delivery_from, gain_db_from

Route = dict[str, tuple[str, ...]]
"""A tree: each station that sends the flow's packet, parents first, and who takes it from there."""
HopCost = Callable[[str, str], float]
"""From a sender to a listener; infinite where no frame can cross."""
Cost = Callable[[str, str, dict[str, Any]], float]
Weight = Callable[[str, str, dict[str, Any]], float | None]


def find_routes(network: Network, hop_cost: HopCost | None = None) -> dict[Flow, Route]:
    """With a `hop_cost`, flows that have no route of finite cost are left out."""
    graph = _station_graph(network)
    widest = cache(partial(nx.maximum_spanning_tree, graph))
    hop_cost = hop_cost and cache(hop_cost)
    ends = {(flow.source, end) for flow in network.flows for end in flow.destinations}
    routes = {}
    for index, flow in enumerate(network.flows):
        _check(graph, widest("weaker_db"), flow, index)
        # Opposite flows judge a link by its worse direction, so that they meet.
        opposed = any((end, flow.source) in ends for end in flow.destinations)
        for both_ways in (True, False) if opposed else (False,):
            tree = widest("weaker_db" if both_ways or graph.graph["even"] else "stronger_db")
            cost = _airtime(hop_cost) if hop_cost else _slots_and_power(tree, flow, both_ways)
            with suppress(nx.NetworkXNoPath):
                paths = _paths(graph, flow, _over_delivery(cost, both_ways))
                break
        else:
            if not hop_cost:
                problem = f'has no route from "{flow.source}" without a link of delivery 0.'
                raise BadKey(("flows", index), f"{problem} Add links, or drop the flow.")
            continue
        route: dict[str, dict[str, None]] = {}
        for sender, listener in (hop for path in paths for hop in pairwise(path)):
            route.setdefault(sender, {})[listener] = None
        routes[flow] = {sender: tuple(listeners) for sender, listeners in route.items()}
    if sum(map(len, routes.values())) > limits.HOPS:
        raise BadKey("flows", f"take over {limits.HOPS:,} hops in all. Use fewer flows.")
    return routes


@lru_cache(maxsize=1)
def _station_graph(network: Network) -> nx.Graph:
    """Stations are linked where all their members are, at the level and cost of the worst link."""
    graph = nx.Graph(even=True)
    graph.add_nodes_from((name, {"rank": rank}) for rank, name in enumerate(network.stations))
    powers_db = dict(network.graph.nodes(data="power_db"))
    links = defaultdict(list)
    for a, b, link in network.graph.edges(data=True):
        ends = network.station_of[a], network.station_of[b]
        if link["routable"] and ends[0] != ends[1]:
            if ends[::-1] in links:
                a, b, ends = b, a, ends[::-1]
            levels_db = (gain_db_from(node, link) + powers_db[node] for node in (a, b))
            links[ends].append((*levels_db, link.get("cost") or 0))
    for (a, b), each in links.items():
        if len(each) == len(network.stations[a]) * len(network.stations[b]):
            there, back, costs = zip(*each, strict=True)
            levels = {a: min(there), b: min(back)}
            weaker_db, stronger_db = sorted(levels.values())
            graph.graph["even"] &= weaker_db == stronger_db
            graph.add_edge(
                a, b, level_db=levels, cost=max(costs), weaker_db=weaker_db, stronger_db=stronger_db
            )
            if network.lossy:
                graph[a][b]["delivery_from"] = {
                    a: network.delivery(a, b),
                    b: network.delivery(b, a),
                }
    return graph


def _slots_and_power(widest: nx.Graph, flow: Flow, both_ways: bool) -> Cost:
    """One for a hop's slot, and the power that it would take to match the flow's bottleneck: the
    weakest link that no route avoids. So routes depend on no level that all links share."""
    paths = (nx.shortest_path(widest, flow.source, end) for end in flow.destinations)
    hops = [(hop[0], widest.edges[hop]) for path in paths for hop in pairwise(path)]
    bottleneck_db = min(link["weaker_db"] if both_ways else link["level_db"][a] for a, link in hops)
    return lambda a, b, link: (
        link["cost"] or 1 + 10 ** (round(bottleneck_db - link["level_db"][a], 6) / 10)
    )


def _airtime(hop_cost: HopCost) -> Cost:
    """A link's own `cost` multiplies it."""
    return lambda a, b, link: hop_cost(a, b) * (link["cost"] or 1)


def _over_delivery(cost: Cost, both_ways: bool) -> Weight:
    """None, as networkx wants it, where nothing can cross."""

    def weight(a: str, b: str, link: dict[str, Any]) -> float | None:
        worst = 0.0
        for sender, listener in ((a, b), (b, a)) if both_ways else ((a, b),):
            if not (chance := delivery_from(sender, link)):
                return None
            worst = max(worst, cost(sender, listener, link) / chance)
        return None if worst == math.inf else worst

    return weight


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


def _paths(graph: nx.Graph, flow: Flow, cost: Weight) -> list[list[str]]:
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
    if ends[0] == flow.source:
        return [nx.bidirectional_dijkstra(graph, *ends, weight=cost)[1]]
    return [nx.bidirectional_dijkstra(graph, *ends, lambda a, b, link: cost(b, a, link))[1][::-1]]
