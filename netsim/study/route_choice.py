"""The choice of routes for each point at a fixed rate.

At a low SNR, a flow takes its strongest route. At a higher one, it may skip relays over weaker
links, as far as the code still works on them. Where a cable is the bottleneck, it may go by radio.

A curve is one variant of a scenario, and a point is that curve at one signal-to-noise ratio (SNR).
A fixed rate means that there is no link adaptation. A plan is a protocol's periodic schedule of
slots, and a cycle is one pass through it.

A flow's strongest route is its default one, which prefers two good hops to one poor one. A
candidate is another set of routes for all flows. Its *headroom* is the SNR in dB that its weakest
new link has to spare at an Es/N0 of 0 dB, so it needs an Es/N0 of about −headroom. A sub-flow is
the part of a flow that takes one route, and its `registers` name its packets in a cycle.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from statistics import fmean

from netsim.errors import InputError
from netsim.plan.cables import cable_time
from netsim.plan.steps import Listen, Receive
from netsim.planner.erasures import delivery_ratios
from netsim.planner.feasibility import ROUTE_LOSS, Feasibility
from netsim.protocols.protocol import Protocol
from netsim.topology.network import Flow, Network
from netsim.topology.routes import find_routes, radio_hops
from netsim.topology.shortcuts import RouteCandidate, Shortcuts, hop_count

_PLANNED_HOPS = 500
"""The most hops in all candidate plans of a curve together, which bounds the planning time."""
_CANDIDATE_LIMITS = (2, 12)
"""The fewest and the most candidate sets of routes, whatever the network's size."""
_CABLE_COSTS = (2, 200)
"""The routing costs of one slot's time on a cable, each of which is tried to get round slow cables.
The first makes that time cost as much as a radio hop. The second avoids cables, which the optimal
planner may then add again."""
_MOST_SUPERPOSED_LOSS = 0.3
"""The share of its attempts that a superposed slot may lose, and still save time."""
_SLACK_DB = 0.5
"""The resolution of the required SNRs from which a headroom is computed. A candidate is still tried
if it falls short by no more than this."""


class RouteChoice:
    """The plans among which the points of one curve choose. Each is made at most once.

    The candidates do not depend on the SNR, and one that works at some SNR works at every higher
    SNR. A point takes the best that works, so more power never gives it a longer cycle. `build`
    plans a protocol on a network.
    """

    def __init__(self, network: Network, build: Callable[[Network], Protocol]) -> None:
        self._network, self._build = network, build
        self.strongest = build(network)
        """The protocol on the strongest routes, for the points at which no others work."""
        self._feasibility = Feasibility(self.strongest.physical)
        self._plans: dict[int, Protocol | None] = {}

    def at(self, esn0_db: float) -> Protocol:
        """Return the protocol with the most throughput at this SNR. Fewer hops break a tie."""
        best = self.strongest
        for index, candidate in reversed([*enumerate(self._candidates)]):
            if esn0_db + candidate.headroom_db < -_SLACK_DB:
                continue
            protocol = self._plan(index)
            if protocol is None:
                continue
            if _ranking(protocol) > _ranking(best) and self._works(protocol, candidate, esn0_db):
                best = protocol
        return best

    @cached_property
    def _candidates(self) -> list[RouteCandidate]:
        """The sets of routes that have fewer hops than the strongest routes, or faster cables."""
        network, strongest = self._network, self.strongest
        routes = dict(strongest.routes)
        if not (strongest.capabilities.accepts_routes and routes):
            return []
        if not strongest.capabilities.uses_cables:
            network = network.without_cables
        candidates = self._round_slow_cables()
        if not (network.is_mesh and hop_count(routes)):
            return candidates
        fewest, most = _CANDIDATE_LIMITS
        count = min(max(_PLANNED_HOPS // hop_count(routes), fewest), most)
        shortcuts = Shortcuts(network, routes, strongest.hop_retries)
        return (
            shortcuts.candidates(count, partial(self._feasibility.needed_db, network)) + candidates
        )

    def _round_slow_cables(self) -> list[RouteCandidate]:
        """Return routes that avoid slow cables, if a cable limits the cycle on the strongest
        ones."""
        network, strongest = self._network, self.strongest
        plan, physical = strongest.plan, strongest.physical
        bits = physical.code.payload_bits
        # A cycle that waits for a cable is rounded up to a whole symbol.
        on_cables = cable_time(plan.crossings, network, bits)
        if not on_cables or on_cables + 1 < strongest.cycle_symbols(plan):
            return []

        # A cable's routing cost is `factor` times the slots that a packet takes on it. A port is a
        # station's end of its cables.
        def cost(factor: float, port: str, listener: str) -> float:
            symbols = network.cable_ways[port, listener].symbols(bits)
            return factor * symbols / physical.time_unit

        candidates: list[RouteCandidate] = []
        for factor in _CABLE_COSTS:
            routes = find_routes(network, None, partial(cost, factor), strongest.hop_retries)
            changed = tuple(flow for flow in routes if routes[flow] != strongest.routes[flow])
            if changed and all(routes != each.routes for each in candidates):
                candidates.append(RouteCandidate(routes, changed, headroom_db=math.inf))
        return candidates

    def _plan(self, index: int) -> Protocol | None:
        """Return the protocol on a candidate's routes, or None if it cannot work on them."""
        if index not in self._plans:
            try:
                protocol = self._build(
                    replace(self._network, routes=self._candidates[index].routes)
                )
            except InputError:  # a user's protocol may need the relays of the strongest routes
                protocol = None
            self._plans[index] = protocol
        return self._plans[index]

    def _works(self, protocol: Protocol, candidate: RouteCandidate, esn0_db: float) -> bool:
        """Return whether all receptions of the shortened flows are predicted to work at this
        SNR."""
        # `shortened` holds the flows whose routes the candidate changes. The error target is shared
        # among the hops of the longest.
        hops = max(len(radio_hops(candidate.routes[flow])) for flow in candidate.shortened)
        if protocol.hop_retries or not hops:
            hops = 1  # retries repair each hop, so losses do not add up along the route
        receptions = [*_needed_receptions(candidate.shortened, protocol)]
        if control_sinr := protocol.physical.control_sinr:  # preambles and ACKs must arrive too
            power = protocol.network.two_way_power
            powers = (power(step.senders[0], step.station) for _, step in receptions)
            weakest = min(powers, default=math.inf)
            if weakest * 10 ** (esn0_db / 10) < control_sinr:
                return False
        works = partial(self._feasibility.works, protocol.plan, protocol.network, esn0_db=esn0_db)
        if protocol.scheduled or not protocol.hop_retries:
            return works(receptions, hops)
        # Without a schedule, the plan lists every superposition, and none is left out for a weak
        # link. One that fails now and then only costs retries, so it does not rule a route out.
        lone = [each for each in receptions if len(each[1].senders) == 1]
        superposed = [each for each in receptions if len(each[1].senders) > 1]
        loss = min(ROUTE_LOSS ** (1 / (1 + protocol.hop_retries)), _MOST_SUPERPOSED_LOSS)
        return works(lone, hops) and works(superposed, hops, loss=loss)


def _needed_receptions(
    flows: tuple[Flow, ...], protocol: Protocol
) -> Iterator[tuple[int, Receive]]:
    """Yield each reception that these flows need, for a hop or for coding, with its slot.

    An overheard copy that a listener only combines is a bonus on which no route relies. So is
    side information without a schedule, since the queues then code only what they can.
    """
    routes = [each.route for each in protocol.sub_flows]
    own = (each.route for each in protocol.sub_flows if each.flow in flows)
    hops = {(a, b) for route in own for a, ends in route.items() for b in ends}
    stations = {station for hop in hops for station in hop}
    follows_plan = protocol.capabilities.follows_plan and protocol.scheduled

    def is_hop_of_any_flow(sender: str, listener: str) -> bool:
        return any(listener in route.get(sender, ()) for route in routes)

    for index, slot in enumerate(protocol.plan.slots):
        for step in slot.receives:
            on_route = any((sender, step.station) in hops for sender in step.senders)
            # A packet that is decoded off every route is side information, to undo an XOR.
            decodes = follows_plan and not isinstance(step, Listen)
            cancels = decodes and not is_hop_of_any_flow(step.senders[0], step.station)
            if on_route or (cancels and step.station in stations):
                yield index, step


def _ranking(protocol: Protocol) -> tuple[float, int]:
    """Return each flow's packets per symbol if no decoding fails, and minus the number of hops."""
    # The share of each sub-flow's packets that no link erases, by destination.
    shares = delivery_ratios(
        protocol.network, protocol.sub_flow_routes, protocol.plan, protocol.hop_retries
    )
    ends = [(each, end) for each in protocol.sub_flows for end in each.flow.destinations]
    delivered = fmean(
        [shares[each.as_flow, end] for each, end in ends],
        weights=[len(each.registers) for each, _ in ends],
    )
    packets = sum(len(each.registers) for each in protocol.sub_flows) / len(protocol.routes)
    packets_per_symbol = delivered * packets / protocol.cycle_symbols(protocol.plan)
    return packets_per_symbol, -hop_count(dict(protocol.routes))
