"""The routes of each point at a fixed rate: no more hops than the code needs."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from statistics import fmean

from netsim.errors import InputError
from netsim.plan.steps import Listen, Receive
from netsim.planner.erasures import delivery_ratios
from netsim.planner.feasibility import Feasibility
from netsim.planner.hops import list_hops
from netsim.protocols.protocol import Protocol
from netsim.topology.network import Flow, Network
from netsim.topology.shortcuts import RouteCandidate, Shortcuts, hop_count

_PLANNED_HOPS = 500  # in all further plans of a curve together, which bounds the time
_STEPS = (2, 12)  # the fewest and the most sets of routes to which that comes
_SLACK_DB = 0.5  # the resolution of `Feasibility.needed_db`


class RouteChoice:
    """The plans among which the points of one curve choose, each made at most once.

    The candidates do not depend on the SNR, and one that works at some SNR works at every higher
    one. Since a point takes the best that works, more power never gives it a longer cycle.
    """

    def __init__(self, network: Network, build: Callable[[Network], Protocol]) -> None:
        self._network, self._build = network, build
        self.strongest = build(network)
        """The protocol on the strongest routes, for the points at which no others work."""
        self._feasibility = Feasibility(self.strongest.physical)
        self._plans: dict[int, Protocol | None] = {}

    def at(self, esn0_db: float) -> Protocol:
        """Return the protocol that carries the most at this SNR, and then has the fewest hops."""
        best = self.strongest
        for index, step in reversed([*enumerate(self._steps)]):
            if esn0_db + step.headroom_db < -_SLACK_DB or not (protocol := self._plan(index)):
                continue
            if _merit(protocol) > _merit(best) and self._works(protocol, step, esn0_db):
                best = protocol
        return best

    @cached_property
    def _steps(self) -> list[RouteCandidate]:
        network, strongest = self._network, self.strongest
        routes = dict(strongest.routes)
        if not (strongest.capabilities.accepts_routes and network.is_mesh and routes):
            return []
        count = min(max(_PLANNED_HOPS // hop_count(routes), _STEPS[0]), _STEPS[1])
        return Shortcuts(network, routes).candidates(
            count, partial(self._feasibility.needed_db, network)
        )

    def _plan(self, index: int) -> Protocol | None:
        if index not in self._plans:
            try:
                protocol = self._build(replace(self._network, routes=self._steps[index].routes))
            except InputError:  # a user's protocol may need the relays of the strongest routes
                protocol = None
            self._plans[index] = protocol
        return self._plans[index]

    def _works(self, protocol: Protocol, step: RouteCandidate, esn0_db: float) -> bool:
        hops = max(len(step.routes[flow]) for flow in step.shortened)
        if protocol.traffic and protocol.traffic.retries and protocol.hop_by_hop:
            hops = 1  # each hop makes up for its own losses
        receptions = [*_needed_by(step.shortened, protocol)]
        return self._feasibility.works(protocol.plan, protocol.network, receptions, hops, esn0_db)


def _needed_by(flows: tuple[Flow, ...], protocol: Protocol) -> Iterator[tuple[int, Receive]]:
    """Yield the receptions on these flows' hops and those that their coding needs, with slots.

    Copies that a listener merely overhears and adds are a bonus that no route counts on.
    """
    routes = protocol.network.routes
    hops = {(a, b) for flow in flows for a, ends in routes[flow].items() for b in ends}
    stations = {station for hop in hops for station in hop}
    planned = protocol.capabilities.follows_plan
    for index, slot in enumerate(protocol.plan.slots):
        for step in slot.receives:
            on_route = any((sender, step.station) in hops for sender in step.senders)
            cancels = (
                planned
                and not isinstance(step, Listen)
                and not any(
                    step.station in route.get(step.senders[0], ()) for route in routes.values()
                )
            )
            if on_route or (cancels and step.station in stations):
                yield index, step


def _merit(protocol: Protocol) -> tuple[float, int]:
    """Return the packets that a flow gets in a symbol if no frame fails, and minus the hops."""
    routes, plan = dict(protocol.routes), protocol.plan
    shares = delivery_ratios(protocol.network, list_hops(routes), plan)
    kept = fmean(shares[flow, end] for flow in routes for end in flow.destinations)
    return kept * plan.packets / sum(protocol.compiled_plan.slot_symbols), -hop_count(routes)
