"""Physical-layer network coding: a relay decodes the XOR of two superposed frames."""

from netsim.plan.steps import Plan
from netsim.planner.hops import Coding
from netsim.protocols.routing import CODING, Routing


class Plnc(Routing):
    reads = f"{CODING} protocol.forwarding protocol.receiver"
    coding = Coding.SUPERPOSED
    on_multi_way = None

    def make_plan(self) -> Plan:
        """Packets that are acknowledged must come apart again after one relay. Without retries
        they need not, and a chain is superposed if the traffic would overflow it otherwise."""
        plan, traffic = super().make_plan(), self.traffic
        if traffic and traffic.access == "tdma" and not traffic.retries:
            load = max(flow.load or traffic.load or 0 for flow in self.network.flows)
            if traffic.arrivals == "saturated" or load * len(plan.slots) >= 1:
                piped = self.search(superposed_chains=True)
                self.hop_by_hop = len(piped.slots) >= len(plan.slots)
                return plan if self.hop_by_hop else piped
        return plan
