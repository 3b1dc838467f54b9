"""The share of packets that arrive over lossy links and cables.

A link's `delivery` is its packet delivery ratio, modelled as an independent erasure in each slot.
Noise and fading are not counted here. Each hop may repeat a packet up to `retries` times.

The planner uses this share to weigh a coding opportunity: transmission groups (frames that share a
slot) that replace some routed hops by network coding. A station is a node, or an array of nodes
that act as one. A `Listen` is a reception that keeps its samples undecoded.

A route maps each sender to its listeners, and `station_at` gives the station of a sender that is a
wired interface. A reception has its listener, `station`, and one or two superposed `senders`. A
group's `hops` are the routed hops that it serves. `network.lossy` says whether any link erases.
"""

import math
from collections.abc import Iterable, Mapping
from statistics import fmean

from netsim.plan.steps import Listen, Plan
from netsim.planner.hops import CodingOpportunity, TransmissionGroup
from netsim.topology.cables import station_at
from netsim.topology.network import Flow, Network
from netsim.topology.retries import delivery_with_retries
from netsim.topology.routes import Route


def delivery_ratios(
    network: Network, routes: Mapping[Flow, Route], plan: Plan | None = None, retries: int = 0
) -> dict[tuple[Flow, str], float]:
    """Return the share of each flow's packets that reach each station of its route.

    If `plan` decodes a link only as half of a superposed pair, an erasure of either half counts.
    """
    # For each link (sender, listener), the chance that the plan's best reception over it is intact.
    planned: dict[tuple[str, str], float] = {}
    for receive in plan.receives() if plan else ():
        links = [(sender, receive.station) for sender in receive.senders]
        all_present = math.prod(network.delivery(*link) for link in links)
        for link in links:
            chance = network.delivery(*link) if isinstance(receive, Listen) else all_present
            planned[link] = max(chance, planned.get(link, 0))
    ratios: dict[tuple[Flow, str], float] = {}
    for flow, route in routes.items():
        for sender, listeners in route.items():
            at_sender = ratios.get((flow, station_at(sender)), 1.0)
            for listener in listeners:
                once = planned.get((sender, listener), network.delivery(sender, listener))
                ratios[flow, listener] = at_sender * delivery_with_retries(once, retries)
    return ratios


class ErasureLosses:
    """Estimates what coding costs on lossy links, where it makes a packet depend on more links."""

    def __init__(self, network: Network, routes: Mapping[Flow, Route], retries: int) -> None:
        self._network, self._retries = network, retries
        ratios = delivery_ratios(network, routes, retries=retries)
        # Each flow's delivery ratio under routing, averaged over its destinations.
        self._routed = {
            flow: fmean(ratios[flow, end] for end in flow.destinations) for flow in routes
        }

    def delivered(self, chosen: Iterable[CodingOpportunity]) -> float:
        """Return the share of all packets that arrive if the `chosen` opportunities are used."""
        if not self._network.lossy:
            return 1.0
        ratios = dict(self._routed)
        for opportunity in chosen:
            for flow, chance in self.extra_links_present(opportunity).items():
                ratios[flow] *= chance
        return max(fmean(ratios.values()), 1e-200)  # never 0, because callers divide by it

    def added_by(self, opportunity: CodingOpportunity) -> float:
        """Return the share of the packets that routing delivers which this opportunity loses."""
        return 1 - self.delivered([opportunity]) / self.delivered([])

    def extra_links_present(self, opportunity: CodingOpportunity) -> dict[Flow, float]:
        """Return, for each flow, the chance that no link is erased which only coding makes it need.

        Those links are the other half of a superposed pair, the links that are overheard, and the
        links of the other packets in an XOR, unless the relay can leave a missing packet out.
        With retries, a relay codes only what can be undone, so only superposed pairs count.
        """
        merged = TransmissionGroup.together(opportunity.groups)
        hops = merged.hops
        if self._retries:
            return self._pairs_arrive(merged)
        omits = any(send.on_failure == "omit" for send in merged.sends)
        routed = {(hop.sender, end) for hop in hops for end in hop.listeners}
        # The links of all receptions. If the relay `omits` missing packets, a lone frame on a
        # routed link matters only to its own flow, and is left out.
        needed = [
            (sender, receive.station)
            for receive in merged.receives
            for sender in receive.senders
            if len(receive.senders) > 1 or (sender, receive.station) not in routed or not omits
        ]
        chances = {}
        for flow in dict.fromkeys(hop.flow for hop in hops):
            own = {(hop.sender, end) for hop in hops if hop.flow == flow for end in hop.listeners}
            on_route = {listener for _, listener in own}  # `own` is the flow's routed links
            chances[flow] = math.prod(
                self._network.delivery(sender, listener)
                for sender, listener in needed
                if listener in on_route and (sender, listener) not in own
            )
        return chances

    def _pairs_arrive(self, merged: TransmissionGroup) -> dict[Flow, float]:
        """Return the factor by which superposing lowers each flow's delivery, with retries."""
        delivery, retries = self._network.delivery, self._retries
        chances = {hop.flow: 1.0 for hop in merged.hops}
        for receive in (each for each in merged.receives if len(each.senders) > 1):
            both = math.prod(delivery(sender, receive.station) for sender in receive.senders)
            for hop in merged.hops:
                if hop.sender in receive.senders and receive.station in hop.listeners:
                    alone = delivery_with_retries(delivery(hop.sender, receive.station), retries)
                    chances[hop.flow] *= delivery_with_retries(both, retries) / alone
        return chances
