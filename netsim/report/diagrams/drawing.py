"""Render a run's two diagrams: the map of the network with its routes, and the schedule.

A coding point is a station that mixes packets in one frame, or that receives superposed frames.
"""

from collections.abc import Iterator
from itertools import islice

from netsim.protocols.protocol import Protocol
from netsim.report.diagrams.network_map import coding_points, map_figure
from netsim.report.diagrams.timeline import timelines_figure
from netsim.report.plots.canvas import house_style, render
from netsim.topology.network import Network

_MOST_TIMELINES = 6


def drawings(network: Network, protocols: dict[str, Protocol]) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the PNG image of each diagram: "topology" and "schedule".

    `protocols` are keyed by the label of their curve, and `network` is the whole network of the
    first. The map shows the routes of one protocol whose flows and stations are all in `network`.
    A station is a node, or an array of nodes that act as one. The schedule shows each distinct plan
    (one cycle of slots) that stations follow, up to `_MOST_TIMELINES`.
    """
    label_of_plan: dict[object, str] = {}
    for label, protocol in protocols.items():
        if protocol.scheduled:
            label_of_plan.setdefault(protocol.plan, label)
    shown_labels = islice(label_of_plan.values(), _MOST_TIMELINES)
    timelines = {label: protocols[label] for label in shown_labels}
    mappable = {
        label: protocol
        for label, protocol in protocols.items()
        if set(protocol.network.flows) <= set(network.flows)
        and set(protocol.network.stations) <= set(network.stations)
    }

    def detail(label: str) -> tuple[int, bool, int]:
        """Rank a protocol for the map: by its flows, then relaying, then coding points.

        A protocol of direct links alone would hide what the other curves relay and code.
        """
        protocol = mappable[label]
        coding = sum(map(len, coding_points(protocol).values()))
        # `verification.relays` lists the stations that send other stations' packets.
        return len(protocol.network.flows), bool(protocol.verification.relays), coding

    with house_style():
        routed = max(mappable, key=detail, default=None)
        if routed:
            yield "topology", render(map_figure(network, mappable[routed], routed), "png")
        if timelines:
            yield "schedule", render(timelines_figure(timelines), "png")
