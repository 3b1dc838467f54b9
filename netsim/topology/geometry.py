"""Links and gains from positions."""

import math

import networkx as nx

from netsim import limits
from netsim.errors import BadKey
from netsim.scenario.schema import Channel

_GAINS_DB = (-300, 150)  # powers beyond these would leave the range of float32


def _places(graph: nx.Graph) -> dict[str, tuple[float, ...]]:
    return {node: (*place, 0.0)[:3] for node, place in graph.nodes(data="position") if place}


def link_in_range(graph: nx.Graph, radio_range: float | None, array_of: dict[str, str]) -> None:
    places = _places(graph)
    if not places:
        return
    from scipy.spatial import KDTree  # slow to import, and most topologies do without

    nodes, tree = list(places), KDTree(list(places.values()))
    reach = math.inf if radio_range is None else radio_range * (1 + 1e-9)
    if (tree.count_neighbors(tree, reach) - len(nodes)) / 2 > limits.LINKS:
        raise BadKey("topology.range", f"gives over {limits.LINKS:,} links. Set a shorter range.")
    pairs = ((nodes[i], nodes[j]) for i, j in sorted(tree.query_pairs(reach)))
    graph.add_edges_from((a, b) for a, b in pairs if array_of.get(a, a) != array_of.get(b, b))


def set_gains(graph: nx.Graph, channel: Channel, array_of: dict[str, str]) -> None:
    """Give every link its `gain_db`, `phase_deg` and `cost`."""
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
                distance = math.dist(places[a], places[b]) / channel.reference_distance
                link["gain_db"] = round(-10 * channel.path_loss_exponent * math.log10(distance), 9)
        if not _GAINS_DB[0] <= link["gain_db"] <= _GAINS_DB[1]:
            raise BadKey(
                "topology",
                f'has a gain of {link["gain_db"]:.0f} dB between "{a}" and "{b}". Keep gains from '
                f"{_GAINS_DB[0]} to {_GAINS_DB[1]} dB: set channel.reference_distance or gain_db.",
            )
        link.setdefault("phase_deg", 0.0)
        # One for the hop's slot, and the power that it would take to make it a link of 0 dB.
        link.setdefault("cost", 1 + 10 ** (-link["gain_db"] / 10))
