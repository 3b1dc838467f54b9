"""The graph with its routes."""

import math
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netsim.protocols.protocol import Protocol
from netsim.report.canvas import add_legend, line_style, new_figure, wrapped
from netsim.report.overview import routes_of
from netsim.topology.network import Network

_NAMED_NODES = 60
_DRAWN_LINKS = 20_000


def _places(network: Network) -> dict[str, np.ndarray]:
    """Given places stay, a spring layout finds the rest, and the members of an array fan out."""
    nodes, of = network.graph.nodes, network.station_of
    given = {of[n]: nodes[n].get("position") or nodes[n].get("drawn_at") for n in nodes}
    fixed = {name: np.array(place[:2], float) for name, place in given.items() if place}
    if len(fixed) < len(given):
        graph = nx.empty_graph(network.stations)
        graph.add_edges_from((of[a], of[b]) for a, b in islice(network.graph.edges, _DRAWN_LINKS))
        if len(fixed) > 1:
            corner, size = (
                np.min([*fixed.values()], 0),
                np.ptp([*fixed.values()], axis=0).max() or 1,
            )
            fixed = {name: (place - corner) / size for name, place in fixed.items()}
            fixed = nx.spring_layout(graph, pos=fixed, fixed=list(fixed), seed=0)
        elif len(graph) <= 200 and nx.is_connected(graph):
            fixed = nx.kamada_kawai_layout(graph)
        else:
            fixed = nx.spring_layout(
                graph, seed=0, iterations=max(2, min(50, 50_000 // len(graph)))
            )
    step = 0.25 * (np.ptp([*fixed.values()], axis=0).max() or 1) / math.sqrt(len(fixed))
    places = {}
    for name, members in network.stations.items():
        own = {nodes[node].get("position") for node in members}
        for index, node in enumerate(members):
            apart = len(own) == len(members) > 1 and None not in own and len(given) == len(fixed)
            offset = np.array([0, step * ((len(members) - 1) / 2 - index)])
            places[node] = np.array(nodes[node]["position"][:2]) if apart else fixed[name] + offset
    return places


def map_figure(network: Network, protocol: Protocol) -> Figure:
    figure = new_figure("Topology and routes")
    axes = figure.subplots()
    places, few = _places(network), len(network.graph) <= _NAMED_NODES
    usable = ((a, b) for a, b, routable in network.graph.edges(data="routable") if routable)
    links = [(places[a], places[b]) for a, b in islice(usable, _DRAWN_LINKS)]
    axes.add_collection(LineCollection(links, colors="0.82", linewidths=0.8 if few else 0.4))
    centres = {s: np.mean([places[n] for n in nodes], 0) for s, nodes in network.stations.items()}
    handles = []
    for index, (name, route) in enumerate(routes_of(protocol).items()):
        style: Any = line_style(index) | {"linestyle": ("-", "--", "-.", ":")[index % 4]}
        hops = np.array([(centres[a], centres[b]) for a, ends in route.items() for b in ends])
        along = hops[:, 1] - hops[:, 0]
        # Each flow keeps to its right, so that opposite flows do not hide each other.
        hops += (along[:, ::-1] * [1, -1] * 0.025 * (1 + index // 2 % 3))[:, None]
        axes.add_collection(
            LineCollection(list(hops), colors=style["color"], linestyles=style["linestyle"])
        )
        heads = hops[:, 0] + 0.62 * along
        unit = along / (np.linalg.norm(along, axis=1, keepdims=True) + 1e-30)
        arrow: Any = {"width": 0.004, "scale": 50, "headwidth": 5, "headlength": 5, "minshaft": 0.1}
        axes.quiver(*heads.T, *unit.T, color=style["color"], pivot="tip", **arrow)
        handles.append((Line2D([], [], color=style["color"], linestyle=style["linestyle"]), name))
    x, y = np.array([*places.values()]).T
    axes.scatter(x, y, s=40 if few else 6, c="white", ec="0.2", zorder=3)
    ends = {end for flow in network.flows for end in (flow.source, *flow.destinations)}
    for node, place in places.items():
        if few or (node in ends and len(ends) <= _NAMED_NODES):
            beside: Any = {"xytext": (5, 5), "textcoords": "offset points", "fontsize": 8}
            axes.annotate(wrapped(node, 24, 1), tuple(place), **beside)
    axes.set_aspect("equal", "datalim")
    axes.margins(0.08)
    axes.set_axis_off()
    add_legend(figure, handles)
    return figure
