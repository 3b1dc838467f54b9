"""Choose where the map draws each node.

A station is what sends or listens as one: a single node, or an array of member nodes. A node's
`position` also sets the gains of its links, whereas its `drawn_at` is for pictures only.
`network_map` scales the result to the page.
"""

import math
from itertools import chain, islice

import networkx as nx
import numpy as np

from netsim.topology.network import Network

DRAWN_LINKS = 20_000
"""The most links that a map draws, or uses to place nodes."""
_FAR = 3.5
"""A station is an outlier beyond this multiple of the radius that holds 3/4 of the stations."""

Places = dict[str, np.ndarray]
"""The position (x, y) of each node or station, by name."""


def map_places(network: Network) -> tuple[Places, set[str]]:
    """Return the position of each node, and the set of nodes that are not drawn to scale.

    If at least two stations have positions, those are used. Stations without one, and outliers, are
    then not to scale. Otherwise a force-directed layout places all stations. The members of an
    array are stacked vertically, unless each has a position of its own.
    """
    nodes, station_of = network.graph.nodes, network.station_of
    given = {station_of[n]: nodes[n].get("position") or nodes[n].get("drawn_at") for n in nodes}
    fixed = {name: np.array(place[:2], float) for name, place in given.items() if place}
    graph = nx.empty_graph(network.stations)
    links = chain((cable.ends for cable in network.cables), network.graph.edges)
    graph.add_edges_from((station_of[a], station_of[b]) for a, b in islice(links, DRAWN_LINKS))
    not_to_scale: set[str] = set()
    if len(fixed) > 1:
        not_to_scale = (given.keys() - fixed.keys()) | _pull_in_outliers(fixed)
        _place_among_neighbours(graph, fixed)
    elif len(graph) <= 200 and nx.is_connected(graph):
        fixed = nx.kamada_kawai_layout(graph)
    else:
        iterations = max(2, min(50, 50_000 // len(graph)))  # fewer on a large graph, to save time
        fixed = nx.spring_layout(graph, seed=0, iterations=iterations)
    # The members of an array are a quarter of the typical distance between stations apart.
    member_spacing = 0.25 * _extent(fixed) / math.sqrt(len(fixed))
    _spread_coincident(fixed, min(0.6 * member_spacing, _extent(fixed) / 70))
    places = {}
    for name, members in network.stations.items():
        positions = {nodes[node].get("position") for node in members}
        each_has_own = len(positions) == len(members) > 1 and None not in positions
        for index, node in enumerate(members):
            if each_has_own and name not in not_to_scale:
                places[node] = np.array(nodes[node]["position"][:2])
            else:
                height = member_spacing * ((len(members) - 1) / 2 - index)
                places[node] = fixed[name] + np.array([0, height])
    return places, {node for node in nodes if station_of[node] in not_to_scale}


def _extent(places: Places) -> float:
    """Return the longer side of the box around `places`, or 1 if they all coincide."""
    return float(np.ptp([*places.values()], axis=0).max()) or 1.0


def _pull_in_outliers(places: Places) -> set[str]:
    """Move outliers in to the edge of the other stations, in place, and return their names.

    A few stations in another town would otherwise shrink all the rest to a dot.
    """
    centre = np.median([*places.values()], axis=0)
    radii = {name: math.dist(place, centre) for name, place in places.items()}
    limit = _FAR * float(np.quantile([*radii.values()], 0.75))
    enough_to_judge = len(places) >= 12
    outliers = {name for name in places if enough_to_judge and radii[name] > limit > 0}
    # Outliers keep their direction, and go 10% beyond the farthest of the other stations.
    edge = 1.1 * max(radii[name] for name in places.keys() - outliers)
    for name in outliers:
        places[name] = centre + (places[name] - centre) * edge / radii[name]
    return outliers


def _place_among_neighbours(graph: nx.Graph, places: Places) -> None:
    """Add each station that `places` lacks, near the mean position of its placed neighbours."""
    size = _extent(places)
    corner = np.min([*places.values()], axis=0)
    rng = np.random.default_rng(0)
    # A step in a random direction keeps stations with the same neighbours apart.
    spread = 0.15 * size / math.sqrt(len(graph))
    # Layer n holds the stations that are n hops from a placed one, so layer 0 needs no work.
    for layer in list(nx.bfs_layers(graph, list(places)))[1:]:
        for name in layer:
            near = [places[other] for other in graph[name] if other in places]
            angle = 2 * math.pi * rng.random()
            aside = spread * max(1, 40 / len(graph)) * np.array([math.cos(angle), math.sin(angle)])
            places[name] = np.mean(near, axis=0) + aside
    for name in graph:  # stations with no path to a placed one go in a band below the rest
        places.setdefault(name, corner + size * rng.uniform([0, -0.15], [1, -0.05]))


def _spread_coincident(places: Places, radius: float) -> None:
    """Spread the stations that share a position over a circle of `radius` around it."""
    sites: dict[tuple[float, ...], list[str]] = {}
    for name, place in places.items():
        sites.setdefault(tuple(place), []).append(name)
    for names in sites.values():
        if len(names) == 1:
            continue
        for index, name in enumerate(names):
            angle = 2 * math.pi * index / len(names)
            places[name] = places[name] + radius * np.array([math.cos(angle), math.sin(angle)])
