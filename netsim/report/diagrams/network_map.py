"""Draw the map of a network, with its routes, its loads, and the stations that code packets.

The map is laid out in typographic points (1/72 inch) on the page, so that lines and labels keep
their size at any scale. Whatever is drawn is also marked in a `LabelPlacer`, so that the names of
the nodes can avoid it; the last argument of a `mark_` call is the cost of covering that thing.

A station is a single node, or an array of nodes that act as one. A coding point is a station at
which network coding happens. `keys` are the legend entries that belong to no flow.
"""

import math
from collections import Counter
from itertools import combinations, islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from netsim.protocols.protocol import Protocol
from netsim.report.diagrams.map_labels import LABEL_POINTS, LabelPlacer
from netsim.report.diagrams.map_loads import draw_loads, draw_used_cables, label_links
from netsim.report.diagrams.map_places import DRAWN_LINKS, Places, map_places
from netsim.report.plots.canvas import LegendEntry, add_legend, line_style, new_figure, wrapped
from netsim.report.results.network_use import NetworkUse
from netsim.report.text.overview import routes_of
from netsim.topology.network import Network

_NAMED_NODES = 60
"""The most nodes that are named on a map."""
_POINTS_PER_INCH = 72
_MARGIN = 40
"""The space around the outermost nodes, in points."""
_NARROWEST = 260
"""The least width of a map, in points. At this width its labels are legible on a phone."""
_ROOMY = 80
"""The distance between two nodes that leaves room for their names and their link's label."""
_CABLE = "#8c6d31"
_CODING = {
    "mixes packets in one frame": ("D", "#ffd92f"),
    "hears two frames at once": ("o", "#e41a1c"),
}
"""The legend text, marker and colour of each kind of coding point."""


def coding_points(protocol: Protocol) -> dict[str, set[str]]:
    """Return the stations at which network coding happens, keyed by their legend text.

    The first set send several packets in one frame, and the second receive superposed frames.
    """
    carries = protocol.verification.carries  # the flows in each frame, by slot and sender
    mixing = {sender for (_, sender), flows in carries.items() if len(flows) > 1}
    hearing_two = {step.station for step in protocol.plan.receives() if len(step.senders) > 1}
    return dict(zip(_CODING, (mixing, hearing_two), strict=True))


def map_figure(use: NetworkUse) -> Figure:
    """Return the map of the whole network, with the routes and the loads of one point."""
    network, protocol = use.planned.network, use.protocol
    positions, not_to_scale = map_places(network)
    places, page, scale = _fit_to_page(positions, _page_width(len(positions)))

    figure = new_figure("", page[1] / _POINTS_PER_INCH + 0.15)
    figure.set_figwidth(page[0] / _POINTS_PER_INCH + 0.15)
    # A letter of the title is about 6.3 points wide, and a line of it 0.2 inch high.
    letters, topic = int(page[0] / 6.3), "Routes and links:"
    name = wrapped(use.planned.point.name, letters, 2)
    title = f"{topic} {name}" if len(topic) + len(name) < letters else f"{topic}\n{name}"
    figure.suptitle(title, fontsize=11)
    figure.set_figheight(figure.get_figheight() + 0.2 * len(title.splitlines()) + 0.1)
    axes = figure.subplots()
    placer = LabelPlacer(page, np.array([*places.values()]))
    axes.set(xlim=(0, page[0]), ylim=(0, page[1]), aspect="equal")
    axes.set_axis_off()
    centres = {s: np.mean([places[n] for n in nodes], 0) for s, nodes in network.stations.items()}
    keys = _draw_links(axes, placer, network, places) + draw_loads(axes, placer, use, centres)
    keys += draw_used_cables(axes, use, centres)
    flows = _draw_routes(axes, placer, protocol, centres)
    keys += _draw_nodes(axes, placer, network, protocol, places, not_to_scale)
    placed = any(place for _, place in network.graph.nodes(data="position"))
    # A scale bar needs metres, as with a `radio` section or geographic coordinates.
    if placed and (network.radio or network.graph.graph.get("on_the_globe")):
        _draw_scale(axes, placer, scale)
    _name_nodes(axes, placer, network, protocol, places)
    label_links(axes, placer, use, centres)
    add_legend(figure, flows, keys, letters=int(page[0] / 4.9))
    return figure


def _page_width(nodes: int) -> int:
    """Return the greatest width in points of a map with this many nodes."""
    if nodes <= 20:
        return 440
    return 600 if nodes <= _NAMED_NODES else 760


def _fit_to_page(positions: Places, width: int) -> tuple[Places, np.ndarray, float]:
    """Scale and centre `positions` on a page that is at most `width` points wide.

    The page is no larger than its labels need, so that they stay legible on a narrow screen.
    Return the places on the page, its (width, height), and the points per unit of `positions`.
    """
    corner = np.min([*positions.values()], axis=0)
    extent = np.ptp([*positions.values()], axis=0)
    drawable = np.array([width, 0.8 * width]) - 2 * _MARGIN
    scale = 1 / (max(extent / drawable) or 1)  # the extent is zero if all nodes coincide
    if len(positions) <= _NAMED_NODES:
        closest = min((math.dist(*pair) for pair in combinations(positions.values(), 2)), default=0)
        fills_narrowest = (_NARROWEST - 2 * _MARGIN) / (max(extent) or 1)
        scale = min(scale, max(_ROOMY / (closest or 1e-30), fills_narrowest))
    page = np.maximum(extent * scale + 2 * _MARGIN, [_NARROWEST, 130])
    places = {
        node: (position - corner - extent / 2) * scale + page / 2
        for node, position in positions.items()
    }
    return places, page, scale


def _draw_links(
    axes: Axes, placer: LabelPlacer, network: Network, places: Places
) -> list[LegendEntry]:
    """Draw the radio links in grey and the cables as double lines. Return the cables' entry."""
    links = [(places[a], places[b]) for a, b in islice(network.graph.edges, DRAWN_LINKS)]
    cables = [[places[end] for end in cable.ends] for cable in network.cables[:DRAWN_LINKS]]
    # Many links are drawn fainter, and labels do not try to avoid them.
    few = len(links) + len(cables) <= 600
    shade, thickness = ("0.8", 0.7) if few else ("0.88", 0.3)
    axes.add_collection(LineCollection(links, colors=shade, linewidths=thickness, zorder=1))
    placer.mark_lines(np.array([*links, *cables] if few else []), 0.04)
    if not cables:
        return []
    # A white line on a wider brown one makes a double line.
    outline = [withStroke(linewidth=3.2 * thickness, foreground=_CABLE)]
    look: Any = {"color": "white", "linewidth": 1.4 * thickness, "path_effects": outline}
    axes.add_collection(LineCollection(cables, zorder=1.2, **look))
    return [(Line2D([], [], **look), "cable")]


def _draw_routes(
    axes: Axes, placer: LabelPlacer, protocol: Protocol, centres: Places
) -> list[LegendEntry]:
    """Draw each flow's route with arrows, and return a legend entry for each flow."""
    lanes: Counter[tuple[str, str]] = Counter()  # the flows so far on each directed link
    entries: list[LegendEntry] = []
    for index, (name, route) in enumerate(routes_of(protocol).items()):
        colour = line_style(index)["color"]
        dashes: Any = ("-", "--", "-.", ":")[index % 4]
        links = [(a, b) for a, ends in route.items() for b in ends]
        lanes.update(links)
        # `hops` has shape (links, 2 ends, 2), and `along` points from each sender to its listener.
        hops = np.array([(centres[a], centres[b]) for a, b in links]).reshape(-1, 2, 2)
        along = hops[:, 1] - hops[:, 0]
        lengths = np.linalg.norm(along, axis=1, keepdims=True) + 1e-30
        # Each flow keeps to its right, in a lane of its own, so that none hides another.
        # There are five lanes, 2.4 points apart, and a sixth flow takes the first again.
        lane = np.array([(lanes[link] - 1) % 5 for link in links])[:, None]
        to_the_right = along[:, ::-1] / lengths * [1, -1]  # unit vectors across the links
        hops += (to_the_right * (1.8 + 2.4 * lane))[:, None]
        axes.add_collection(LineCollection(list(hops), colors=colour, linestyles=dashes, lw=1.3))
        placer.mark_lines(hops, 3)
        fits_arrow = lengths[:, 0] > 14
        # The arrows of neighbouring lanes are staggered along the link.
        heads = (hops[:, 0] + (0.68 - 0.07 * lane) * along)[fits_arrow]
        arrow: Any = {"units": "xy", "width": 1, "scale": 1 / 7, "headwidth": 5, "headlength": 7}
        if len(heads):
            axes.quiver(
                *heads.T,
                *(along / lengths)[fits_arrow].T,
                color=colour,
                pivot="tip",
                headaxislength=6,
                **arrow,
            )
        entries.append((Line2D([], [], color=colour, linestyle=dashes), name))
    return entries


def _draw_nodes(
    axes: Axes,
    placer: LabelPlacer,
    network: Network,
    protocol: Protocol,
    places: Places,
    not_to_scale: set[str],
) -> list[LegendEntry]:
    """Draw a marker for each node, and return the legend entries of the special markers."""
    size = 6.5 if len(places) <= _NAMED_NODES else 3.5
    # Each mark is a legend text, its nodes, a marker, a colour and a diameter in points.
    marks = [("", places.keys() - not_to_scale, "o", "white", size)]
    marks += [("not to scale: no place, or far away", not_to_scale, "s", "0.75", 0.9 * size)]
    # A station may be both kinds of coding point, so the second marker fits inside the first.
    for (text, stations), factor in zip(coding_points(protocol).items(), (1.3, 0.8), strict=True):
        nodes = {node for station in stations for node in network.stations[station]}
        marks += [(text, nodes, *_CODING[text], max(size, 5) * factor)]
    keys: list[LegendEntry] = []
    for text, chosen, marker, colour, diameter in marks:
        style: Any = {"marker": marker, "mfc": colour, "mec": "0.2", "mew": 0.7, "ls": ""}
        points = [place for node, place in places.items() if node in chosen]
        axes.plot(*np.reshape(points, (-1, 2)).T, ms=diameter, zorder=3, **style)
        for place in points:
            placer.mark_box(place, np.array([diameter, diameter]), 3)
        if text and points:
            keys.append((Line2D([], [], ms=max(diameter, 5), **style), text))
    return keys


def _draw_scale(axes: Axes, placer: LabelPlacer, points_per_metre: float) -> None:
    """Draw a scale bar of 1, 2 or 5 times a power of ten metres, at most 100 points long."""
    power = 10.0 ** math.floor(math.log10(100 / points_per_metre))
    metres = max(m * power for m in (1, 2, 5) if m * power * points_per_metre <= 100.001)
    axes.plot([6, 6 + metres * points_per_metre], [5, 5], "|-", color="0.2", lw=1, ms=4)
    axes.text(9, 8, f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m", fontsize=8)
    placer.mark_box(np.array([55, 9]), np.array([110, 18]), 10)


def _name_nodes(
    axes: Axes, placer: LabelPlacer, network: Network, protocol: Protocol, places: Places
) -> None:
    """Label the nodes: first the ends of flows, then coding points and relays, then the rest.

    A map of more than `_NAMED_NODES` nodes leaves out the rest, and any relay whose name finds no
    room.
    """
    ends = [end for flow in network.flows for end in (flow.source, *flow.destinations)]
    relays = [
        *sorted(set().union(*coding_points(protocol).values())),
        *protocol.verification.relays,
    ]
    few = len(places) <= _NAMED_NODES
    stations = dict.fromkeys([*ends, *relays, *(network.stations if few else ())])
    nodes = [node for station in stations for node in network.stations[station]]
    for node in nodes[:_NAMED_NODES]:
        text = wrapped(node, width=24, lines=1)
        is_end = network.station_of[node] in ends
        letter_width = 5.6 if is_end else 4.9  # in points; the ends of flows are in bold
        size = np.array([letter_width * len(text) + 2, 9])
        centre, gap, cost = placer.place(places[node], size, gaps=(6, 10, 16, 24, 36))
        # A cost above 12 means that the name would hide too much, or leave the page.
        if cost > 12 and not (few or is_end):
            continue
        placer.mark_box(centre, size, 10)
        weight = "bold" if is_end else "normal"
        axes.text(
            centre[0],
            centre[1],
            text,
            fontsize=LABEL_POINTS,
            ha="center",
            va="center",
            weight=weight,
            zorder=4,
        )
        if gap > 10:  # a line leads from the node to the nearest point of a distant label
            leader = np.array(
                [places[node], np.clip(places[node], centre - size / 2, centre + size / 2)]
            )
            axes.plot(*leader.T, color="0.3", lw=0.5, zorder=2.5)
            placer.mark_lines(leader[None], 1)
