"""Plan verification: execute a plan symbolically, to prove it correct and to learn its timing.

A register is a named store at a station. Here it holds a symbolic word: an integer with one bit set
for each packet in an XOR. A lag is the number of cycles that a packet takes to be delivered.

A plan is the repeating schedule of one cycle of slots. A station is a node, or an array of nodes
that act as one. Soft values are received samples that are not yet decoded.

A `Send` step transmits the XOR of the registers `xor`. A `Receive` step decodes into the register
`into`, and a `Listen` step stores soft values there. The operations in `then` follow: `Combine`
XORs registers, `Cancel` subtracts a known frame from soft values, and `Decode` decodes copies of
one packet. An operation's `writes` are the registers that it fills. A `Crossing` copies a register
to another station by cable, whenever it is written.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_

import networkx as nx

from netsim.plan.lattice_sums import Subtractions, check_lattice_sums, find_subtractions
from netsim.plan.steps import Plan, Receive
from netsim.plan.symbolic import Roles, SymbolicRegisters, plan_error, set_bits
from netsim.topology.cables import port_of
from netsim.topology.network import Flow, Network

FlowDestination = tuple[str, str]
"""The name of a flow's packet register, such as "A->B", and one of the flow's destinations."""


@dataclass(frozen=True)
class PlanVerification:
    """What the symbolic execution of a correct plan has found. Slots are counted from 0."""

    lags: dict[FlowDestination, int]
    """The number of cycles from the creation of a packet to its delivery at each destination."""
    carries: dict[tuple[int, str], tuple[str, ...]]
    """For each slot and sender, the names of the flows that are mixed into its frame."""
    relays: tuple[str, ...]
    """The stations that send other stations' packets."""
    last_hops: frozenset[FlowDestination]
    """The destinations that get a flow from a relay, and do not pass that flow on."""
    roles: Roles = field(default_factory=dict)
    """For each operation that takes an XOR apart, which of the XOR's terms each operand is."""
    ages: Roles = field(default_factory=dict)
    """For each Decode, how many receptions ago each of its soft registers held the packet."""
    plain: dict[tuple[int, str], tuple[str, int]] = field(default_factory=dict)
    """For each slot and sender whose frame holds a single packet: the packet's register name, and
    its age in cycles."""
    decodes: dict[tuple[int, str, str], int] = field(default_factory=dict)
    """For each slot, station and packet register in which the station recovers that flow's packet:
    the packet's age in cycles."""
    amplifying: frozenset[tuple[str, str]] = frozenset()
    """Each pair of a packet's register and a station that amplifies it instead of decoding it."""
    packets_in: dict[tuple[int, str], tuple[str, ...]] = field(default_factory=dict)
    """For each slot and sender, the registers of the packets that are mixed into its frame. They
    are the names in `carries` if each flow has one packet in a cycle."""
    subtractions: Subtractions = field(default_factory=dict)
    """The registers that steps subtract from a lattice sum, in place of XORing them."""
    mixed: dict[tuple[int, str], tuple[tuple[str, int], ...]] = field(default_factory=dict)
    """For each slot and sender, the register and the age in cycles of each packet in its frame."""

    @property
    def warm_up(self) -> int:
        """The number of cycles to simulate before counting: twice the longest lag.

        The first half fills the pipeline, and in the second, packets cross the full pipeline.
        """
        return 2 * max(self.lags.values(), default=0)


def verify_plan(plan: Plan, network: Network) -> PlanVerification:
    """Verify a plan, and return what that reveals about it.

    Raise Unfit unless every destination gets each of its packets, unmixed and in order.
    """
    _check_slots(plan, network)
    _check_crossings(plan, network)
    # A plan that states its own lag is only a timetable, with no registers to follow.
    if plan.lag is not None:
        return _verify_timetable(plan, network, plan.lag)
    # Each packet of a cycle is treated as a flow of its own. Packet i of cycle c has the bit
    # c * len(flows) + i.
    flows = [replace(f, name=name) for f in network.flows for name in plan.registers(f.name)]
    registers = SymbolicRegisters(plan)
    lags, cycle = _find_lags(plan, flows, registers)
    subtractions = find_subtractions(plan)
    check_lattice_sums(plan, flows, lags, subtractions)
    flow_of = {name: flow.name for flow in network.flows for name in plan.registers(flow.name)}

    def packet_at(bit: int) -> tuple[str, int]:
        """Return the register name and the age in cycles of the packet that has this bit."""
        made_in, index = divmod(bit, len(flows))
        return flows[index].name, cycle - made_in

    def single_packet(word: int) -> tuple[str, int] | None:
        """Return the register name and age in cycles of a word's packet, if it has only one."""
        return packet_at(word.bit_length() - 1) if word.bit_count() == 1 else None

    def registers_in(word: int) -> tuple[str, ...]:
        """Return the registers of the packets in a word, each name once."""
        indices = sorted(bit % len(flows) for bit in set_bits(word))
        return tuple(dict.fromkeys(flows[index].name for index in indices))

    # For each slot and sender, one word with all the packets in its signal.
    mixed = {key: reduce(or_, frame.values(), 0) for key, frame in registers.frames.items()}
    packets_in = {key: registers_in(word) for key, word in mixed.items()}
    carries = {
        key: tuple(dict.fromkeys(flow_of[name] for name in names))
        for key, names in packets_in.items()
    }
    written = {key: single_packet(word) for key, word in registers.written.items()}
    if any(-1 in ages for ages in registers.ages.values()):
        # An age of −1 marks a register that never held the packet.
        raise plan_error("decodes soft values together that never hold the same packet")
    # A station recovers a packet where it writes that packet alone into the packet's own register.
    decodes = {}
    for (slot, station, register), packet in written.items():
        if packet:
            name, age = packet
            if name == register:
                decodes[slot, station, register] = age
    relays, last_hops = _relays_and_last_hops(plan, network, carries)
    return PlanVerification(
        lags=lags,
        carries=carries,
        relays=relays,
        last_hops=last_hops,
        roles=registers.roles,
        ages=registers.ages,
        plain={key: packet for key, word in mixed.items() if (packet := single_packet(word))},
        decodes=decodes,
        amplifying=frozenset(
            (name, station)
            for slot, station in registers.amplified
            for name in packets_in[slot, station]
        ),
        packets_in=packets_in,
        subtractions=subtractions,
        mixed={key: tuple(map(packet_at, set_bits(word))) for key, word in mixed.items()},
    )


def _find_lags(
    plan: Plan, flows: list[Flow], registers: SymbolicRegisters
) -> tuple[dict[FlowDestination, int], int]:
    """Run cycles until all deliveries are steady. Return the lags and the last cycle's number."""
    wanted = {(f.name, end): i for i, f in enumerate(flows) for end in f.destinations}
    lags: dict[FlowDestination, int] = {}

    def packet_word(cycle: int, index: int) -> int:
        """Return the word of the packet that flow number `index` creates in `cycle`."""
        return 1 << (cycle * len(flows) + index)

    # No packet waits more than a cycle for each step, and the run lasts twice the longest lag.
    for cycle in range(2 * len(list(plan.steps())) + 4):
        for index, flow in enumerate(flows):
            registers.write(flow.name, flow.source, packet_word(cycle, index))
        registers.play_cycle()
        for (name, end), index in wanted.items():
            got = registers.words[name, end]
            if got:  # the first arrival fixes the lag
                lags.setdefault((name, end), cycle)
            if (name, end) in lags and got != packet_word(cycle - lags[name, end], index):
                raise plan_error(f'gives "{end}" something other than the next packet of {name}')
        # Stop when every packet has arrived, and has kept doing so through a full pipeline.
        if len(lags) == len(wanted) and cycle > 2 * max(lags.values(), default=0) + 1:
            break
    for name, end in wanted:
        if (name, end) not in lags:
            raise plan_error(f'never writes the register "{name}" at "{end}"')
    return {end: lags[end] for end in wanted}, cycle


def _verify_timetable(plan: Plan, network: Network, lag: int) -> PlanVerification:
    """Verify a plan that is only a timetable for a protocol's own process.

    All that can be proven is that the frames of each flow form a path to each of its destinations.
    """
    known = {flow.name for flow in network.flows}
    carries = {
        (index, send.station): tuple(name for name in send.xor if name in known)
        for index, slot in enumerate(plan.slots)
        for send in slot.sends
    }
    for flow in network.flows:
        graph = nx.empty_graph([flow.source, *flow.destinations], nx.DiGraph)
        for slot, step in plan.steps():
            for sender in step.senders if isinstance(step, Receive) else ():
                if flow.name in carries[slot, sender]:
                    graph.add_edge(sender, step.station)
        graph.add_edges_from(
            (c.sender, c.listener) for c in plan.crossings if c.register == flow.name
        )
        for end in flow.destinations:
            if not nx.has_path(graph, flow.source, end):
                raise plan_error(f'has no frames of {flow.name} that lead to "{end}"')
    ends = [
        (n, end) for f in network.flows for n in plan.registers(f.name) for end in f.destinations
    ]
    relays, last_hops = _relays_and_last_hops(plan, network, carries)
    return PlanVerification(
        dict.fromkeys(ends, lag), carries, relays, last_hops, packets_in=carries
    )


def _relays_and_last_hops(
    plan: Plan, network: Network, carries: dict[tuple[int, str], tuple[str, ...]]
) -> tuple[tuple[str, ...], frozenset[FlowDestination]]:
    """Return the fields `relays` and `last_hops` of a plan's verification."""
    sending = {(name, station) for (_, station), names in carries.items() for name in names}
    flows = {name: flow for flow in network.flows for name in plan.registers(flow.name)}
    # A station that only joins cables decodes nothing, and so does not count as a relay.
    listening = {step.station for step in plan.receives()}
    sending |= {(flows[c.register].name, c.sender) for c in plan.crossings if c.sender in listening}
    relays = {station for name, station in sending if station != flows[name].source}
    last_hops = []
    for step in plan.receives():
        for name in step.writes:
            flow = flows.get(name)
            if flow and step.station in flow.destinations:
                from_relay = flow.source not in step.senders
                passed_on = (flow.name, step.station) in sending
                if from_relay and not passed_on:
                    last_hops.append((name, step.station))
    return tuple(station for station in network.stations if station in relays), frozenset(last_hops)


def _check_crossings(plan: Plan, network: Network) -> None:
    """Raise Unfit unless each crossing has a cable, and brings a flow's packet to a new station."""
    if not plan.crossings:
        return
    sources = {name: flow.source for flow in network.flows for name in plan.registers(flow.name)}
    reached = set(sources.items())
    for each in plan.crossings:
        # A port is a station's wired interface. Its delivery ratio is 0 where there is no cable.
        if not network.delivery(port_of(each.sender), each.listener):
            raise plan_error(f'needs a cable from "{each.sender}" to "{each.listener}"')
        if each.register not in sources:
            raise plan_error(f'sends "{each.register}" by cable, which is no packet of a flow')
        # The frames of a timetable differ, so several cables may bring a station the same flow.
        if (each.register, each.listener) in reached and plan.lag is None:
            raise plan_error(f'brings {each.register} to "{each.listener}" twice')
        reached |= {(each.register, each.sender), (each.register, each.listener)}


def _check_slots(plan: Plan, network: Network) -> None:
    """Raise Unfit unless each slot is possible: stations are half duplex, and hear their
    senders."""
    if plan.packets < 1 or (plan.lag or 0) < 0:
        raise plan_error("needs at least one packet a cycle, and no negative lag")
    for number, slot in enumerate(plan.slots, 1):
        senders = [send.station for send in slot.sends]
        # Superposed frames need the same modulation and code, but may differ in their power.
        formats = {send.station: send.format and send.format.at_full_power for send in slot.sends}
        for station, uses in Counter(senders + [r.station for r in slot.receives]).items():
            if station not in network.stations:
                raise plan_error(f'names "{station}", which is not a node')
            if uses > 1:
                raise plan_error(f'gives "{station}" two things to do in slot {number}')
        for receive in slot.receives:
            if not 1 <= len(receive.senders) <= 2:
                raise plan_error(f'has "{receive.station}" decode other than one or two senders')
            for sender in receive.senders:
                if sender not in senders or not network.reach(sender, receive.station):
                    raise plan_error(
                        f'has "{receive.station}" listen in slot {number} to "{sender}", '
                        "which is silent or out of reach"
                    )
            if len({formats[sender] for sender in receive.senders}) > 1:
                raise plan_error(f'superposes frames of two formats at "{receive.station}"')
