"""From a scenario to its network: the kind's graph, then arrays, amendments, gains and flows."""

import warnings
from itertools import product

import networkx as nx

from netsim import limits
from netsim.errors import BadKey, InputWarning, KeyPath, suggest
from netsim.scenario import network_schema
from netsim.scenario.schema import Channel
from netsim.topology.geometry import link_in_range, set_gains
from netsim.topology.kinds import KINDS
from netsim.topology.network import Flow, Network

Arrays = dict[str, tuple[str, ...]]


def build_network(
    topology: network_schema.Topology,
    flows: tuple[network_schema.Flow, ...] | None,
    channel: Channel,
) -> Network:
    graph, usual_flows, usual_range, hub = KINDS[topology.kind](topology)
    came_linked = graph.number_of_edges() > 0
    named = {*graph, *topology.nodes, *(end for link in topology.links for end in link.between)}
    if not named:
        raise BadKey("topology", "has no nodes. Give a kind, or links such as [[A, R], [R, B]].")
    arrays = _form_arrays(graph, topology, named)
    known = list(graph)
    _amend(graph, topology, arrays)
    if len(graph) > limits.NODES:
        raise BadKey("topology", f"has over {limits.NODES:,} nodes. Use a smaller network.")
    array_of = {node: name for name, members in arrays.items() for node in members}
    stations = {array_of.get(n, n): arrays.get(array_of.get(n, n), (n,)) for n in graph}

    radio_range = topology.range or usual_range
    if not came_linked and (radio_range or not topology.links or topology.kind == "random"):
        link_in_range(graph, radio_range, array_of)
        graph.graph["cut_at"] = None if topology.interference_range else radio_range
    elif topology.range:
        warnings.warn(
            "topology.range is not used: the graph has links.", InputWarning, stacklevel=2
        )
    if topology.interference_range:
        if topology.interference_range < (radio_range or 0):
            problem = f"is below the range. Use at least {radio_range:g}."
            raise BadKey("topology.interference_range", problem)
        link_in_range(graph, topology.interference_range, array_of, routable=False)
    set_gains(graph, channel, array_of)
    for name, members in arrays.items():
        if len({graph.nodes[node]["antennas"] for node in members}) > 1:
            raise BadKey(
                "topology.nodes", f'gives members of "{name}" unequal antennas. Use one count.'
            )

    given = flows or tuple(map(network_schema.Flow.model_validate, usual_flows))
    if not given:
        first, last = list(stations)[0], list(stations)[-1]  # noqa: RUF015
        raise BadKey("flows", f"is missing. Add, say, flows: [{{from: {first}, to: {last}}}].")
    all_to_all = bool(hub) and not flows and not arrays
    network = Network(graph, stations, _flows(given, stations, array_of), hub, all_to_all)
    if topology.kind != "custom":
        _warn_of_strays(network, known)
    return network


def _form_arrays(graph: nx.Graph, topology: network_schema.Topology, named: set[str]) -> Arrays:
    """Replace each node that has a size by its members, which inherit its place and links."""
    given = topology.arrays or {}
    if isinstance(given, tuple):
        if topology.kind != "vaa_chain":
            raise BadKey(
                "topology.arrays", "is a list only for vaa_chain. Name nodes, as in {R: 3}."
            )
        given = {f"R{i}": size for i, size in enumerate(given, 1)}
    arrays: Arrays = {}
    taken = set(given)
    for name, members in given.items():
        path = ("topology", "arrays", name)
        for node in (name,) if isinstance(members, int) else members:
            if node not in named:
                raise BadKey(
                    path, f'names "{node}", which is no node. {suggest(node, sorted(named))}'
                )
        if isinstance(members, int):
            members = tuple(f"{name}.{i + 1}" for i in range(members))
            taken.update(node for node in members if node in graph)
            _clone(graph, name, members)
        elif name in graph:
            raise BadKey(path, "is already the name of a node. Give the array another name.")
        for node in members:
            if node in taken:
                raise BadKey(path, f'would use "{node}" twice. Give each node one array and name.')
            taken.add(node)
        arrays[name] = members
    return arrays


def _clone(graph: nx.Graph, name: str, members: tuple[str, ...]) -> None:
    graph.add_node(name)
    for member in members:
        graph.add_node(member, **graph.nodes[name])
        graph.add_edges_from((member, other, link) for other, link in graph[name].items())
    graph.remove_node(name)
    _check_links(graph.number_of_edges() if len(graph) > 1000 else 0)


def _check_links(count: int) -> None:
    if count > limits.LINKS:
        raise BadKey("topology", f"has over {limits.LINKS:,} links. Use smaller arrays.")


def _amend(graph: nx.Graph, topology: network_schema.Topology, arrays: Arrays) -> None:
    for name, node in topology.nodes.items():
        graph.add_nodes_from(arrays.get(name, (name,)), **node.model_dump(exclude_none=True))
    added = 0
    given: dict[tuple[frozenset[str], str], float] = {}
    for index, link in enumerate(topology.links):
        ends = [arrays.get(end, (end,)) for end in link.between]
        if set(ends[0]) & set(ends[1]):
            raise BadKey(("topology", "links", index), "joins a node to itself. Name two nodes.")
        _check_links(added := added + len(ends[0]) * len(ends[1]))
        keys = link.model_dump(exclude_none=True, exclude={"between"})
        for key, value in keys.items():
            if given.setdefault((frozenset(link.between), key), value) != value:
                problem = f"gives this link a second {key}. Links work both ways: keep one."
                raise BadKey(("topology", "links", index), problem)
        graph.add_edges_from(product(*ends), **keys)
    for _, keys in graph.nodes(data=True):
        keys.setdefault("antennas", 1)
        keys.setdefault("power_db", 0.0)


def _flows(
    given: tuple[network_schema.Flow, ...], stations: Arrays, array_of: dict[str, str]
) -> tuple[Flow, ...]:
    def check(name: str, path: KeyPath) -> None:
        if name in array_of:
            raise BadKey(path, f'names "{name}", a member of an array. Use "{array_of[name]}".')
        if name not in stations:
            raise BadKey(path, f'names "{name}", which is no node. {suggest(name, stations)}')

    flows: dict[str, Flow] = {}
    for index, flow in enumerate(given):
        stops = {"from": (flow.source,), "via": flow.via or (), "to": flow.to}
        seen: set[str] = set()
        for key, names in stops.items():
            for name in names:
                check(name, ("flows", index, key))
                # A relay of a multicast flow may be one of its destinations.
                passed = key == "to" and len(flow.to) > 1 and name in stops["via"]
                if (name in seen and not passed) or names.count(name) > 1:
                    raise BadKey(("flows", index, key), f'comes back to "{name}". Name it once.')
                seen.add(name)
        name = f"{flow.source}->{','.join(flow.to)}"
        while name in flows:
            name += f"#{index + 1}"
        flows[name] = Flow(name, flow.source, flow.to, flow.via, flow.load)
    return tuple(flows.values())


def _warn_of_strays(network: Network, known: list[str]) -> None:
    """A mistyped name in an amendment would silently add a useless node."""
    ends = {end for flow in network.flows for end in (flow.source, *flow.destinations)}
    for node in sorted(set(network.graph) - set(known) - ends):
        if network.graph.degree(node) < 2:
            message = f'topology: the added node "{node}" leads nowhere. {suggest(node, known)}'
            warnings.warn(message, InputWarning, stacklevel=2)
