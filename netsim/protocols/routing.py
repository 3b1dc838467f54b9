"""Decode and forward, one packet in each frame."""

from functools import cached_property
from typing import ClassVar

from netsim.errors import Unfit
from netsim.plan.steps import Plan
from netsim.planner.hops import Coding, Options
from netsim.planner.tolerance import Tolerance
from netsim.protocols.multi_way import MultiWay
from netsim.protocols.multi_way_routing import MultiWayRouting
from netsim.protocols.protocol import Protocol
from netsim.topology.network import Flow, Network
from netsim.topology.routes import Route, find_routes

RELAYING = "protocol.on_failure protocol.broadcast"
CODING = f"{RELAYING} protocol.overhearing_db traffic.wait"


class Routing(Protocol):
    """Also the base of the protocols that code where they can, and route the rest."""

    reads = f"{RELAYING} protocol.relay_symbols"
    coding = Coding.NONE
    hop_by_hop = True
    on_multi_way: ClassVar[type[MultiWay] | None] = MultiWayRouting

    @classmethod
    def scheme(cls, network: Network, queued: bool) -> type[Protocol]:
        if not network.all_to_all or queued:
            return cls
        if cls.on_multi_way is None:
            problem = "has no scheme for multi_way's own flows. Use xor or jncc, or list flows."
            raise Unfit("protocol.kind", f"{cls.__name__.lower()} {problem}")
        return cls.on_multi_way

    @cached_property
    def routes(self) -> dict[Flow, Route]:
        return find_routes(self.network)

    def make_plan(self) -> Plan:
        return self.search(superposed_chains=self.traffic is None)

    def search(self, superposed_chains: bool) -> Plan:
        from netsim.planner import search  # needs numba and scipy; checking a scenario does not

        stations = {s for r in self.routes.values() for a, ends in r.items() for s in (a, *ends)}
        given = "margin_db" in self.settings.model_fields_set
        needed = None if given else search.Margins(self.physical)
        self.tolerance = Tolerance(self.network.only(stations), self.settings.margin_db, needed)
        # No relay mixes what it knows to be wrong into other packets, unless it is told to.
        omits = self.settings.on_failure in (None, "omit") and self.physical.code.detects_errors
        differential = self.settings.forwarding == "differential"
        self.options = Options(self.settings.overhearing_db, differential, omits, superposed_chains)
        return search.plan_routes(self.routes, self.tolerance, self.coding, self.options)
