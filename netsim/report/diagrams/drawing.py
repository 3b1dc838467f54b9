"""Pictures of the graph with its routes, and of the schedule as a timeline."""

from collections.abc import Iterator
from itertools import islice

from netsim.protocols.protocol import Protocol
from netsim.report.diagrams.network_map import coding_points, map_figure
from netsim.report.diagrams.timeline import timelines_figure
from netsim.report.plots.canvas import house_style, render
from netsim.topology.network import Network

_TIMELINES = 6


def drawings(network: Network, protocols: dict[str, Protocol]) -> Iterator[tuple[str, bytes]]:
    """Stems and PNG images. `network` is the whole graph of the first protocol."""
    distinct: dict[object, str] = {}
    for label, protocol in protocols.items():
        distinct.setdefault(protocol.plan, label)
    timelines = {label: protocols[label] for label in islice(distinct.values(), _TIMELINES)}
    fitting = {
        label: protocol
        for label, protocol in protocols.items()
        if set(protocol.network.flows) <= set(network.flows)
        and set(protocol.network.stations) <= set(network.stations)
    }

    def shown(label: str) -> tuple[int, bool, int]:
        """Direct links alone would hide what the other curves relay and code."""
        protocol = fitting[label]
        coding = sum(map(len, coding_points(protocol).values()))
        return len(protocol.network.flows), bool(protocol.verification.relays), coding

    with house_style():
        if routed := max(fitting, key=shown, default=None):
            yield "topology", render(map_figure(network, fitting[routed], routed), "png")
        yield "schedule", render(timelines_figure(timelines), "png")
