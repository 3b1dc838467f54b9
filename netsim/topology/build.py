"""Build the network from a scenario's sections `topology`, `flows`, `channel` and `radio`.

The steps are: take the graph of `topology.kind`, and set its cables apart; expand arrays (groups of
nodes that act as one station) into their members; apply the scenario's own nodes and links; link
nodes by position if the graph has no links; add the flows; and give every radio link its gain.

A station is a single node or a whole array. A flow is a stream of packets from one station to
others. The section `radio` is a link budget, which gives powers and losses in physical units.
"""

import warnings
from dataclasses import replace
from itertools import pairwise

import networkx as nx

from netsim import limits
from netsim.errors import BadKey, InputWarning, suggest
from netsim.scenario import network_schema
from netsim.scenario.schema import ChannelSection, RadioSection
from netsim.topology.cables import cable_records, port_of, take_cables
from netsim.topology.flows import limited_flows, make_flows
from netsim.topology.gains import set_gains
from netsim.topology.geometry import link_in_range, link_stations, strongest_pairs
from netsim.topology.kinds import KINDS, MESHES
from netsim.topology.listed_links import BY_SENDER, apply_links, check_link_count
from netsim.topology.network import Network, Stations
from netsim.topology.places import settle_places
from netsim.topology.plausibility import warn_of_implausible_input
from netsim.topology.propagation import Propagation


def build_network(
    topology: network_schema.TopologySection,
    flows: tuple[network_schema.FlowSection, ...] | None,
    channel: ChannelSection,
    radio: RadioSection | None = None,
) -> Network:
    """Return the scenario's network, or raise `BadKey` with the key that is at fault."""
    # `hub` is the relay of a `multi_way` topology, and None for other kinds.
    graph, default_flows, default_range, hub = KINDS[topology.kind](topology)
    cables = take_cables(graph)
    # Whether the graph brings its own links. Cables alone count only if no `range` is given, since
    # a range then asks for radio links to be added.
    came_linked = bool(graph.number_of_edges() or (cables.number_of_edges() and not topology.range))
    named = {*graph, *topology.nodes, *(end for link in topology.links for end in link.ends)}
    if not named:
        raise BadKey("topology", "has no nodes. Give a kind, or links such as [[A, R], [R, B]].")
    arrays = _form_arrays(graph, cables, topology, named)
    # The nodes before the scenario's own are added, against which mistyped names are found.
    known = list(graph)
    _apply_nodes(graph, topology, arrays)
    apply_links(graph, cables, topology.links, arrays)
    for _, keys in graph.nodes(data=True):
        keys.setdefault("antennas", 1)
        keys.setdefault("power_db", 0.0)
    if len(graph) > limits.NODES:
        raise BadKey("topology", f"has over {limits.NODES:,} nodes. Use a smaller network.")
    array_of = {node: name for name, members in arrays.items() for node in members}
    stations: Stations = {}
    for node in graph:
        station = array_of.get(node, node)
        stations[station] = arrays.get(station, (node,))

    # Latitudes and longitudes count as positions only if the scenario gives a scale in metres.
    has_scale = "reference_distance" in channel.model_fields_set or topology.interference_range
    in_metres = bool(radio or topology.range or has_scale)
    settle_places(graph, topology, in_metres, lengths_are_metres=bool(radio))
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
    all_to_all = bool(hub) and not flows and not arrays and not cables.number_of_edges()
    wired = cable_records(cables, default_mbps=topology.wired_mbps if radio else None)
    network = Network(graph, stations, (), hub, all_to_all, radio, cables=wired)
    network = replace(network, flows=make_flows(given, network, seed), propagation=propagation)
    network = replace(network, is_mesh=topology.kind in MESHES)
    if by_strength:
        # A flow's own ends and relays may be linked even if they are not among the strongest.
        for flow in network.flows:
            for end in flow.destinations:
                stops = dict.fromkeys((flow.source, *(flow.via or ()), end))
                link_stations(graph, stations, [(flow.source, end), *pairwise(stops)])
    warn_of_implausible_input(network, topology, known)
    is_map = topology.kind == "file" or graph.graph["on_the_globe"]
    set_gains(graph, propagation, radio, is_map, topology.weakest_dbm)
    _warn_of_unused_cables(network)
    return replace(network, flows=limited_flows(network))


def _warn_of_unused_cables(network: Network) -> None:
    """Warn of a cable that reaches only some members of an array, since no route can take it."""
    for cable in network.cables:
        a, b = (network.station_of[end] for end in cable.ends)
        if a != b and (port_of(a), b) not in network.cable_ways:
            message = (
                f'topology: the cable between "{cable.ends[0]}" and "{cable.ends[1]}" is not used, '
                f'since it joins only some members of "{a}" and "{b}". Give it to the whole array.'
            )
            warnings.warn(message, InputWarning, stacklevel=3)
            return


def _form_arrays(
    graph: nx.Graph, cables: nx.Graph, topology: network_schema.TopologySection, named: set[str]
) -> Stations:
    """Return the members of each array in `topology.arrays`.

    An array that is given by its size replaces the node of its name with that many members, both
    in `graph` and among the `cables`. `named` holds all node names that the scenario knows.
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
            if name in cables:
                _clone(cables, name, members)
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
            for key in link.keys() & BY_SENDER.values():
                graph[member][other][key] = {member: link[key][name], other: link[key][other]}
    graph.remove_node(name)
    if len(graph) > 1000:  # a smaller graph cannot reach the limit, and counting takes time
        check_link_count(graph.number_of_edges())


def _apply_nodes(
    graph: nx.Graph, topology: network_schema.TopologySection, arrays: Stations
) -> None:
    """Add or update the nodes that the scenario lists. An array stands for each of its members."""
    for name, node in topology.nodes.items():
        graph.add_nodes_from(arrays.get(name, (name,)), **node.model_dump(exclude_none=True))
