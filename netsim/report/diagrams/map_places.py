"""Where a map draws each node."""

import math
from itertools import islice

import networkx as nx
import numpy as np

from netsim.topology.network import Network

DRAWN_LINKS = 20_000
_FAR = 3.5  # times the radius that holds three quarters of the nodes

Places = dict[str, np.ndarray]


def map_places(network: Network) -> tuple[Places, set[str]]:
    """Also the nodes that are not to scale: those without a place, and those very far out."""
    nodes, of = network.graph.nodes, network.station_of
    given = {of[n]: nodes[n].get("position") or nodes[n].get("drawn_at") for n in nodes}
    fixed = {name: np.array(place[:2], float) for name, place in given.items() if place}
    graph = nx.empty_graph(network.stations)
    graph.add_edges_from((of[a], of[b]) for a, b in islice(network.graph.edges, DRAWN_LINKS))
    loose: set[str] = set()
    if len(fixed) > 1:
        loose = (given.keys() - fixed.keys()) | _pull_in(fixed)
        _place_among_neighbours(graph, fixed)
    elif len(graph) <= 200 and nx.is_connected(graph):
        fixed = nx.kamada_kawai_layout(graph)
    else:
        fixed = nx.spring_layout(graph, seed=0, iterations=max(2, min(50, 50_000 // len(graph))))
    step = 0.25 * _size(fixed) / math.sqrt(len(fixed))
    _part_neighbours(fixed, min(0.6 * step, _size(fixed) / 70))
    places = {}
    for name, members in network.stations.items():
        own = {nodes[node].get("position") for node in members}
        apart = len(own) == len(members) > 1 and None not in own and name not in loose
        for index, node in enumerate(members):
            offset = np.array([0, step * ((len(members) - 1) / 2 - index)])
            places[node] = np.array(nodes[node]["position"][:2]) if apart else fixed[name] + offset
    return places, {node for node in nodes if of[node] in loose}


def _size(places: Places) -> float:
    return float(np.ptp([*places.values()], axis=0).max()) or 1.0


def _pull_in(places: Places) -> set[str]:
    """A few nodes in another town would shrink all the rest to a dot."""
    centre = np.median([*places.values()], axis=0)
    radii = {name: math.dist(place, centre) for name, place in places.items()}
    edge = _FAR * float(np.quantile([*radii.values()], 0.75))
    far = {name for name in places if len(places) >= 12 and radii[name] > edge > 0}
    edge = 1.1 * max(radii[name] for name in places.keys() - far)
    for name in far:
        places[name] = centre + (places[name] - centre) * edge / radii[name]
    return far


def _place_among_neighbours(graph: nx.Graph, places: Places) -> None:
    size, corner = _size(places), np.min([*places.values()], axis=0)
    rng, spread = np.random.default_rng(0), 0.15 * size / math.sqrt(len(graph))
    for layer in list(nx.bfs_layers(graph, list(places)))[1:]:
        for name in layer:
            near = [places[other] for other in graph[name] if other in places]
            turn = 2 * math.pi * rng.random()
            aside = spread * max(1, 40 / len(graph)) * np.array([math.cos(turn), math.sin(turn)])
            places[name] = np.mean(near, axis=0) + aside
    for name in graph:  # in a band below the rest
        places.setdefault(name, corner + size * rng.uniform([0, -0.15], [1, -0.05]))


def _part_neighbours(places: Places, radius: float) -> None:
    """Nodes in one place go round it."""
    sites: dict[tuple[float, ...], list[str]] = {}
    for name, place in places.items():
        sites.setdefault(tuple(place), []).append(name)
    for names in sites.values():
        for index, name in enumerate(names if len(names) > 1 else ()):
            turn = 2 * math.pi * index / len(names)
            places[name] = places[name] + radius * np.array([math.cos(turn), math.sin(turn)])
