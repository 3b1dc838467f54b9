"""Physical-layer network coding: a relay decodes the XOR of two superposed frames."""

import math
from itertools import product

from netsim.errors import Unfit
from netsim.plan.steps import Plan
from netsim.planner.hops import Coding
from netsim.protocols.routing import CODING, Routing
from netsim.topology.network import delivery_from

_BUSIEST = 0.8  # the utilisation beyond which an M/D/1 queue's wait climbs steeply


class Plnc(Routing):
    reads = f"{CODING} protocol.forwarding protocol.receiver"
    coding = Coding.SUPERPOSED
    on_multi_way = None

    def make_plan(self) -> Plan:
        """Packets that are acknowledged on each hop must come apart again after one relay. A plan
        that keeps them superposed along a chain is shorter, but has to be played as it stands."""
        if self.airtime and (why := self.physical.receiver.unfit(self.physical.code, 2)):
            raise Unfit("protocol.receiver", f"cannot work: {why}")
        plan, traffic = super().make_plan(), self.traffic
        if not traffic or traffic.access != "tdma":
            return plan
        cycle: float = sum(self.slot_symbols(plan))
        if traffic.retries:  # which a played chain can hardly use, so only to avoid an overflow
            fewest, overall = self._deliveries()
            load = max(flow.load or traffic.load or 0 for flow in self.network.flows)
            busy = load * cycle / self.physical.time_unit
            if traffic.arrivals == "saturated" or busy < _BUSIEST * fewest:
                return plan
            # Superposed, a packet meets each link about twice, and any loss costs the whole route.
            cycle *= overall**2 / fewest
        routes, piped = self.search(superposed_chains=True)
        if routes.keys() < self.routes.keys() or sum(self.slot_symbols(piped)) >= cycle:
            return plan
        self.hop_by_hop, self.routes = False, routes
        return piped

    def remarks(self) -> list[str]:
        played = self.traffic and self.traffic.retries and not self.hop_by_hop
        remark = (
            "relays that acknowledge would overflow at this load, so the chain stays superposed, "
            "and only packets that fail on their last hop are sent again."
        )
        return [*super().remarks(), *[remark] * bool(played)]

    def _deliveries(self) -> tuple[float, float]:
        """The packet delivery ratios of the worst hop and of the worst route, without retries."""
        network, fewest, overall = self.network, 1.0, 1.0
        for route in self.routes.values():
            hops = [
                max(
                    delivery_from(a, network.graph.edges[a, b])
                    for a, b in product(network.stations[sender], network.stations[listener])
                    if network.graph.has_edge(a, b)
                )
                for sender, listeners in route.items()
                for listener in listeners
            ]
            fewest, overall = min(fewest, *hops), min(overall, math.prod(hops))
        return fewest, overall
