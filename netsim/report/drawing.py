"""Pictures of the graph with its routes, and of the schedule as a timeline."""

from collections.abc import Iterator
from itertools import islice

from netsim.protocols.protocol import Protocol
from netsim.report.canvas import house_style, render
from netsim.report.network_map import map_figure
from netsim.report.timeline import timelines_figure
from netsim.topology.network import Network

_TIMELINES = 6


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
        yield "topology", render(map_figure(network, routed), "png")
        yield "schedule", render(timelines_figure(timelines), "png")
