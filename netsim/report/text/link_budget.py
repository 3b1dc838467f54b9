"""The link budgets that `netsim show` prints for a scenario with a `radio` section.

Links join stations. A station is a single node, or an array of member nodes that act as one. The
plan is the protocol's repeating schedule. A link's `delivery` is its packet delivery ratio, and its
loss is "assumed" if it was taken from other links, as for an end without a position.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import product

from netsim.plan.cables import cable_loads
from netsim.protocols.protocol import Protocol
from netsim.scenario.schema import RadioSection
from netsim.topology.cables import port_of
from netsim.topology.network import Network, gain_db_from
from netsim.topology.propagation import NEGLIGIBLE_DB

_HEADINGS = ["link", "distance m", "loss dB", "received dBm", "SNR dB", "delivery", ""]


def describe_radio(network: Network) -> Iterator[str]:
    """Yield lines on the band, the noise power and the weakest interference that is modelled."""
    if radio := network.radio:
        band = f"{radio.bandwidth_mhz:g} MHz at {radio.frequency_mhz:g} MHz"
        yield f"radio: {band}, noise {radio.noise_dbm:.1f} dBm"
        yield (
            f"interference without a link is left out from {NEGLIGIBLE_DB} dB below the noise, "
            f"at {max(radio.power_dbm):g} dBm"
        )


def link_budgets(protocol: Protocol, radio: RadioSection, power_dbm: float) -> Iterator[str]:
    """Yield the lines of a table of the links that the plan uses, at this transmit power."""
    receives = protocol.plan.receives()
    used = sorted({(sender, step.station) for step in receives for sender in step.senders})
    rows = [_HEADINGS, *(_budget(protocol.network, radio, power_dbm, *link) for link in used)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield f"Links in use, at {power_dbm:g} dBm:"
    if not used:
        return
    for name, *cells in rows:
        numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield f"  {name.ljust(widths[0])}  {'  '.join(numbers)}".rstrip()


def cables_in_use(protocol: Protocol) -> Iterator[str]:
    """Yield a line for each direction of a cable that the plan uses, the busiest first.

    With a schedule, the line says for how much of the time the cable is busy at saturation.
    """
    network, plan = protocol.network, protocol.plan
    # `crossings` are the packets' hops by cable, and `loads` each cable's busy symbols in a cycle.
    if not plan.crossings:
        return
    yield "Cables in use:"
    loads = cable_loads(plan.crossings, network, protocol.physical.code.payload_bits)
    for sender, listener in sorted(loads, key=lambda link: (-loads[link], link)):
        # One direction of the cable. A port is the name under which a station sends by cable.
        way = network.cable_ways[port_of(sender), listener]
        details = ["no limit"]
        if network.radio:
            details = [f"{network.radio.bandwidth_mhz / way.symbols_per_bit:g} Mb/s"]
        if way.delivery < 1:
            details.append(f"delivery {way.delivery:.3g}")
        if network.radio and protocol.scheduled:
            details.append(f"busy {loads[sender, listener] / protocol.cycle_symbols(plan):.0%}")
        yield f"  {sender} => {listener}: {', '.join(details)}"


def _budget(
    network: Network, radio: RadioSection, power_dbm: float, sender: str, listener: str
) -> list[str]:
    """Return the table's cells for one directed link, in the order of `_HEADINGS`.

    If a station is an array of several nodes, a cell gives the range over its members.
    """
    pairs = list(product(network.stations[sender], network.stations[listener]))
    places = [[network.graph.nodes[node].get("position") for node in pair] for pair in pairs]
    # A position without a height is taken to be at height 0.
    distances = [math.dist((*a, 0)[:3], (*b, 0)[:3]) for a, b in places if a and b]
    # `network.power` is the mean received power, as a ratio to the scenario's transmit power.
    snrs_db = [radio.esn0_db(power_dbm) + 10 * math.log10(network.power(*pair)) for pair in pairs]
    return [
        f"{sender} > {listener}",
        format_range(distances, ".0f") if distances else "-",
        format_range((-gain_db for gain_db in gains_db(network, sender, listener)), ".1f"),
        format_range((snr_db + radio.noise_dbm for snr_db in snrs_db), ".1f"),
        format_range(snrs_db, ".1f"),
        f"{network.delivery(sender, listener):.2f}",
        "loss assumed" if any(network.graph.edges[pair].get("assumed") for pair in pairs) else "",
    ]


def gains_db(network: Network, sender: str, listener: str) -> list[float]:
    """Return the link's gain in dB from each member of `sender` to each member of `listener`."""
    pairs = product(network.stations[sender], network.stations[listener])
    return [gain_db_from(a, network.graph[a][b]) for a, b in pairs]


def format_range(values: Iterable[float], style: str) -> str:
    """Return "smallest to largest" of `values`, or one number if both print alike.

    `style` is a format specification, such as ".1f".
    """
    ranked = sorted(values)
    # The option "z" prints −0 as 0, and the dictionary drops the second text if it is the same.
    return " to ".join(dict.fromkeys(f"{value:z{style}}" for value in (ranked[0], ranked[-1])))
