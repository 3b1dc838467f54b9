"""Decode and forward, one packet in each frame."""

from typing import ClassVar

from netsim.errors import Unfit
from netsim.plan.steps import Plan
from netsim.plan.verification import verify_plan
from netsim.planner.hops import Coding, Options
from netsim.planner.tolerance import Tolerance
from netsim.protocols.multi_way import MultiWay
from netsim.protocols.multi_way_routing import MultiWayRouting
from netsim.protocols.protocol import Protocol, planner
from netsim.topology.network import Flow, Network
from netsim.topology.routes import HopCost, Route, find_routes

COMBINING = "protocol.combining protocol.redundancy_versions"
RELAYING = f"protocol.on_failure protocol.broadcast {COMBINING}"
CODING = f"{RELAYING} protocol.overhearing_db traffic.wait"


class Routing(Protocol):
    """Also the base of the protocols that code where they can, and of any that start from its
    `routes` and its plan."""

    reads: ClassVar[str | None] = f"{RELAYING} protocol.relay_symbols"
    coding = Coding.NONE
    hop_by_hop = True
    on_multi_way: ClassVar[type[MultiWay] | None] = MultiWayRouting

    def __init_subclass__(cls) -> None:
        """One that plans or acts in its own way is played as it stands, on any network."""
        if "coding" not in vars(cls) and vars(cls).keys() & {"make_plan", "process"}:
            cls.hop_by_hop, cls.reads = False, vars(cls).get("reads")

    @classmethod
    def scheme(cls, network: Network, as_graph: bool) -> type[Protocol]:
        if not network.all_to_all or as_graph or "on_multi_way" not in vars(cls):
            return cls
        if cls.on_multi_way is None:
            problem = "has no scheme for multi_way's own flows. Use xor or jncc, or list flows."
            raise Unfit("protocol.kind", f"{cls.__name__.lower()} {problem}")
        return cls.on_multi_way

    def find_routes(self, hop_cost: HopCost | None = None) -> dict[Flow, Route]:
        return find_routes(self.network, hop_cost)

    def make_plan(self) -> Plan:
        self.routes, plan = self.search(superposed_chains=self.traffic is None)
        return plan

    def search(self, superposed_chains: bool) -> tuple[dict[Flow, Route], Plan]:
        settings, search = self.settings, planner()
        # A process of its own would not know what to do with copies.
        combining = settings.combining if type(self).process is Protocol.process else "none"
        if combining == "incremental" and not self.physical.code.rate_compatible:
            problem = (
                "can be incremental only with a code that has further parity. Use nr or turbo."
            )
            raise Unfit("protocol.combining", problem)
        self._check_redundancy_versions()
        # No relay mixes what it knows to be wrong into other packets, unless it is told to.
        omits = settings.on_failure in (None, "omit") and self.physical.code.detects_errors
        differential = settings.forwarding == "differential"
        opportunistic = bool(self.traffic and self.traffic.access != "tdma")
        self.choices = Options(
            settings.overhearing_db,
            differential,
            omits,
            superposed_chains,
            combining,
            opportunistic,
            self.physical.front_end.breaks_blocks,
        )
        self.tolerance = Tolerance(self.network, settings.margin_db)
        if self.airtime:
            return search.plan_for_airtime(
                self.find_routes, self.airtime, self.coding, self.choices
            )
        routes = self.find_routes()
        stations = {s for r in routes.values() for a, ends in r.items() for s in (a, *ends)}
        network, needed = self.network.only(stations), None
        if "margin_db" not in settings.model_fields_set:
            needed = search.needed_margins(network, self.physical, routes)
        self.tolerance = Tolerance(network, settings.margin_db, needed)
        plan = search.plan_routes(routes, self.tolerance, self.coding, self.choices)
        if combining != "none":
            verification, incremental = (
                verify_plan(plan, self.network),
                combining == "incremental",
            )
            plan = search.with_overhearing(
                plan, verification, self.network, self.physical, incremental
            )
        return routes, plan

    def _check_redundancy_versions(self) -> None:
        key, versions = "protocol.redundancy_versions", self.physical.redundancy_versions
        if versions and not hasattr(self.physical.code, "rv"):
            raise Unfit(key, "are those of the NR code. Use code.kind nr, or leave the key out.")
        if versions and versions[0] and self.airtime:
            problem = "must start with 0 under link_adaptation, whose thresholds are for version 0."
            raise Unfit(key, f"{problem} Put 0 first, or use a fixed rate.")

    def served(self) -> tuple[Flow, ...]:
        return tuple(self.routes)
