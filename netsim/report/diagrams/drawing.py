"""Render a run's two diagrams: the map of the network with its routes, and the schedules.

A `NetworkUse` is one point (a curve at one SNR) with its protocol and its shares of time. A coding
point is a station that mixes packets in one frame, or that receives superposed frames.
"""

from collections.abc import Iterator, Sequence

from netsim.report.diagrams.network_map import coding_points, map_figure
from netsim.report.diagrams.schedule import distinct_schedules
from netsim.report.diagrams.timeline import timelines_figure
from netsim.report.plots.canvas import house_style, render
from netsim.report.results.network_use import NetworkUse

MAP, SCHEDULE = "topology", "schedule"
"""The names of the two diagrams' files, without their suffix."""


def drawings(uses: Sequence[NetworkUse], maps_first: bool) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the PNG image of each diagram.

    With `maps_first`, the map shows the first of `uses`. Otherwise it shows the one with the most
    to see.
    """
    if not uses:
        return
    with house_style():
        yield MAP, render(map_figure(uses[0] if maps_first else max(uses, key=_detail)), "png")
        if schedules := distinct_schedules(uses):
            yield SCHEDULE, render(timelines_figure(schedules), "png")


def _detail(use: NetworkUse) -> tuple[int, bool, int]:
    """Rank a protocol for the map: by its flows, then relaying, then coding points.

    A protocol of direct links alone would hide what the other curves relay and code.
    """
    protocol = use.protocol
    coding = sum(map(len, coding_points(protocol).values()))
    # `verification.relays` lists the stations that send other stations' packets.
    return len(protocol.network.flows), bool(protocol.verification.relays), coding
