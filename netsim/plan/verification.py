"""Play a plan through with names in place of bits, to prove it and to learn its timing."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_

import networkx as nx

from netsim.plan.steps import Plan, Receive
from netsim.plan.symbolic import Roles, SymbolicRegisters, plan_error, set_bits
from netsim.topology.network import Flow, Network

FlowDestination = tuple[str, str]
"""A flow and one of its destinations."""


@dataclass(frozen=True)
class PlanVerification:
    lags: dict[FlowDestination, int]
    """The cycles from a packet's making to its delivery."""
    carries: dict[tuple[int, str], tuple[str, ...]]
    """For each slot and sender, the flows mixed into its frame."""
    relays: tuple[str, ...]
    """The stations that send other stations' packets."""
    last_hops: frozenset[FlowDestination]
    """The destinations that get a flow from a relay, and do not pass it on."""
    roles: Roles = field(default_factory=dict)
    ages: Roles = field(default_factory=dict)
    plain: dict[tuple[int, str], tuple[str, int]] = field(default_factory=dict)
    """For each slot and sender of a single packet, its flow and the cycles since it was made."""
    decodes: dict[tuple[int, str, str], int] = field(default_factory=dict)
    """The latter for each slot, station and flow whose packet the station gets out."""
    amplifying: frozenset[tuple[str, str]] = frozenset()
    """Each flow, with each station that passes it on as samples."""

    @property
    def warm_up(self) -> int:
        """Cycles to fill the pipeline, and as many for packets to cross it once it is full."""
        return 2 * max(self.lags.values(), default=0)


def verify_plan(plan: Plan, network: Network) -> PlanVerification:
    """Raises Unfit unless every destination gets each of its packets, alone and in order."""
    _check_slots(plan, network)
    if plan.lag is not None:
        return _timetable(plan, network, plan.lag)
    flows = [replace(f, name=name) for f in network.flows for name in plan.registers(f.name)]
    registers = SymbolicRegisters(plan)
    lags, cycle = _prove(plan, flows, registers)
    names = [flow.name for flow in network.flows for _ in range(plan.packets)]

    def lone(word: int) -> tuple[str, int] | None:
        made, index = divmod(word.bit_length() - 1, len(flows))
        return (flows[index].name, cycle - made) if word.bit_count() == 1 else None

    mixed = {key: reduce(or_, frame.values(), 0) for key, frame in registers.frames.items()}
    carries = {
        key: tuple(dict.fromkeys(names[i] for i in sorted(b % len(flows) for b in set_bits(word))))
        for key, word in mixed.items()
    }
    written = {key: lone(word) for key, word in registers.written.items()}
    if any(-1 in ages for ages in registers.ages.values()):
        raise plan_error("decodes soft values together that never hold the same packet")
    return PlanVerification(
        lags,
        carries,
        *_relaying(plan, network, carries),
        registers.roles,
        registers.ages,
        {key: packet for key, word in mixed.items() if (packet := lone(word))},
        {key: packet[1] for key, packet in written.items() if packet and packet[0] == key[2]},
        frozenset((name, key[1]) for key in registers.amplified for name in carries[key]),
    )


def _prove(
    plan: Plan, flows: list[Flow], registers: SymbolicRegisters
) -> tuple[dict[FlowDestination, int], int]:
    """The lags, and the last cycle that was played."""
    wanted = {(f.name, end): i for i, f in enumerate(flows) for end in f.destinations}
    lags: dict[FlowDestination, int] = {}
    for cycle in range(2 * len(list(plan.steps())) + 4):
        for index, flow in enumerate(flows):
            registers.words[flow.name, flow.source] = 1 << cycle * len(flows) + index
        registers.play_cycle()
        for (name, end), index in wanted.items():
            if got := registers.words[name, end]:
                lags.setdefault((name, end), cycle)
            if (name, end) in lags and got != 1 << (cycle - lags[name, end]) * len(flows) + index:
                raise plan_error(f'gives "{end}" something other than the next packet of {name}')
        if len(lags) == len(wanted) and cycle > 2 * max(lags.values(), default=0) + 1:
            break
    for name, end in wanted:
        if (name, end) not in lags:
            raise plan_error(f'never writes the register "{name}" at "{end}"')
    return {end: lags[end] for end in wanted}, cycle


def _timetable(plan: Plan, network: Network, lag: int) -> PlanVerification:
    """All that can be proven is that each flow's frames lead to its destinations, often enough."""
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
        for end in flow.destinations:
            if not nx.has_path(graph, flow.source, end):
                raise plan_error(f'has no frames of {flow.name} that lead to "{end}"')
    ends = [
        (n, end) for f in network.flows for n in plan.registers(f.name) for end in f.destinations
    ]
    return PlanVerification(dict.fromkeys(ends, lag), carries, *_relaying(plan, network, carries))


def _relaying(
    plan: Plan, network: Network, carries: dict[tuple[int, str], tuple[str, ...]]
) -> tuple[tuple[str, ...], frozenset[FlowDestination]]:
    """The relays and the last hops."""
    sending = {(name, station) for (_, station), names in carries.items() for name in names}
    flows = {name: flow for flow in network.flows for name in plan.registers(flow.name)}
    passing = {station for name, station in sending if station != flows[name].source}
    last_hops = frozenset(
        (name, step.station)
        for step in plan.receives()
        for name in step.writes
        if (flow := flows.get(name)) and step.station in flow.destinations
        if flow.source not in step.senders and (flow.name, step.station) not in sending
    )
    return tuple(station for station in network.stations if station in passing), last_hops


def _check_slots(plan: Plan, network: Network) -> None:
    if plan.packets < 1 or (plan.lag or 0) < 0:
        raise plan_error("needs at least one packet a cycle, and no negative lag")
    for number, slot in enumerate(plan.slots, 1):
        senders = [send.station for send in slot.sends]
        formats = {send.station: send.format for send in slot.sends}
        for station, uses in Counter(senders + [r.station for r in slot.receives]).items():
            if station not in network.stations:
                raise plan_error(f'names "{station}", which is no node')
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
