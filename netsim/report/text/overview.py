"""The text that `netsim show` prints: each curve's network, code, routes, schedule and links.

A station is a single node, or an array of member nodes that act as one. A plan is one cycle of the
repeating schedule, and a format is a frame's modulation and code rate. A route maps each station
that sends a flow's packet to its next hops, and its port to those that it reaches by cable. A
protocol's `verification` holds what was found by tracing packets through its plan, such as the
flows that each frame `carries`.

A sub-flow is the part of a flow that takes one route. A protocol's `optimum` is the solution of the
planner's linear program, which shares out time in any fractions. `unrounded_optimum` returns it
where the results come from it and not from the plan, as with ideal codes. A slot's `frequency` is
the mean number of times that it occurs in a cycle.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator

from netsim.link.format import Format
from netsim.plan.optimum import Transmission
from netsim.plan.steps import Receive, Slot
from netsim.protocols.protocol import Protocol
from netsim.report.results.labels import modulation_name
from netsim.report.results.network_use import unrounded_optimum
from netsim.report.text.forwarders import describe_table
from netsim.report.text.link_budget import (
    cables_in_use,
    describe_radio,
    format_range,
    gains_db,
    link_budgets,
)
from netsim.topology.cables import is_port, station_at
from netsim.topology.network import Network
from netsim.topology.routes import Route

_NAMED_LIMITS = 4  # the most transmissions that are named as limiting the network
_Hops = tuple[tuple[str, tuple[str, ...]], ...]
"""A route's items: each sender, with its next hops."""


def overview(curves: Iterable[tuple[str, Network, Protocol, list[str], float]]) -> Iterator[str]:
    """Yield the lines that describe each curve.

    A curve is given as its label, its whole network, its protocol, the lines that describe its
    code, and the highest Es/N0 in dB at which that protocol's plan is used. A section that is the
    same as in the curve before is not repeated.
    """
    before: list[list[str]] = []
    for label, network, protocol, code, esn0_db in curves:
        parts = (_network(network, protocol), code, _routes(protocol), _slots(protocol))
        in_use = (_links(protocol, esn0_db), cables_in_use(protocol))
        sections = [list(part) for part in (*parts, _optimum(protocol), *in_use)]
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
    links = f"{graph.number_of_edges()} links"
    if network.cables:
        links = _count(graph.number_of_edges(), "radio link")
        links += f", {_count(len(network.cables), 'cable')}"
    yield f"Topology: {len(graph)} nodes, {links}"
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
    """Return the hops of all of each flow's routes together, by the flow's name.

    These hops are between stations, whether by radio or by cable. For a protocol that has no routes
    of its own, a flow's route leads from each station that sends its packets to the stations that
    receive those frames.
    """
    found: dict[str, Route] = {flow.name: {} for flow in protocol.network.flows}
    if protocol.sub_flows:
        for flow, route, _ in protocol.sub_flows:
            for sender, listeners in route.items():
                both = (*found[flow.name].get(station_at(sender), ()), *listeners)
                found[flow.name][station_at(sender)] = tuple(dict.fromkeys(both))
        return found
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
    # Opportunistic routing has lists of forwarders in place of routes.
    if protocol.forwarding_tables:
        for table in protocol.forwarding_tables:
            yield from (f"  {line}" for line in describe_table(table))
        return
    for name, shares in _route_shares(protocol).items():
        if len(shares) == 1:
            yield f"  {name}: {_route_text(*shares)}"
            continue
        yield f"  {name}:"
        for hops, share in sorted(shares.items(), key=lambda each: -round(each[1], 9)):
            yield f"    {share:6.1%}  {_route_text(hops)}"


def _route_shares(protocol: Protocol) -> dict[str, dict[_Hops, float]]:
    """Return each flow's routes with their shares of its packets, by the flow's name."""
    if not protocol.sub_flows:
        return {name: {tuple(route.items()): 1.0} for name, route in routes_of(protocol).items()}
    shares: dict[str, dict[_Hops, float]] = defaultdict(lambda: defaultdict(float))
    if optimum := unrounded_optimum(protocol):
        for name, hops, share in optimum.paths:
            shares[name][hops] += share
    else:
        for flow, route, packets in protocol.sub_flows:
            share = len(packets) / protocol.plan.packets_of(flow.name)
            shares[flow.name][tuple(route.items())] += share
    return shares


def _route_text(hops: _Hops) -> str:
    """Return a route as "A > R => B", where "=>" is a cable. A tree's branches follow a "; "."""
    text, last = "", None
    for sender, listeners in hops:
        if (station_at(sender),) != last:  # the first path, or a new branch
            text += f"; {station_at(sender)}"
        text += f" {_arrow(sender)} {', '.join(listeners)}"
        last = listeners
    return text.removeprefix("; ")


def _arrow(sender: str) -> str:
    return "=>" if is_port(sender) else ">"


def _slots(protocol: Protocol) -> Iterator[str]:
    """Yield who sends what and who hears whom, in each slot of one cycle of the schedule."""
    plan = protocol.plan
    if not protocol.scheduled:
        yield "Transmissions, whose times and order are left to traffic.access:"
        for number, indices in enumerate(_alike_slots(protocol), 1):
            yield f"  transmission {number}{_length_text(protocol, indices[0])}"
            yield from _steps(protocol, indices)
    elif optimum := unrounded_optimum(protocol):
        yield f"Schedule: {_count(len(optimum.slots), 'distinct slot')}, not rounded to packets"
        for transmissions, share in optimum.slots:
            yield f"  {share:6.1%} of the time: {'; '.join(map(_transmission_text, transmissions))}"
    elif plan.sub_flows:
        yield from _distinct_slots(protocol)
    else:
        yield f"Schedule: {_count(plan.mean_slots, 'slot')} a cycle"
        for index in range(len(plan.slots)):
            how_often = _frequency_text(plan.slots[index])
            yield f"  slot {index + 1}{_length_text(protocol, index)}{how_often}"
            yield from _steps(protocol, [index])


def _length_text(protocol: Protocol, slot: int) -> str:
    """Return a slot's length in brackets, unless it is that of the scenario's one frame."""
    symbols = protocol.compiled_plan.slot_symbols[slot]
    # Under link adaptation, which sets `airtime`, every slot has its own length.
    is_shown = protocol.airtime or symbols != protocol.physical.frame_symbols
    return f" ({symbols} symbols)" if is_shown else ""


def _frequency_text(slot: Slot) -> str:
    """Return how often a slot of retries is held, unless that is once in each cycle."""
    return "" if slot.frequency == 1 else f", {slot.frequency:.3g} times a cycle"


def _alike_slots(protocol: Protocol) -> list[list[int]]:
    """Return the indices of the plan's slots, in groups that differ only in their packets."""
    alike = defaultdict(list)
    for index, slot in enumerate(protocol.plan.slots):
        sends = frozenset((send.station, send.format) for send in slot.sends)
        heard = frozenset((step.station, frozenset(step.senders)) for step in slot.receives)
        alike[sends, heard, protocol.compiled_plan.slot_symbols[index]].append(index)
    return list(alike.values())


def _distinct_slots(protocol: Protocol) -> Iterator[str]:
    """Yield each distinct slot of a long cycle, with its share of the time, the largest first."""
    plan, symbols = protocol.plan, protocol.compiled_plan.slot_symbols
    packets = Counter(plan.packets_of(flow.name) for flow in protocol.network.flows)
    counts = format_range(packets, "g") + (" packet" if max(packets) == 1 else " packets")
    yield f"Schedule: {_count(plan.mean_slots, 'slot')} a cycle, with {counts} of each flow"

    def held(indices: list[int]) -> float:
        return sum(plan.slots[index].frequency for index in indices)

    for indices in sorted(_alike_slots(protocol), key=lambda each: -held(each) * symbols[each[0]]):
        length = symbols[indices[0]]
        share = held(indices) * length / protocol.cycle_symbols(plan)
        yield f"  {share:.1%} of the time ({_count(held(indices), 'slot')} of {length} symbols)"
        yield from _steps(protocol, indices)


def _steps(protocol: Protocol, indices: list[int]) -> Iterator[str]:
    """Yield the sends and the receptions of some slots that differ only in their packets."""
    slot, verification = protocol.plan.slots[indices[0]], protocol.verification
    if slot.is_wait:
        yield "    the radios wait for the cables"
    for send in slot.sends:
        packets = verification.packets_in[indices[0], send.station]
        amplifies = any((name, send.station) in verification.amplifying for name in packets)
        # `carries` has the names of a frame's flows.
        mixes = dict.fromkeys(verification.carries[index, send.station] for index in indices)
        what = " or ".join(
            (" + " if amplifies else " xor ").join(flows) or "a retry" for flows in mixes
        )
        format = f" in {format_name(protocol, send.format)}" if send.format else ""
        yield f"    {send.station} {'amplifies' if amplifies else 'sends'} {what}{format}"
    for receive in slot.receives:
        yield f"    {receive.station} hears {' + '.join(receive.senders)}"


def _optimum(protocol: Protocol) -> Iterator[str]:
    """Yield how far the schedule can be from the best one, and which transmissions limit it."""
    if not (optimum := protocol.optimum) or not protocol.scheduled:
        return
    # A gap is the most that another schedule could gain, as a fraction. `prices` lists the
    # transmissions with a shadow price, each with the share of the cycle that it accounts for.
    gap = optimum.gap if unrounded_optimum(protocol) else optimum.plan_gap
    within = "" if gap is None else f", within {gap:.1%} of the optimum"
    yield "Plan: optimal" if gap == 0 else f"Plan: best found{within}"
    for transmission, _, share in optimum.prices[:_NAMED_LIMITS]:
        yield f"  limited by {_transmission_text(transmission)}, for {share:.0%} of the time"


def _transmission_text(transmission: Transmission) -> str:
    senders, listeners = transmission
    return f"{' + '.join(map(station_at, senders))} {_arrow(senders[0])} {', '.join(listeners)}"


def _count(number: float, noun: str) -> str:
    return f"{round(number, 3):g} {noun}{'' if number == 1 else 's'}"


def format_name(protocol: Protocol, format: Format) -> str:
    """Return a format's modulation with its code rate, or with the code bits that it carries."""
    modulation = modulation_name(format.modulation)
    if format.is_lattice:
        # A frame of a multilevel lattice code (docs/lattice.md). Level 0 is the lowest bit plane of
        # its digits, and a slip is a sum of two digits that the relay rounds to the wrong value.
        sizes = protocol.physical.lattice_sizes(format)
        backoff = f", {format.backoff_db:.3g} dB below full power" if format.backoff_db else ""
        rate = sizes.message_bits / sizes.axes
        slips = f"{sizes.slips} slip{'' if sizes.slips == 1 else 's'} corrected"
        return f"{modulation} lattice, level 0 at rate {rate:.2f}, {slips}{backoff}"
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
