"""Build the network from a scenario's sections `topology`, `flows`, `channel` and `radio`.

The steps are: take the graph of `topology.kind`; expand arrays (groups of nodes that act as one
station) into their members; apply the scenario's own nodes and links; link nodes by position if the
graph has no links; add the flows; and give every link its gain.

A station is a single node or a whole array. A flow is a stream of packets from one station to
others. The section `radio` is a link budget, which gives powers and losses in physical units.
"""

import warnings
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import networkx as nx

from netsim import limits
from netsim.errors import BadKey, InputWarning, suggest
from netsim.scenario import network_schema
from netsim.scenario.schema import ChannelSection, RadioSection
from netsim.topology.flows import make_flows
from netsim.topology.gains import set_gains
from netsim.topology.geometry import link_in_range, link_stations, strongest_pairs
from netsim.topology.kinds import KINDS, MESHES
from netsim.topology.network import Network, Stations
from netsim.topology.places import settle_places
from netsim.topology.propagation import Propagation

_BY_SENDER = {"gain_db": "gain_db_from", "delivery": "delivery_from"}
"""The link keys that may differ by direction, each with the attribute that holds it by sender."""


def build_network(
    topology: network_schema.TopologySection,
    flows: tuple[network_schema.FlowSection, ...] | None,
    channel: ChannelSection,
    radio: RadioSection | None = None,
) -> Network:
    """Return the scenario's network, or raise `BadKey` with the key that is at fault."""
    # `hub` is the relay of a `multi_way` topology, and None for other kinds.
    graph, default_flows, default_range, hub = KINDS[topology.kind](topology)
    came_linked = graph.number_of_edges() > 0
    named = {*graph, *topology.nodes, *(end for link in topology.links for end in link.ends)}
    if not named:
        raise BadKey("topology", "has no nodes. Give a kind, or links such as [[A, R], [R, B]].")
    arrays = _form_arrays(graph, topology, named)
    known = list(graph)
    _amend(graph, topology, arrays)
    if len(graph) > limits.NODES:
        raise BadKey("topology", f"has over {limits.NODES:,} nodes. Use a smaller network.")
    array_of = {node: name for name, members in arrays.items() for node in members}
    stations: Stations = {}
    for node in graph:
        station = array_of.get(node, node)
        stations[station] = arrays.get(station, (node,))

    # Latitudes and longitudes count as positions only if the scenario gives a scale in metres.
    has_scale = "reference_distance" in channel.model_fields_set or topology.interference_range
    settle_places(graph, topology, in_metres=bool(radio or topology.range or has_scale))
    seed = topology.seed or 0
    propagation = Propagation(graph, channel, radio, seed, topology.interference_range)
    radio_range = topology.range or default_range
    # Links are made from positions if the graph came without any, unless the scenario lists its
    # own and gives no range. Without a range, a link budget links the strongest neighbours.
    unlinked = not came_linked and (radio_range or not topology.links or topology.kind == "random")
    by_strength = unlinked and radio and not radio_range
    if by_strength:
        link_stations(graph, stations, strongest_pairs(propagation, stations))
    elif unlinked:
        link_in_range(graph, radio_range, array_of)
        # Without an interference range or a link budget, interference also ends at this range.
        # `cut_at` records that range, for a warning if the interference beyond it would matter.
        graph.graph["cut_at"] = None if topology.interference_range or radio else radio_range
    elif topology.range:
        warnings.warn(
            "topology.range is not used: the graph has links.", InputWarning, stacklevel=2
        )
    if topology.interference_range and topology.interference_range < (radio_range or 0):
        problem = f"is below the range. Use at least {radio_range:g}."
        raise BadKey("topology.interference_range", problem)
    for name, members in arrays.items():
        if len({graph.nodes[node]["antennas"] for node in members}) > 1:
            raise BadKey(
                "topology.nodes", f'gives members of "{name}" unequal antennas. Use one count.'
            )

    given = flows or tuple(map(network_schema.FlowSection.model_validate, default_flows))
    if not given:
        names = list(stations)
        first = names[0]
        last = names[-1]
        example = f"flows: [{{from: {first}, to: {last}}}], or flows: {{pairs: 3}}"
        raise BadKey("flows", f"is missing. Add, say, {example}.")
    # Under `multi_way`'s default flows, each terminal sends to all the others.
    all_to_all = bool(hub) and not flows and not arrays
    network = Network(graph, stations, (), hub, all_to_all, radio)
    network = replace(network, flows=make_flows(given, network, seed), propagation=propagation)
    network = replace(network, is_mesh=topology.kind in MESHES)
    if by_strength:
        # A flow's own ends and relays may be linked even if they are not among the strongest.
        for flow in network.flows:
            for end in flow.destinations:
                stops = dict.fromkeys((flow.source, *(flow.via or ()), end))
                link_stations(graph, stations, [(flow.source, end), *pairwise(stops)])
    # On a map, a link with an unplaced end is assumed to have the median gain of the others.
    is_map = topology.kind == "file" or graph.graph["on_the_globe"]
    set_gains(graph, propagation, absolute=bool(radio), is_map=is_map)
    if topology.kind != "custom":
        _warn_of_dead_ends(network, known)
    return network


def _form_arrays(
    graph: nx.Graph, topology: network_schema.TopologySection, named: set[str]
) -> Stations:
    """Return the members of each array in `topology.arrays`.

    An array that is given by its size replaces the node of its name in `graph` with that many
    members. `named` holds all node names that the scenario knows.
    """
    given = topology.arrays or {}
    if isinstance(given, tuple):
        if topology.kind != "vaa_chain":
            raise BadKey(
                "topology.arrays", "is a list only for vaa_chain. Name nodes, as in {R: 3}."
            )
        given = {f"R{i}": size for i, size in enumerate(given, 1)}
    arrays: Stations = {}
    taken = set(given)
    for name, members in given.items():
        path = ("topology", "arrays", name)
        for node in (name,) if isinstance(members, int) else members:
            if node not in named:
                raise BadKey(
                    path, f'names "{node}", which is not a node. {suggest(node, sorted(named))}'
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
    """Replace the node `name` with `members`, each of which inherits its place and its links."""
    graph.add_node(name)
    for member in members:
        graph.add_node(member, **graph.nodes[name])
        for other, link in graph[name].items():
            graph.add_edge(member, other, **link)
            # Values that are kept by sender must name the member in place of the array.
            for key in link.keys() & _BY_SENDER.values():
                graph[member][other][key] = {member: link[key][name], other: link[key][other]}
    graph.remove_node(name)
    if len(graph) > 1000:  # a smaller graph cannot reach the limit, and counting takes time
        _check_links(graph.number_of_edges())


def _check_links(count: int) -> None:
    """Raise `BadKey` if `count` is more links than a network may have."""
    if count > limits.LINKS:
        raise BadKey("topology", f"has over {limits.LINKS:,} links. Use smaller arrays.")


def _amend(graph: nx.Graph, topology: network_schema.TopologySection, arrays: Stations) -> None:
    """Add or update the nodes and links that the scenario lists, and fill in node defaults.

    What is given for an array applies to each of its members.
    """
    for name, node in topology.nodes.items():
        graph.add_nodes_from(arrays.get(name, (name,)), **node.model_dump(exclude_none=True))
    added = 0
    given: dict[tuple[str, str, str], float] = {}  # by sender, listener and key
    for index, link in enumerate(topology.links):
        ends = [arrays.get(end, (end,)) for end in link.ends]
        if set(ends[0]) & set(ends[1]):
            raise BadKey(("topology", "links", index), "joins a node to itself. Name two nodes.")
        added += len(ends[0]) * len(ends[1])
        _check_links(added)
        for key, value in link.values.items():
            both_ways = link.between or key not in _BY_SENDER
            ways = (link.ends, link.ends[::-1]) if both_ways else (link.ends,)
            for way in ways:
                earlier = given.setdefault((way[0], way[1], key), value)
                if earlier != value:
                    cure = "Keep one, or give each direction as {from, to}."
                    cure = cure if key in _BY_SENDER else "Links work both ways: keep one."
                    problem = f"gives this link a second {key}. {cure}"
                    raise BadKey(("topology", "links", index), problem)
        for a, b in product(*ends):
            graph.add_edge(a, b)
            _set_link_values(graph[a][b], link, a, b)
    for _, keys in graph.nodes(data=True):
        keys.setdefault("antennas", 1)
        keys.setdefault("power_db", 0.0)


def _set_link_values(
    keys: dict[str, Any], link: network_schema.LinkSection, a: str, b: str
) -> None:
    """Copy a scenario's link from `a` to `b` into the attributes `keys` of the graph's edge.

    `link.between` is set if the link was given for both directions. A value for one direction also
    holds for the way back, unless that has a value already. Where the directions differ, `gain_db`
    is the lower gain.
    """
    for key, value in link.values.items():
        if key not in _BY_SENDER:
            keys[key] = value
            continue
        earlier_by_sender = keys.pop(_BY_SENDER[key], {})
        back = earlier_by_sender.get(b, keys.get(key, value))
        each_way = {a: value, b: value if link.between else back}
        if key == "gain_db":
            keys[key] = min(each_way.values())
        if key == "delivery" or each_way[a] != each_way[b]:
            keys[_BY_SENDER[key]] = each_way


def _warn_of_dead_ends(network: Network, known: list[str]) -> None:
    """Warn of added nodes that can relay nothing and end no flow, as a mistyped name would add.

    `known` lists the nodes that the graph had before the scenario's own were added.
    """
    ends = {end for flow in network.flows for end in (flow.source, *flow.destinations)}
    for node in sorted(set(network.graph) - set(known) - ends):
        if network.graph.degree(node) < 2:
            message = f'topology: the added node "{node}" leads nowhere. {suggest(node, known)}'
            warnings.warn(message, InputWarning, stacklevel=2)
