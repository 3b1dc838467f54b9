"""Make a scenario's flows: those that it lists, and those that it asks to have drawn at random.

A flow is a stream of packets from one source to one or more destinations. Its ends are stations:
single nodes, or arrays of nodes that act as one. A `path` locates a scenario key, for messages.
"""

import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise
from random import Random

import networkx as nx

from netsim import limits
from netsim.errors import BadKey, InputWarning, KeyPath, suggest
from netsim.scenario import network_schema
from netsim.topology.cables import station_at
from netsim.topology.network import Flow, Network


def make_flows(
    given: Sequence[network_schema.FlowSection], network: Network, seed: int
) -> tuple[Flow, ...]:
    """Return the flows of all items of `flows`, each with a unique name such as "A->B".

    `seed` serves the items that are drawn at random and have no seed of their own.
    """
    flows: dict[str, Flow] = {}
    for index, entry in enumerate(given):
        for source, ends in _ends(entry, ("flows", index), network, seed):
            name = f"{source}->{','.join(ends)}"
            while name in flows:
                name += f"#{index + 1}"
            flows[name] = Flow(name, source, ends, entry.via, entry.load, entry.weight)
        if len(flows) > limits.FLOWS:
            problem = f"makes over {limits.FLOWS:,} flows. Give pairs a smaller number."
            raise BadKey(("flows", index), problem)
    return tuple(flows.values())


def limited_flows(network: Network) -> tuple[Flow, ...]:
    """Return the flows whose rate has a limit, and warn of the others.

    Without `radio` a cable has no rate, so a flow on cables alone could carry any amount.
    """
    if network.radio or not network.cables:
        return network.flows
    # Each direction of a cable, by (port, listener). `station_at` gives the port's own station.
    ways = network.cable_ways.items()
    wired = nx.DiGraph((station_at(port), end) for (port, end), way in ways if way.delivery)

    def is_on_cables(flow: Flow) -> bool:
        # `via` lists the relays that the flow must take.
        if flow.via:
            trunk = [flow.source, *flow.via]
            last_hops = [(trunk[-1], end) for end in flow.destinations if end not in trunk]
            return all(wired.has_edge(*hop) for hop in (*pairwise(trunk), *last_hops))
        return flow.source in wired and nx.descendants(wired, flow.source) >= {*flow.destinations}

    limited = tuple(flow for flow in network.flows if not is_on_cables(flow))
    cure = "Add a radio section, with which cables have a rate."
    if not limited:
        raise BadKey("flows", f"all run on cables alone, which have no limit without radio. {cure}")
    if left_out := [flow.name for flow in network.flows if flow not in limited]:
        subject = f"{left_out[0]} runs on cables alone, and is"
        if len(left_out) > 1:
            subject = f"{len(left_out):,} (such as {left_out[0]}) run on cables alone, and are"
        message = f"flows: {subject} left out: without radio, a cable has no limit. {cure}"
        warnings.warn(message, InputWarning, stacklevel=3)
    return limited


def _ends(
    entry: network_schema.FlowSection, path: KeyPath, network: Network, seed: int
) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield (source, destinations) for each flow of one item, both ways for a drawn pair."""
    if entry.source and entry.to:
        _check_stops(
            {"from": (entry.source,), "via": entry.via or (), "to": entry.to}, path, network
        )
        yield entry.source, entry.to
        return
    random = Random(seed if entry.seed is None else entry.seed)
    if entry.gateway:
        _check_name(entry.gateway, (*path, "gateway"), network)
        pairs = _to_gateway(entry.gateway, entry.pairs, path, network, random)
    else:
        pairs = _random_pairs(entry.pairs or 0, path, network, random)
    for a, b in pairs:
        yield from ((a, (b,)), (b, (a,)))


def _components(network: Network) -> list[list[str]]:
    """Return the groups of stations that reach each other both ways, by radio or by cable.

    Each group is in the network's order.
    """
    graph = nx.empty_graph(network.stations)
    station_of = network.station_of
    # `ratios` holds a link's packet delivery ratio from each end, or is None if it has none.
    graph.add_edges_from(
        (station_of[a], station_of[b])
        for a, b, ratios in network.graph.edges(data="delivery_from")
        if not ratios or min(ratios.values()) > 0
    )
    cables = (cable.ends for cable in network.cables if min(cable.delivery) > 0)
    graph.add_edges_from((station_of[a], station_of[b]) for a, b in cables)
    rank = {name: i for i, name in enumerate(network.stations)}
    return [sorted(component, key=rank.__getitem__) for component in nx.connected_components(graph)]


def _random_pairs(count: int, path: KeyPath, network: Network, random: Random) -> list[list[str]]:
    """Return `count` distinct pairs, drawn uniformly from the stations that routes can join.

    They are drawn one by one, so that a larger count keeps the pairs of a smaller one.
    """
    components = _components(network)
    pair_counts = [len(component) * (len(component) - 1) // 2 for component in components]
    _check_count(count, sum(pair_counts), path)
    pairs: dict[frozenset[str], list[str]] = {}
    while len(pairs) < count:
        (component,) = random.choices(components, weights=pair_counts)
        pair = random.sample(component, 2)
        pairs.setdefault(frozenset(pair), pair)
    return list(pairs.values())


def _to_gateway(
    gateway: str, count: int | None, path: KeyPath, network: Network, random: Random
) -> list[list[str]]:
    """Pair the gateway with `count` random stations that can reach it, or with all if None."""
    others = next(component for component in _components(network) if gateway in component)
    others.remove(gateway)
    _check_count(count or 1, len(others), path)
    if count:
        random.shuffle(others)
    elif cut_off := len(network.stations) - 1 - len(others):
        message = (
            f'flows: no route joins "{gateway}" to {cut_off:,} of the nodes, which get no flow.'
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return [[other, gateway] for other in others[:count]]


def _check_count(count: int, possible: int, path: KeyPath) -> None:
    """Raise `BadKey` if more pairs are asked for than are possible."""
    if count > possible:
        problem = f"asks for more pairs than the {possible:,} that routes can join."
        raise BadKey(path, f"{problem} Ask for fewer, add links, or raise topology.range.")


def _check_name(name: str, path: KeyPath, network: Network) -> None:
    """Raise `BadKey` unless `name` is a station: a single node, or a whole array."""
    array = network.station_of.get(name, name)
    if array != name:
        raise BadKey(path, f'names "{name}", a member of an array. Use "{array}".')
    if name not in network.stations:
        raise BadKey(
            path, f'names "{name}", which is not a node. {suggest(name, network.stations)}'
        )


def _check_stops(stops: dict[str, tuple[str, ...]], path: KeyPath, network: Network) -> None:
    """Raise `BadKey` if a flow's `from`, `via` and `to` name an unknown station, or one twice."""
    seen: set[str] = set()
    for key, names in stops.items():
        for name in names:
            _check_name(name, (*path, key), network)
            # A relay of a multicast flow may be one of its destinations.
            passed = key == "to" and len(names) > 1 and name in stops["via"]
            if (name in seen and not passed) or names.count(name) > 1:
                raise BadKey((*path, key), f'comes back to "{name}". Name it once.')
            seen.add(name)
