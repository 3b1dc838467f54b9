"""The queues of hop-by-hop traffic: one for each hop of each sub-flow, and how they are coded.

A sub-flow is those of a flow's packets that take one route with the same network coding. Most flows
have only one.

A relay can XOR two packets if each next hop has the other packet, because it sent or overheard it.

A transmission group is a set of frames that must be sent in the same slot. A station is a single
node, or an array of nodes that act as one. The plan is the protocol's repeating schedule, and a
replication is one independent run of the network.

A cable is a wired link between two stations, such as Ethernet backhaul. A sub-flow's `route` maps
each sender to its listeners. A station may send both by radio and by cable, so for its cables it
appears under a second name, its *port*. A sub-flow's `registers` are the names of its packets in
one cycle of the plan, so their number is its share of the schedule.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from netsim.link.format import Format
from netsim.plan.steps import Listen
from netsim.planner.coding.relay import RelayCoding
from netsim.planner.hops import Coding, CodingOpportunity, Hop, PlannerOptions, list_hops
from netsim.planner.overhearing import can_overhear
from netsim.protocols.routing import Routing
from netsim.topology.cables import is_port, station_at
from netsim.topology.routes import RoutedPackets
from netsim.traffic.packets import Queue

Listeners = dict[str, tuple[str, ...]]
"""For each listening station, the one or two senders that it decodes."""


class Superposition(NamedTuple):
    """Two queues whose stations may send at once, for a relay to decode the XOR."""

    queues: tuple[int, int]
    """The indices of the two queues."""
    listeners: Listeners
    """The receptions that this pair needs: the relay's, and those that give side information."""
    overhearers: Listeners
    """All receptions of this pair in the protocol's plan, some of which serve to undo a larger XOR.
    Empty if the plan does not superpose the pair."""


class CombinedHop(NamedTuple):
    """The plan's frame on one of two successive hops whose frames a listener decodes together."""

    format: Format
    symbols: float
    """The length of a slot with just this frame."""
    shortened: bool
    """True on the second hop, whose frame only makes up what the overheard first one lacks."""


@dataclass(frozen=True)
class QueueTopology:
    """The arrangement of the queues, which is the same in every replication.

    The radios' queues are numbered in the order of the planner's hops. Those of cables follow.
    """

    protocol: Routing
    sub_flows: list[RoutedPackets]
    """The sub-flows that have queues of their own."""
    hops: list[Hop]
    """The hop of each queue that a radio serves. A hop's `flow` bears the name of its sub-flow."""
    partners: list[tuple[int, int]]
    """The ordered pairs of queues at one relay whose packets may be XORed."""
    overheard: list[tuple[int, str]]
    """Each (queue, station) where the station must overhear the queue's packets to undo an XOR."""
    superpositions: list[Superposition]
    """The pairs of queues that may send at once, under physical-layer network coding."""

    @classmethod
    def of(cls, protocol: Routing) -> "QueueTopology":
        """Find the coding opportunities between pairs of flows on a protocol's routes."""
        partners = []
        overheard = []
        superpositions = []
        sub_flows = _queued_apart(protocol)
        hops = list_hops({each.as_flow: each.route for each in sub_flows})
        planned = [step for step in protocol.plan.receives() if len(step.senders) == 2]
        for opportunity in _opportunities(protocol, hops):
            if len(opportunity.hops) > 4:  # two flows have four hops: each one in, and out again
                continue  # larger sets form from pairs, as their packets meet
            # The hops alternate between those into the relay and those out of it. The last
            # transmission group is the relay's broadcast, and the others are the uplinks.
            inward = opportunity.hops[0::2]
            outward = opportunity.hops[1::2]
            uplinks = opportunity.groups[:-1]
            if len(uplinks) == 1:  # both senders transmit at once
                listeners = {receive.station: receive.senders for receive in uplinks[0].receives}
                senders = {hops[hop].sender for hop in inward}
                in_plan = {r.station: r.senders for r in planned if set(r.senders) == senders}
                superpositions.append(Superposition((inward[0], inward[1]), listeners, in_plan))
                # This raises Unfit if the relay's receiver cannot decode the pair.
                protocol.check_superposed(hops[outward[0]].sender, tuple(senders))
                continue
            partners += [(outward[0], outward[1]), (outward[1], outward[0])]
            for hop, group in zip(inward, uplinks, strict=True):
                stations = (receive.station for receive in group.receives)
                overheard += [(hop, s) for s in stations if s not in hops[hop].listeners]
        overheard = list(dict.fromkeys(overheard))
        return cls(protocol, sub_flows, hops, partners, overheard, superpositions)

    @cached_property
    def _planned(self) -> set[tuple[str, str, str]]:
        """The (flow, sender, listener) of each reception of a single sender in the plan."""
        plan = self.protocol.plan
        carries = self.protocol.verification.carries  # the flows in each frame, by (slot, sender)
        return {
            (flow, step.senders[0], step.station)
            for index, slot in enumerate(plan.slots)
            for step in slot.receives
            if len(step.senders) == 1
            for flow in carries[index, step.senders[0]]
        }

    @cached_property
    def combined_hops(self) -> dict[tuple[str, str], CombinedHop]:
        """The hops whose format link adaptation chose for soft combining, by (sub-flow, sender)."""
        protocol = self.protocol
        hops = {}
        for index, slot in enumerate(protocol.plan.slots):
            # A `Listen` keeps a frame's soft values, and may `then` decode them with earlier ones.
            for send in slot.sends:
                own = (step for step in slot.receives if step.senders == (send.station,))
                kept = [step for step in own if isinstance(step, Listen)]
                if kept and send.format:
                    symbols = protocol.physical.slot_length(
                        protocol.physical.symbols(send.format), ()
                    )
                    hop = CombinedHop(send.format, symbols, any(step.then for step in kept))
                    flow = protocol.verification.carries[index, send.station][0]
                    hops[flow, send.station] = hop
        return hops

    def queues(self) -> list[Queue]:
        """Return a new set of empty queues for one replication, linked to each other."""
        hops = self.hops
        sub_flows = {each.name: each for each in self.sub_flows}
        queues = []
        for hop in hops:
            flow, _, registers = sub_flows[hop.flow.name]
            share = len(registers)  # the packets that this queue sends in a cycle of the plan
            queues.append(Queue(flow, hop.sender, hop.listeners, hop.flow.name, share))
        wired = [
            Queue(
                each.flow, station_at(sender), (end,), each.name, len(each.registers), is_wired=True
            )
            for each in self.sub_flows
            for sender, listeners in each.route.items()
            if is_port(sender)
            for end in listeners
        ]
        _link_routes([*queues, *wired])
        for hop, queue in zip(hops, queues, strict=True):
            before = hop.before  # the index of the previous hop on the route
            network = self.protocol.network
            # With soft combining, this hop's listeners may overhear every earlier hop of the route.
            # That hop's `downstream` maps each of them to the queue that would otherwise serve it.
            while before is not None and self.protocol.settings.combining != "none":
                near = [
                    end for end in hop.listeners if can_overhear(network, end, hops[before].sender)
                ]
                queues[before].downstream = dict.fromkeys(near, queue) | queues[before].downstream
                before = hops[before].before
        for one, other in self.partners:
            queues[one].partners.append(queues[other])
        for index, station in self.overheard:
            queue = queues[index]
            queue.overhearers.append(station)
            if (queue.flow.name, queue.station, station) in self._planned:
                queue.planned_overhearers.append(station)
        return [*queues, *wired]


def _link_routes(queues: list[Queue]) -> None:
    """Link each queue to those that follow it on its route, and to its siblings at a source.

    Siblings are the queues of one flow's sub-flows. Where a multicast route forks, a station may
    need a queue for its radio and one for each cable. The later ones are `branches` of the first,
    and get all its packets too.

    A cable sends only if the queue that its packet will fill has room. That queue names the waiting
    wired queue as its `held_cable`, so as to wake it when a packet leaves.
    """
    first: dict[tuple[str, str], Queue] = {}  # of each sub-flow at each station
    at_sources = defaultdict(list)
    for queue in queues:
        if (main := first.setdefault((queue.sub_flow, queue.station), queue)) is not queue:
            main.branches.append(queue)
            # A saturated source makes a new packet whenever one leaves its first queue, and that
            # packet enters every branch. So a cable that serves the first queue waits for them.
            if main.is_wired and queue.station == queue.flow.source:
                queue.held_cable = main
        elif queue.station == queue.flow.source:
            at_sources[queue.flow.name].append(queue)
    for queue in queues:
        for listener in queue.listeners:
            if onward := first.get((queue.sub_flow, listener)):
                queue.next_queues[listener] = onward
                if queue.is_wired:  # the cable waits for room in every queue at its far end
                    for each in (onward, *onward.branches):
                        each.held_cable = queue
    for siblings in at_sources.values():
        for queue in siblings if len(siblings) > 1 else ():
            queue.siblings = siblings


def _opportunities(protocol: Routing, hops: list[Hop]) -> list[CodingOpportunity]:
    """Return the sets of hops whose packets one relay can XOR.

    They rely on no overheard link beyond `protocol.overhearing_db`, except for those that link
    adaptation has found to be worth their longer frames, and so has put into the plan.
    """
    if protocol.coding is Coding.NONE:
        return []

    def among_hops(options: PlannerOptions) -> list[CodingOpportunity]:
        return [*RelayCoding(protocol.slot_model, options, protocol.coding).among(hops)]

    found = among_hops(protocol.choices)
    if protocol.airtime and protocol.choices.adapted != protocol.choices:
        known = {each.key for each in found}
        planned = {(step.station, frozenset(step.senders)) for step in protocol.plan.receives()}
        for each in among_hops(protocol.choices.adapted):
            steps = (step for group in each.groups for step in group.receives)
            needed = {(step.station, frozenset(step.senders)) for step in steps}
            if each.key not in known and needed <= planned:
                found.append(each)
    return found


def _queued_apart(protocol: Routing) -> list[RoutedPackets]:
    """Return the sub-flows that need queues of their own.

    Two sub-flows may take the same route, as when a relay XORs the packets of one and forwards
    those of the other plain. That difference matters only under the fixed schedule, `tdma`. Under
    any other medium access they are merged.
    """
    if protocol.scheduled:
        return protocol.sub_flows
    merged: dict[object, RoutedPackets] = {}
    for each in protocol.sub_flows:
        key = each.flow, frozenset(each.route.items())
        earlier = merged[key].registers if key in merged else ()
        merged[key] = each._replace(registers=earlier + each.registers)
    return list(merged.values())
