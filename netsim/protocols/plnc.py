"""Physical-layer network coding: a relay decodes the XOR of two superposed frames."""

from netsim.errors import Unfit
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
        if self.airtime and (why := self.physical.receiver.unfit(self.physical.code, 2)):
            raise Unfit("protocol.receiver", f"cannot work: {why}")
        plan, traffic = super().make_plan(), self.traffic
        if traffic and traffic.access == "tdma" and not traffic.retries:
            load = max(flow.load or traffic.load or 0 for flow in self.network.flows)
            cycle = sum(self.slot_symbols(plan))
            if traffic.arrivals == "saturated" or load * cycle >= self.physical.time_unit:
                routes, piped = self.search(superposed_chains=True)
                if sum(self.slot_symbols(piped)) < cycle:
                    self.hop_by_hop, self.routes, plan = False, routes, piped
        return plan
