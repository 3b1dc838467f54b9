"""Analogue network coding: a relay scales two superposed frames to its own power and resends
them, and each next hop subtracts the one that it knows. A flow that is coded nowhere is amplified
along its whole route."""

from netsim.errors import Unfit
from netsim.plan.steps import Plan
from netsim.planner.hops import Coding
from netsim.protocols.routing import RELAYING, Routing


class Amplify(Routing):
    reads = f"{RELAYING} protocol.overhearing_db"
    coding = Coding.ANALOGUE
    hop_by_hop = False
    on_multi_way = None

    def make_plan(self) -> Plan:
        if self.settings.combining == "incremental":
            problem = (
                "cannot be incremental where relays have no bits to make parity of. Use chase."
            )
            raise Unfit("protocol.combining", problem)
        return super().make_plan()

    def remarks(self) -> list[str]:
        decoding = [
            f"{relay} ({flow.name})"
            for flow, route in self.routes.items()
            for relay in route
            if relay != flow.source and (flow.name, relay) not in self.verification.amplifying
        ]
        more = f" and {len(decoding) - 6} more" if len(decoding) > 6 else ""
        return [f"these relays have to decode: {', '.join(decoding[:6])}{more}."] * bool(decoding)
