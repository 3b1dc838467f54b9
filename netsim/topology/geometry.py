"""Links and gains from positions."""

import math
from collections.abc import Sequence

import networkx as nx

from netsim import limits
from netsim.errors import BadKey
from netsim.scenario.schema import Channel

_GAINS_DB = (-300, 150)  # powers beyond these would leave the range of float32


def _places(graph: nx.Graph) -> dict[str, tuple[float, ...]]:
    return {node: (*place, 0.0)[:3] for node, place in graph.nodes(data="position") if place}


def link_in_range(
    graph: nx.Graph, radio_range: float | None, array_of: dict[str, str], routable: bool = True
) -> None:
    places = _places(graph)
    if not places:
        return
    from scipy.spatial import KDTree  # slow to import, and most topologies do without

    nodes, tree = list(places), KDTree(list(places.values()))
    reach = math.inf if radio_range is None else radio_range * (1 + 1e-9)
    if (tree.count_neighbors(tree, reach) - len(nodes)) / 2 > limits.LINKS:
        key = "topology.range" if routable else "topology.interference_range"
        raise BadKey(key, f"gives over {limits.LINKS:,} links. Set a shorter range.")
    pairs = ((nodes[i], nodes[j]) for i, j in sorted(tree.query_pairs(reach)))
    apart = ((a, b) for a, b in pairs if array_of.get(a, a) != array_of.get(b, b))
    graph.add_edges_from([pair for pair in apart if pair not in graph.edges], routable=routable)


def path_gain_db(channel: Channel, a: Sequence[float], b: Sequence[float]) -> float:
    distance = math.dist((*a, 0.0)[:3], (*b, 0.0)[:3]) / channel.reference_distance
    return round(-10 * channel.path_loss_exponent * math.log10(distance), 9)


def set_gains(graph: nx.Graph, channel: Channel, array_of: dict[str, str]) -> None:
    """Give every link its `gain_db`, `phase_deg` and `routable`."""
    places = _places(graph)
    occupants: dict[tuple[float, ...], str] = {}
    for node, place in places.items():
        other = occupants.setdefault(place, node)
        if array_of.get(node, node) != array_of.get(other, other):
            raise BadKey("topology.nodes", f'puts "{other}" and "{node}" in one place. Move one.')
    for a, b, link in graph.edges(data=True):
        if "gain_db" not in link:
            link["gain_db"] = 0.0
            if a in places and b in places and places[a] != places[b]:
                link["gain_db"] = path_gain_db(channel, places[a], places[b])
        if not _GAINS_DB[0] <= link["gain_db"] <= _GAINS_DB[1]:
            raise BadKey(
                "topology",
                f'has a gain of {link["gain_db"]:.0f} dB between "{a}" and "{b}". Keep gains from '
                f"{_GAINS_DB[0]} to {_GAINS_DB[1]} dB: set channel.reference_distance or gain_db.",
            )
        link.setdefault("phase_deg", 0.0)
        link.setdefault("routable", True)
