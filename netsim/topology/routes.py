"""The route of each flow."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any, cast

import networkx as nx
import numpy as np

from netsim import limits
from netsim.errors import BadKey
from netsim.topology.network import Flow, Network
from netsim.topology.station_links import station_links

Route = dict[str, tuple[str, ...]]
"""A tree: each station that sends the flow's packet, parents first, and who takes it from there."""
HopCost = Callable[[str, str], float]
"""From a sender to a listener; infinite where no frame can cross."""
Weights = list[float | None]
"""For each way of each link. None, as networkx wants it, where nothing can cross."""


def find_routes(network: Network, hop_cost: HopCost | None = None) -> dict[Flow, Route]:
    """With a `hop_cost`, flows that have no route of finite cost are left out."""
    links = station_links(network)
    airtime = None
    if hop_cost:
        airtime = np.array([hop_cost(*way) for way in links.ways], float).reshape(-1, 2)
        airtime *= np.where(links.cost > 0, links.cost, 1)

    @lru_cache(maxsize=8)
    def weights(bottleneck_db: float, both_ways: bool) -> Weights:
        costs = links.slots_and_power(bottleneck_db) if airtime is None else airtime
        with np.errstate(divide="ignore"):
            costs = costs / links.delivery
        if both_ways:
            costs[:] = costs.max(axis=1, keepdims=True)
        return np.where(np.isfinite(costs), costs, cast(Any, None)).ravel().tolist()

    ends = {(flow.source, end) for flow in network.flows for end in flow.destinations}
    found: dict[tuple[object, ...], list[list[str]]] = {}
    routes = {}
    for index, flow in enumerate(network.flows):
        _check(links.graph, links.widest(True), flow, index)
        paths = found.get((flow.source, *flow.destinations, flow.via))
        # Opposite flows judge a link by its worse direction, so that they meet.
        opposed = any((end, flow.source) in ends for end in flow.destinations)
        for both_ways in () if paths else (True, False) if opposed else (False,):
            bottleneck_db = 0 if hop_cost else links.bottleneck_db(flow, both_ways)
            if paths := _paths(links.graph, flow, weights(bottleneck_db, both_ways)):
                if both_ways and len(paths) == 1 and not flow.via:
                    found[*flow.destinations, flow.source, None] = [paths[0][::-1]]
                break
        if not paths and hop_cost:
            continue
        if not paths:
            problem = f'has no route from "{flow.source}" without a link of delivery 0.'
            raise BadKey(("flows", index), f"{problem} Add links, or drop the flow.")
        route: dict[str, dict[str, None]] = {}
        for sender, listener in (hop for path in paths for hop in pairwise(path)):
            route.setdefault(sender, {})[listener] = None
        routes[flow] = {sender: tuple(listeners) for sender, listeners in route.items()}
    if sum(map(len, routes.values())) > limits.HOPS:
        raise BadKey("flows", f"take over {limits.HOPS:,} hops in all. Use fewer flows.")
    return routes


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


def _paths(graph: nx.Graph, flow: Flow, weights: Weights) -> list[list[str]] | None:
    def there(sender: str, _: str, link: dict[str, Any]) -> float | None:
        return weights[link["way"][sender]]

    def back(_: str, sender: str, link: dict[str, Any]) -> float | None:
        return weights[link["way"][sender]]

    if flow.via:
        paths = _given_paths(flow)
        hops = (hop for path in paths for hop in pairwise(path))
        return None if any(there(*hop, graph.edges[hop]) is None for hop in hops) else paths
    if len(flow.destinations) > 1:
        tree = nx.single_source_dijkstra_path(graph, flow.source, weight=there)
        return (
            [tree[end] for end in flow.destinations]
            if tree.keys() >= {*flow.destinations}
            else None
        )
    # Searched in one direction, so that ties fall alike for a flow and its opposite.
    ends = sorted((flow.source, *flow.destinations), key=lambda end: graph.nodes[end]["rank"])
    try:
        if ends[0] == flow.source:
            return [nx.bidirectional_dijkstra(graph, *ends, weight=there)[1]]
        return [nx.bidirectional_dijkstra(graph, *ends, weight=back)[1][::-1]]
    except nx.NetworkXNoPath:
        return None
