"""Warnings about a network that no radio could have, or that a typing error would give.

`build` calls these once the network has its nodes and links, and before any gain is computed.
"""

import math
import warnings
from statistics import median

import networkx as nx

from netsim.errors import InputWarning, case_variants, suggest
from netsim.scenario.network_schema import TopologySection
from netsim.topology.gains import reports_quality
from netsim.topology.network import Network

_HORIZON_M = 400_000
"""Hardly any two places on the ground that are further apart than this see each other."""
_OUTLIER_FACTOR = 20
"""A link this many times as long as the median of the others does not belong to the same mesh."""
_HIGHEST_POWER_DBM = 70
"""10 kW. A higher number is more likely a power in milliwatts."""


def warn_of_implausible_input(
    network: Network, topology: TopologySection, known: list[str]
) -> None:
    """Give all these warnings. `known` lists the nodes of the topology's kind or file."""
    messages = [
        _amplifying_link(network, topology),
        _excessive_power(network),
        _far_off_node(network.graph),
        *_mistyped_names(network, topology, known),
    ]
    for message in filter(None, messages):
        warnings.warn(message, InputWarning, stacklevel=2)


def _amplifying_link(network: Network, topology: TopologySection) -> str | None:
    """Describe a loss below 0 dB, or under `radio` any gain above 0 dB, if there is one."""
    if network.radio:
        for a, b, link in network.graph.edges(data=True):
            gain_db = max(link.get("gain_db_from", {}).values(), default=link.get("gain_db", 0))
            if gain_db > 0:
                return (
                    f'topology: the link between "{a}" and "{b}" has a loss below 0 dB, which '
                    f"amplifies. For a loss of {gain_db:g} dB, write loss_db: {gain_db:g}."
                )
        return None
    for index, item in enumerate(topology.links):
        if item.loss_db is not None and item.loss_db < 0:
            what = "has a loss below 0 dB, which amplifies. If it is a gain, name it gain_db."
            return f"topology.links.{index} {what}"
    return None


def _excessive_power(network: Network) -> str | None:
    """Describe a transmit power that only a broadcasting station has, if there is one."""
    power_dbm = max(network.radio.power_dbm) if network.radio else -math.inf
    if power_dbm <= _HIGHEST_POWER_DBM:
        return None
    kilowatts = 10 ** (power_dbm / 10 - 6)
    return (
        f"radio.power_dbm: {power_dbm:g} dBm is {kilowatts:,.0f} kW. If you mean milliwatts, "
        f"write {power_dbm:g} mW."
    )


def _far_off_node(graph: nx.Graph) -> str | None:
    """Describe the node of a map whose radio link reaches furthest beyond the horizon, if any.

    Such a link is taken as meant if the map's other links are long too, and it reports no quality.
    """
    if not graph.graph["on_the_globe"]:
        return None
    places = {node: place for node, place in graph.nodes(data="position") if place}
    lengths_m = {
        (a, b): math.dist(places[a], places[b])
        for a, b in graph.edges
        if a in places and b in places
    }
    if max(lengths_m.values(), default=0) <= _HORIZON_M:
        return None
    near_m = [length for length in lengths_m.values() if length <= _HORIZON_M]
    outlier_m = _OUTLIER_FACTOR * median(near_m) if near_m else math.inf
    too_long = [
        ends
        for ends, length_m in lengths_m.items()
        if length_m > _HORIZON_M and (length_m > outlier_m or reports_quality(graph.edges[ends]))
    ]
    if not too_long:
        return None
    ends = max(too_long, key=lengths_m.__getitem__)
    # Positions are counted from a central node, so the misplaced end is the one further out.
    near, far = sorted(ends, key=lambda node: math.hypot(*places[node]))
    ratio = graph.edges[ends].get("delivery_from", {}).get(far)
    return (
        f'topology: "{far}" is far off: its radio link to "{near}" is '
        f"{lengths_m[ends] / 1000:,.0f} km long"
        + (f", though it delivers {ratio:.0%}" if ratio else "")
        + ". Check its place, whose latitude and longitude may be swapped, or mark the link wired."
        + (f" {len(too_long) - 1:,} more links are as doubtful." if len(too_long) > 1 else "")
    )


def _mistyped_names(network: Network, topology: TopologySection, known: list[str]) -> list[str]:
    """Describe the nodes that the scenario adds, and that a mistyped name would add.

    They differ from another node only in case, or they can relay nothing and end no flow.
    """
    graph = network.graph
    added = set(graph) - set(known)
    variants = {name: other for name, other in case_variants(graph) if name in added}
    messages = [
        f'topology: "{name}" differs from "{other}" only in case. Did you mean "{other}"?'
        for name, other in list(variants.items())[:1]
    ]
    if topology.kind != "custom":
        ends = {end for flow in network.flows for end in (flow.source, *flow.destinations)}
        cabled = nx.Graph(cable.ends for cable in network.cables)
        for node in sorted(added - ends - variants.keys()):
            if len({*graph[node], *cabled.adj.get(node, ())}) < 2:
                cure = suggest(node, known)
                messages.append(f'topology: the added node "{node}" leads nowhere. {cure}')
    return messages
