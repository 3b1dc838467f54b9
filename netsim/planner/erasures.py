"""The share of packets that arrive over lossy links, without retransmissions.

A link's `delivery` is its packet delivery ratio, modelled as an independent erasure in each slot.
Noise and fading are not counted here.

The planner uses this share to weigh a coding opportunity: transmission groups (frames that share a
slot) that replace some routed hops by network coding. A station is a node, or an array of nodes
that act as one. A `Listen` is a reception that keeps its samples undecoded.
"""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean

from netsim.plan.steps import Listen, Plan
from netsim.planner.hops import CodingOpportunity, Hop, TransmissionGroup
from netsim.topology.network import Flow, Network


def delivery_ratios(
    network: Network, hops: Iterable[Hop], plan: Plan | None = None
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
    for hop in hops:
        at_sender = ratios.get((hop.flow, hop.sender), 1.0)
        for listener in hop.listeners:
            link = hop.sender, listener
            ratios[hop.flow, listener] = at_sender * planned.get(link, network.delivery(*link))
    return ratios


class ErasureLosses:
    """Estimates what coding costs on lossy links, where it makes a packet depend on more links."""

    def __init__(self, network: Network, hops: Sequence[Hop]) -> None:
        self._network, self._hops = network, hops
        ratios = delivery_ratios(network, hops)
        # Each flow's delivery ratio under routing, averaged over its destinations.
        self._routed = {
            flow: fmean(ratios[flow, end] for end in flow.destinations)
            for flow in dict.fromkeys(hop.flow for hop in hops)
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
        """
        hops = [self._hops[index] for index in opportunity.hops]
        merged = TransmissionGroup.together(opportunity.groups)
        omits = any(send.on_failure == "omit" for send in merged.sends)
        routed = {(hop.sender, end) for hop in hops for end in hop.listeners}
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
