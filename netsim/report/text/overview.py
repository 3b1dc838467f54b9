"""The text that `netsim show` prints: each curve's network, code, routes, schedule and links.

A station is a single node, or an array of member nodes that act as one. A plan is one cycle of the
repeating schedule, and a format is a frame's modulation and code rate. A route maps each station
that sends a flow's packet to its next hops. A protocol's `verification` holds what was found by
tracing packets through its plan, such as the flows that each frame `carries`.
"""

from collections.abc import Callable, Iterable, Iterator

from netsim.link.format import Format
from netsim.plan.steps import Receive
from netsim.protocols.protocol import Protocol
from netsim.report.text.link_budget import describe_radio, format_range, gains_db, link_budgets
from netsim.topology.network import Network
from netsim.topology.routes import Route


def overview(curves: Iterable[tuple[str, Network, Protocol, list[str], float]]) -> Iterator[str]:
    """Yield the lines that describe each curve.

    A curve is given as its label, its whole network, its protocol, the lines that describe its
    code, and the highest Es/N0 in dB at which that protocol's plan is used. A section that is the
    same as in the curve before is not repeated.
    """
    before: list[list[str]] = []
    for label, network, protocol, code, esn0_db in curves:
        parts = (_network(network, protocol), code, _routes(protocol), _slots(protocol))
        sections = [list(part) for part in (*parts, _links(protocol, esn0_db))]
        yield f"Curve: {label}"
        for section in sections:
            if section not in before:
                yield from (f"  {line}" for line in section)
        if any(section and section in before for section in sections):
            yield "  The rest is as above."
        yield ""
        before = sections


def _network(network: Network, protocol: Protocol) -> Iterator[str]:
    """Yield the lines on the size of the topology, its radio, its arrays and its antennas."""
    graph = network.graph
    yield f"Topology: {len(graph)} nodes, {graph.number_of_edges()} links"
    yield from (f"  {line}" for line in describe_radio(network))
    for name, members in network.stations.items():
        if members != (name,):
            idle = [m for m in members if m not in protocol.network.stations.get(name, members)]
            left_out = f" (not taking part: {', '.join(idle)})" if idle else ""
            yield f"  array {name}: {', '.join(members)}{left_out}"
        antennas = network.antennas(name)
        if antennas > 1:
            yield f"  {name}: {antennas} antennas"


def routes_of(protocol: Protocol) -> dict[str, Route]:
    """Return the route of each flow, by the flow's name.

    For a protocol that has no routes of its own, a flow's route leads from each station that sends
    its packets to the stations that receive those frames.
    """
    if routes := protocol.routes:
        return {flow.name: route for flow, route in routes.items()}
    found: dict[str, Route] = {flow.name: {} for flow in protocol.network.flows}
    sources = {flow.name: flow.source for flow in protocol.network.flows}
    for slot, step in protocol.plan.steps():
        if not isinstance(step, Receive):
            continue
        for sender in step.senders:
            for name in protocol.verification.carries[slot, sender]:
                listeners = found[name].get(sender, ())
                if step.station != sources[name] and step.station not in listeners:
                    found[name][sender] = (*listeners, step.station)
    return found


def _routes(protocol: Protocol) -> Iterator[str]:
    """Yield notes on the plan, the flows that it cannot carry, and each route, as "A > R > B"."""
    yield "Routes:"
    yield from (f"  {remark}" for remark in protocol.remarks())
    for flow in protocol.unserved:
        yield f"  {flow.name}: no format can carry it"
    for name, route in routes_of(protocol).items():
        text, last = "", None
        for sender, listeners in route.items():
            if (sender,) != last:  # the first path, or a new branch
                text += f"; {sender}"
            text += f" > {', '.join(listeners)}"
            last = listeners
        yield f"  {name}: {text.removeprefix('; ')}"


def _slots(protocol: Protocol) -> Iterator[str]:
    """Yield who sends what and who hears whom, in each slot of one cycle of the schedule."""
    plan = protocol.plan
    carries = protocol.verification.carries  # the names of a frame's flows, by slot and sender
    if protocol.scheduled:
        yield f"Schedule: {len(plan.slots)} slot{'s' if len(plan.slots) > 1 else ''} a cycle"
    else:
        yield "Transmissions, whose times and order are left to traffic.access:"
    heading = "slot" if protocol.scheduled else "transmission"
    for index, slot in enumerate(plan.slots):
        symbols = protocol.compiled_plan.slot_symbols[index]
        # Under link adaptation, which sets `airtime`, every slot has its own length.
        show_length = protocol.airtime or symbols != protocol.physical.frame_symbols
        yield f"  {heading} {index + 1}" + (f" ({symbols} symbols)" if show_length else "")
        for send in slot.sends:
            what = " xor ".join(carries[index, send.station])
            format = f" in {format_name(protocol, send.format)}" if send.format else ""
            amplifies = any(
                (name, send.station) in protocol.verification.amplifying
                for name in protocol.verification.packets_in[index, send.station]
            )
            what = what.replace(" xor ", " + ") if amplifies else what
            yield f"    {send.station} {'amplifies' if amplifies else 'sends'} {what}{format}"
        for receive in slot.receives:
            yield f"    {receive.station} hears {' + '.join(receive.senders)}"


def format_name(protocol: Protocol, format: Format) -> str:
    """Return a format's modulation with its code rate, or with the code bits that it carries."""
    modulation = format.modulation.upper().replace("QAM", "-QAM")
    if format.is_lattice:
        sizes = protocol.physical.lattice_sizes(format)
        backoff = f", {format.backoff_db:.3g} dB below full power" if format.backoff_db else ""
        rate = sizes.message_bits / sizes.axes
        return f"{modulation} lattice, level 0 at rate {rate:.2f}, {sizes.slips} slips{backoff}"
    # The next two cases are further copies of a packet: one that can be decoded alone, and one
    # that carries the code bits from number `first` on. `code.k` counts the message bits.
    if format.self_decodable:
        return f"{modulation}, {format.bits} bits with other parity"
    if format.mother_bits or format.first:
        return f"{modulation}, {format.bits} bits from bit {format.first}"
    return f"{modulation}, rate {protocol.physical.code.k / format.bits:.2f}"


def _links(protocol: Protocol, esn0_db: float) -> Iterator[str]:
    """Yield the gain, phase and delivery ratio of each link in use, or with `radio` its budget."""
    network = protocol.network
    receives = protocol.plan.receives()
    if network.radio:
        yield from link_budgets(protocol, network.radio, network.radio.power_at(esn0_db))
        return
    yield "Links in use:"
    pairs = {tuple(sorted((sender, step.station))) for step in receives for sender in step.senders}

    def gain_text(sender: str, listener: str) -> str:
        return format_range((round(gain, 2) for gain in gains_db(network, sender, listener)), "g")

    def delivery_text(sender: str, listener: str) -> str:
        return f"{network.delivery(sender, listener):.3g}"

    for a, b in sorted(pairs):
        links = [network.graph[u][v] for u in network.stations[a] for v in network.stations[b]]
        gains = _each_way(gain_text, a, b)
        ratios = _each_way(delivery_text, a, b)
        delivery = "" if ratios == "1" else f", delivery {ratios}"
        phases = {link["phase_deg"] for link in links}
        phase = f", {min(phases):g} deg" if len(phases) == 1 and any(phases) else ""
        yield f"  {a} - {b}: {gains} dB{phase}{delivery}"


def _each_way(describe: Callable[[str, str], str], a: str, b: str) -> str:
    """Describe the link from `a` to `b`, and the way back too if that differs."""
    there, back = describe(a, b), describe(b, a)
    return there if there == back else f"{there} (back {back})"
