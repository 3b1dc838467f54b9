"""The share of packets that arrive, where links are not always there. Without retries."""

import math
from collections.abc import Iterable, Sequence
from statistics import fmean

from netsim.plan.steps import Listen, Plan
from netsim.planner.hops import CodingOpportunity, Hop
from netsim.topology.network import Flow, Network


def delivery_ratios(
    network: Network, hops: Iterable[Hop], plan: Plan | None = None
) -> dict[tuple[Flow, str], float]:
    """At each station of each flow's route. Where the `plan` only ever decodes a link as one of a
    superposed pair, both must be there."""
    chances: dict[tuple[str, str], float] = {}
    for receive in plan.receives() if plan else ():
        each = {(s, receive.station): network.delivery(s, receive.station) for s in receive.senders}
        for link, chance in each.items():
            chance = chance if isinstance(receive, Listen) else math.prod(each.values())
            chances[link] = max(chance, chances.get(link, 0))
    shares: dict[tuple[Flow, str], float] = {}
    for hop in hops:
        held = shares.get((hop.flow, hop.sender), 1.0)
        for listener in hop.listeners:
            link = hop.sender, listener
            shares[hop.flow, listener] = held * chances.get(link, network.delivery(*link))
    return shares


class ErasureLosses:
    def __init__(self, network: Network, hops: Sequence[Hop]) -> None:
        self._network, self._hops = network, hops
        shares = delivery_ratios(network, hops)
        self._routed = {
            flow: fmean(shares[flow, end] for end in flow.destinations)
            for flow in dict.fromkeys(hop.flow for hop in hops)
        }

    def kept(self, chosen: Iterable[CodingOpportunity]) -> float:
        """The share of all packets that arrive, with these opportunities coded."""
        if not self._network.lossy:
            return 1.0
        shares = dict(self._routed)
        for opportunity in chosen:
            for flow, chance in self._further(opportunity).items():
                shares[flow] *= chance
        return max(fmean(shares.values()), 1e-200)

    def added(self, opportunity: CodingOpportunity) -> float:
        """The share of them that this one alone would lose."""
        return 1 - self.kept([opportunity]) / self.kept([])

    def _further(self, opportunity: CodingOpportunity) -> dict[Flow, float]:
        """For each flow, the chance that the links are there which only coding makes it need: the
        other half of a superposed pair, what is overheard, and the other packets of a XOR unless
        the relay can leave them out."""
        hops = [self._hops[index] for index in opportunity.hops]
        routed = {(hop.sender, end) for hop in hops for end in hop.listeners}
        omits = any(s.on_failure == "omit" for burst in opportunity.groups for s in burst.sends)
        chances = {}
        for flow in dict.fromkeys(hop.flow for hop in hops):
            own = {(hop.sender, end) for hop in hops if hop.flow == flow for end in hop.listeners}
            stops = {listener for _, listener in own}
            chances[flow] = math.prod(
                self._network.delivery(*link)
                for burst in opportunity.groups
                for receive in burst.receives
                for link in ((sender, receive.station) for sender in receive.senders)
                if receive.station in stops and link not in own
                if len(receive.senders) > 1 or link not in routed or not omits
            )
        return chances
