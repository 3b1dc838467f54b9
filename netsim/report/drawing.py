"""Pictures of the graph with its routes, and of the schedule as a timeline."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from netsim.plan.steps import Send
from netsim.protocols.protocol import Protocol
from netsim.report.canvas import add_legend, house_style, line_style, new_figure, render, wrapped
from netsim.report.overview import routes_of
from netsim.topology.network import Network

_NAMED_NODES = 60
_DRAWN_LINKS = 20_000
_TIMELINES = 6
_SHADES = {
    "sends one packet": ("#0072b2", ""),
    "sends several, coded": ("#d55e00", "//"),
    "hears one frame": ("#d9d9d9", ""),
    "hears two, superposed": ("#f0e442", ".."),
}


def drawings(network: Network, protocols: dict[str, Protocol]) -> Iterator[tuple[str, bytes]]:
    """Stems and PNG images. `network` is the whole graph of the first protocol."""
    distinct: dict[object, str] = {}
    for label, protocol in protocols.items():
        distinct.setdefault(protocol.plan, label)
    timelines = {label: protocols[label] for label in islice(distinct.values(), _TIMELINES)}
    # Direct links alone would hide what the other curves relay.
    fitting = [p for p in protocols.values() if p.network.flows == network.flows]
    fitting = [p for p in fitting if set(p.network.stations) <= set(network.stations)]
    routed = next((p for p in fitting if p.rehearsal.relays), fitting[0])
    with house_style():
        yield "topology", render(_graph(network, routed), "png")
        yield "schedule", render(_timelines(timelines), "png")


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


def _graph(network: Network, protocol: Protocol) -> Figure:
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


def _timelines(protocols: dict[str, Protocol]) -> Figure:
    heights = [0.7 + 0.2 * min(len(p.script.steps), _NAMED_NODES) for p in protocols.values()]
    figure = new_figure("One cycle of the schedule", sum(heights) + 0.7)
    panels = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    used: set[str] = set()
    frames = {protocol.physical.frame_symbols for protocol in protocols.values()}
    unit = frames.pop() if len(frames) == 1 else 1
    for axes, (label, protocol) in zip(panels, protocols.items(), strict=True):
        used |= _timeline(axes, protocol, unit)
        axes.set_title(wrapped(f"{label}: {len(protocol.plan.slots)} slots", 70, 1), fontsize=10)
    panels[-1].set_xlabel("Time (symbols)" if unit == 1 else "Time (frames)")
    keys = [
        (Patch(fc=colour, hatch=hatch, ec="0.3"), what) for what, (colour, hatch) in _SHADES.items()
    ]
    add_legend(figure, [key for key in keys if key[1] in used])
    return figure


def _timeline(axes: Axes, protocol: Protocol, unit_symbols: int) -> set[str]:
    rows = {station: row for row, station in enumerate(protocol.network.stations)}
    edges = np.cumsum([0, *protocol.script.slot_symbols]) / unit_symbols
    boxes: dict[str, list[list[tuple[float, float]]]] = {what: [] for what in _SHADES}
    kinds = list(_SHADES)
    for slot, step in protocol.plan.steps():
        if isinstance(step, Send):
            what = kinds[len(protocol.rehearsal.carries[slot, step.station]) > 1]
        else:
            what = kinds[1 + len(step.senders)]
        left, right, row = edges[slot], edges[slot + 1], rows[step.station]
        boxes[what].append(
            [(left, row - 0.4), (right, row - 0.4), (right, row + 0.4), (left, row + 0.4)]
        )
    few = len(rows) <= _NAMED_NODES
    for what, (colour, hatch) in _SHADES.items():
        look: Any = {"hatch": hatch if few else None, "linewidths": 0.5 * few}
        axes.add_collection(
            PolyCollection(boxes[what], facecolors=colour, edgecolors="0.3", **look)
        )
    named = rows if few else {}
    axes.set_yticks([*named.values()], [wrapped(station, 24, 1) for station in named])
    axes.tick_params(axis="y", labelsize=8, length=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.margins(x=0)
    axes.autoscale(axis="x")
    axes.grid(False)
    return {what for what in boxes if boxes[what]}
