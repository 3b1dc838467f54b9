"""Find the route of each flow by Dijkstra's algorithm.

By default a flow takes its strongest route, where a link costs 1 + g / gain, and g is the gain of
the weakest link that the flow cannot avoid. Link adaptation gives its own costs, in airtime. Either
cost is divided by the link's packet delivery ratio. A way is one direction of a link. A cable takes
no airtime, and so costs next to nothing, apart from the packets that it loses.

Routes run between stations: single nodes, or arrays of nodes that act as one.

A flow is a stream of packets from one station to others, and its `via` lists relays that it must
take. Link adaptation chooses each hop's modulation and code rate, and so its airtime.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, cast

import networkx as nx
import numpy as np

from netsim import limits
from netsim.errors import BadKey, case_variants
from netsim.topology.cables import is_port, port_of, station_at
from netsim.topology.network import Flow, Network
from netsim.topology.retries import delivery_with_retries
from netsim.topology.station_links import station_links

Route = dict[str, tuple[str, ...]]
"""A tree: each station that sends the flow's packet, parents first, with its next hops.

What a station sends by cable has an entry of its own, under its port (`cables.port_of`)."""
HopCost = Callable[[str, str], float]
"""The cost of a hop from a sender to a listener, which is infinite where no frame can cross."""
Weights = list[float | None]
"""The cost of each way, in the order of `StationLinks.ways`. None marks an unusable way."""
CableWeights = Mapping[tuple[str, str], float]
"""The cost of each direction of a cable that works, by (the sender's port, the listener)."""

_CABLE_SHARE = 1e-3
"""What a cable costs, as a share of the cheapest radio hop. It favours the fewest cables."""
_LOST_HOPS = 4
"""The radio hops whose airtime is taken to be wasted on a packet that a cable loses."""


class RoutedPackets(NamedTuple):
    """A sub-flow: those of a flow's packets in one cycle of the schedule that go the same way."""

    flow: Flow
    route: Route
    registers: tuple[str, ...]
    """The names under which the schedule knows the packets, such as "A->B" and "A->B/3"."""

    @property
    def name(self) -> str:
        """The name of the first packet, which stands for them all."""
        return self.registers[0]

    @property
    def as_flow(self) -> Flow:
        """The flow, under the sub-flow's `name`."""
        return replace(self.flow, name=self.name)


def radio_hops(route: Route) -> Route:
    """Return the hops of a route that are sent by radio. Cables may have joined them."""
    return {sender: listeners for sender, listeners in route.items() if not is_port(sender)}


def find_routes(
    network: Network,
    hop_cost: HopCost | None = None,
    cable_cost: HopCost | None = None,
    retries: int = 0,
) -> dict[Flow, Route]:
    """Return each flow's route: the one already chosen in `network.routes`, or the strongest.

    With a `hop_cost` the routes are the cheapest, and flows without a route of finite cost are left
    out. Opposite flows take the same path where they can, so that a relay can code them together.

    `cable_cost(port, listener)` is what the time on a cable costs, which by default is nothing.
    `retries` are those of each hop, which make up for a cable's losses.
    """
    if network.routes and not hop_cost:
        return dict(network.routes)
    links = station_links(network)
    airtime = None
    if hop_cost:
        airtime = np.array([hop_cost(*way) for way in links.ways], float).reshape(-1, 2)
        airtime *= np.where(links.cost > 0, links.cost, 1)  # a cost of 0 means that none is given

    @lru_cache(maxsize=8)
    def weights(bottleneck_db: float, both_ways: bool) -> tuple[Weights, CableWeights]:
        costs = links.slots_and_power(bottleneck_db) if airtime is None else airtime
        cables = cable_weights(network, airtime, cable_cost, retries, both_ways)
        return as_weights(costs, links.delivery, both_ways), cables

    opposed = opposed_flows(network)
    # The reversed paths of earlier flows, by (source, destination, via).
    found: dict[tuple[object, ...], list[list[str]]] = {}
    routes = {}
    for index, flow in enumerate(network.flows):
        _check(links.graph, links.widest(True), flow, index)
        paths = found.get((flow.source, *flow.destinations, flow.via))
        if not paths:
            # An opposed flow first tries the links that work in both directions.
            for both_ways in (True, False) if flow in opposed else (False,):
                bottleneck_db = 0 if hop_cost else links.bottleneck_db(flow, both_ways)
                paths = cheapest_paths(links.graph, flow, *weights(bottleneck_db, both_ways))
                if paths:
                    if both_ways and len(paths) == 1 and not flow.via:
                        opposite = (*flow.destinations, flow.source, None)
                        found[opposite] = [_reversed(paths[0])]
                    break
        if not paths and hop_cost:
            continue
        if not paths:
            problem = f'has no route from "{flow.source}" without a link of delivery 0.'
            raise BadKey(("flows", index), f"{problem} Add links, or drop the flow.")
        routes[flow] = as_route(paths)
    if sum(map(len, routes.values())) > limits.HOPS:
        raise BadKey("flows", f"take over {limits.HOPS:,} hops in all. Use fewer flows.")
    return routes


def opposed_flows(network: Network) -> set[Flow]:
    """Return the flows for which another flow runs in the opposite direction.

    They judge each link by its worse direction, so that both choose the same path.
    """
    ends = {(flow.source, end) for flow in network.flows for end in flow.destinations}
    return {f for f in network.flows if any((end, f.source) in ends for end in f.destinations)}


def as_weights(costs: np.ndarray, delivery: np.ndarray, both_ways: bool) -> Weights:
    """Return the cost per delivered packet of each way, from arrays of shape (links, 2).

    With `both_ways`, both directions of a link get the cost of the worse one.
    """
    with np.errstate(divide="ignore"):
        costs = costs / delivery
    if both_ways:
        costs[:] = costs.max(axis=1, keepdims=True)
    return np.where(np.isfinite(costs), costs, cast(Any, None)).ravel().tolist()


def cable_weights(
    network: Network,
    airtimes: np.ndarray | None,
    cable_cost: HopCost | None,
    retries: int,
    both_ways: bool,
) -> CableWeights:
    """Return what each direction of a cable costs a route.

    `airtimes` are the costs of the radio links under link adaptation, and None where a radio hop
    costs about 1. With `both_ways`, both directions get the cost of the worse one.
    """
    cheapest = typical = 1.0
    if network.cables and airtimes is not None and np.isfinite(airtimes).any():
        cheapest, typical = np.quantile(airtimes[np.isfinite(airtimes)], [0, 0.5]).tolist()
    weights = {}
    for link, way in network.cable_ways.items():
        if not way.delivery:
            continue
        time = max(cable_cost(*link) if cable_cost else 0.0, _CABLE_SHARE * cheapest)
        if way.cost and airtimes is None:
            weights[link] = way.cost / way.delivery
            continue
        # The packets that are lost for each that crosses, after all retries.
        lost = 1 / delivery_with_retries(way.delivery, retries) - 1
        # An expected transmission count (`etx`) already includes the failed attempts. A `cost` is
        # the user's routing metric for one attempt.
        attempts = way.etx or (way.cost or 1) / way.delivery
        weights[link] = time * attempts + _LOST_HOPS * typical * lost
    if not both_ways:
        return weights
    backwards = {(port_of(end), station_at(port)): each for (port, end), each in weights.items()}
    return {link: max(each, backwards[link]) for link, each in weights.items() if link in backwards}


def _reversed(path: list[str]) -> list[str]:
    """Return a path backwards, over the same cables and radio links."""
    back = path[::-1]
    return [port_of(back[i - 1]) if is_port(stop) else stop for i, stop in enumerate(back)]


def as_route(paths: list[list[str]]) -> Route:
    """Return the tree that the paths to a flow's destinations form.

    A path lists its stations, and after each that sends by cable, that station's port.
    """
    route: dict[str, dict[str, None]] = {}  # the inner dictionaries are sets that keep their order
    for path in paths:
        for sender, listener in pairwise(path):
            if not is_port(listener):
                route.setdefault(sender, {})[listener] = None
    return {sender: tuple(listeners) for sender, listeners in route.items()}


def _given_paths(flow: Flow) -> list[list[str]]:
    """Return the path to each destination through the relays of the flow's `via`."""
    trunk = [flow.source, *(flow.via or ())]
    return [trunk if end in trunk else [*trunk, end] for end in flow.destinations]


def _check(graph: nx.Graph, widest: nx.Graph, flow: Flow, index: int) -> None:
    """Raise `BadKey` if a flow's `via` lacks a link, or no path leads to a destination.

    `widest` is a spanning tree of `graph`, which is quicker to search. `index` numbers the flow.
    """
    for a, b in (hop for path in _given_paths(flow) for hop in pairwise(path) if flow.via):
        if not graph.has_edge(a, b):
            problem = f'needs a link from "{a}" to "{b}". Add it, or list every relay on the way.'
            raise BadKey(("flows", index, "via"), problem)
    for end in flow.destinations:
        if not nx.has_path(widest, flow.source, end):
            problem = f'has no route from "{flow.source}" to "{end}".'
            cure = "Add links, or raise topology.range."
            for name, other in case_variants(graph):
                if not nx.has_path(widest, name, other):
                    cure = f'"{name}" and "{other}" differ only in case. Spell one node one way.'
            raise BadKey(("flows", index), f"{problem} {cure}")


def cheapest_paths(
    graph: nx.Graph, flow: Flow, weights: Weights, cables: CableWeights
) -> list[list[str]] | None:
    """Return a path to each of the flow's destinations, or None if one cannot be reached.

    `graph` is `StationLinks.graph`, whose `link["way"][sender]` is an index into `weights`. Where
    two stations have both a cable and a radio link, the cheaper is taken. See `as_route` for how a
    path shows that.
    """

    def cheaper(sender: str, listener: str, link: dict[str, Any]) -> float | None:
        by_radio = weights[link["way"][sender]] if "way" in link else None
        by_cable = cables.get((link["port"][sender], listener)) if "port" in link else None
        return by_radio if by_cable is None else min(by_cable, by_radio or math.inf)

    def with_ports(stations: list[str]) -> list[str]:
        path = stations[:1]
        for sender, listener in pairwise(stations):
            port, weight = port_of(sender), cheaper(sender, listener, graph[sender][listener])
            path += [port, listener] if cables.get((port, listener)) == weight else [listener]
        return path

    paths = _cheapest_stations(graph, flow, cheaper)
    return paths and [*map(with_ports, paths)]


def _cheapest_stations(
    graph: nx.Graph, flow: Flow, forward: Callable[[str, str, dict[str, Any]], float | None]
) -> list[list[str]] | None:
    """Return the stations on the way to each destination. `forward` gives the weight of a hop."""

    # A search from the destination meets each hop's listener first, and its sender second.
    def backward(listener: str, sender: str, link: dict[str, Any]) -> float | None:
        return forward(sender, listener, link)

    if flow.via:
        paths = _given_paths(flow)
        hops = (hop for path in paths for hop in pairwise(path))
        return None if any(forward(*hop, graph.edges[hop]) is None for hop in hops) else paths
    if len(flow.destinations) > 1:
        tree = nx.single_source_dijkstra_path(graph, flow.source, weight=forward)
        if any(end not in tree for end in flow.destinations):
            return None
        return [tree[end] for end in flow.destinations]
    # The search always starts at the same end, so that a flow and its opposite break ties alike.
    # A station's `rank` is its place in the network's order.
    ends = sorted((flow.source, *flow.destinations), key=lambda end: graph.nodes[end]["rank"])
    try:
        if ends[0] == flow.source:
            _, path = nx.bidirectional_dijkstra(graph, *ends, weight=forward)
            return [path]
        _, path = nx.bidirectional_dijkstra(graph, *ends, weight=backward)
        return [path[::-1]]
    except nx.NetworkXNoPath:
        return None
