"""`protocol: routing`: each relay decodes a packet and forwards it, one packet in each frame.

This class runs the planner (`netsim/planner`), which makes the plan: the repeating schedule of one
cycle of slots. A station is a node, or an array of nodes that act as one. `Unfit` is the error for
a protocol that cannot work on the network.
"""

from functools import cached_property, partial
from typing import ClassVar

from netsim.errors import Unfit
from netsim.plan.optimum import PlannedRoutes
from netsim.plan.steps import Plan, Slot
from netsim.plan.verification import verify_plan
from netsim.planner.hops import Coding, PlannerOptions, TransmissionGroup
from netsim.planner.overhearing import can_overhear
from netsim.planner.slots.fixed_rate import FixedRateSlots
from netsim.planner.slots.model import SlotModel
from netsim.protocols.capabilities import Capabilities, capabilities_of
from netsim.protocols.multi_way import MultiWay
from netsim.protocols.multi_way_routing import MultiWayRouting
from netsim.protocols.protocol import Protocol
from netsim.scenario.schema import ProtocolSection, TrafficSection
from netsim.topology.cables import station_at
from netsim.topology.network import Flow, Network
from netsim.topology.routes import HopCost, Route, find_routes

# The optional keys that this family of protocols reads, for their `reads`.
COMBINING_KEYS = "protocol.combining protocol.redundancy_versions"
RELAYING_KEYS = (
    f"protocol.on_failure protocol.broadcast protocol.planner protocol.multipath {COMBINING_KEYS}"
)
CODING_KEYS = f"{RELAYING_KEYS} protocol.overhearing_db traffic.wait"


def is_optimal(settings: ProtocolSection, traffic: TrafficSection | None, adapts: bool) -> bool:
    """Return whether a scenario asks for the optimal planner, by name or by default.

    Routes that are best for a schedule are no better under random access, which follows none.
    """
    if settings.planner:
        return settings.planner == "optimal"
    return adapts and (not traffic or traffic.access in ("tdma", "max_weight"))


class Routing(Protocol):
    """Decode-and-forward relaying along each flow's route, without network coding.

    This is also the base class of the protocols that code where they can, and of a user's protocol
    that starts from routing's `routes` and plan.
    """

    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads: ClassVar[str | None] = f"{RELAYING_KEYS} protocol.relay_symbols"
    declared_capabilities = Capabilities(
        hop_by_hop=True,  # packets may queue at every relay
        accepts_routes=True,  # netsim may replace the routes by ones with fewer hops
        plays_any_plan=True,  # a flow may have several routes, and several packets in a cycle
        uses_cables=True,  # routes may use wired links
        on_multi_way="variant",  # the topology `multi_way` has a class of its own
    )
    multi_way_variant: ClassVar[type[MultiWay]] = MultiWayRouting
    """The class that runs on the topology `multi_way`, if the capabilities ask for a variant."""
    routes: dict[Flow, Route]
    """The route of each flow that is served. `make_plan` sets it."""
    slot_model: SlotModel
    """Says which transmissions may share a slot, and how long it is. `search` sets it."""

    @cached_property
    def coding(self) -> Coding:
        """The kind of network coding that the planner looks for."""
        return self.capabilities.coding

    @classmethod
    def variant_for(cls, network: Network, as_graph: bool) -> type[Protocol]:
        """Return the class to run: this one, or its variant for `multi_way`'s default flows.

        With `as_graph`, `multi_way` is treated like any other graph. Raise Unfit if the protocol
        has no scheme for those flows.
        """
        on_multi_way = capabilities_of(cls).on_multi_way
        if not network.all_to_all or as_graph or on_multi_way == "own_plan":
            return cls
        if on_multi_way == "unfit":
            problem = "has no scheme for multi_way's own flows. Use xor or jncc, or list flows."
            raise Unfit("protocol.kind", f"{cls.__name__.lower()} {problem}")
        return cls.multi_way_variant

    def find_routes(self, hop_cost: HopCost | None = None) -> dict[Flow, Route]:
        """Return each flow's route. A flow that has no route of finite `hop_cost` is left out."""
        return find_routes(self.network, hop_cost, cable_cost=hop_cost, retries=self.hop_retries)

    def can_overhear(self, listener: str, sender: str, slot: Slot) -> bool:
        """Return whether `listener` has a link from `sender`, and is idle in `slot`."""
        return can_overhear(self.network, listener, sender, TransmissionGroup.of_slot(slot))

    def make_plan(self) -> Plan:
        """Find the routes, store them in `routes`, and return their schedule."""
        self.routes, plan, self.optimum = self.search(superposed_chains=self.traffic is None)
        return plan

    def search(self, superposed_chains: bool) -> PlannedRoutes:
        """Run the planner, and return the routes, their plan, and what is known of the optimum.

        With `superposed_chains`, opposite flows may stay superposed along several relays. The
        planner's options are kept in `choices`, and its slot model in `slot_model`, for the queues
        of a scenario with `traffic`.

        A subclass may limit what the planner can use. It lacks the capability `follows_plan` if it
        overrides `process`, the code that each station runs. It lacks `plays_any_plan` if it
        overrides that or `make_plan`, and then gets one packet and one route for each flow.
        """
        # The planner needs numba and scipy, which checking a scenario does not.
        from netsim.planner import adaptive, fixed_rate
        from netsim.planner.coding.combining import with_overhearing
        from netsim.planner.slots.adaptive import slot_model_for

        settings = self.settings
        # Only the built-in `process` knows how to combine overheard copies of a packet.
        combining = settings.combining if self.capabilities.follows_plan else "none"
        self.check_combining(combining)
        # By default, a relay leaves a packet that failed its check out of an XOR.
        omits = settings.on_failure in (None, "omit") and self.physical.code.detects_errors
        differential = settings.forwarding == "differential"
        plays_any_plan = self.capabilities.plays_any_plan
        optimal = plays_any_plan and is_optimal(settings, self.traffic, self.physical.adapts)
        self.choices = PlannerOptions(
            overhearing_db=settings.overhearing_db,
            differential=differential,
            omits=omits,
            superposed_chains=superposed_chains,
            combining=combining,
            # `scheduled` is False if `traffic.access` decides who sends, and not the plan's slots.
            opportunistic=not self.scheduled,
            # Whether a timing offset makes Alamouti blocks straddle two fades.
            broken_blocks=self.physical.front_end.breaks_blocks,
            # Whether each cycle carries the flows' packets in the ratio of the flows' weights.
            weighted=optimal or (plays_any_plan and self.scheduled),
            optimal=optimal,
            multipath=settings.multipath,
            chooses_routes=self.capabilities.accepts_routes,
            # No hop acknowledges a chain that stays superposed.
            retries=self.hop_retries if plays_any_plan and not superposed_chains else 0,
        )
        if self.airtime:  # that is, under link adaptation
            self.slot_model = slot_model_for(self.airtime)
            search = partial(
                adaptive.plan_for_airtime, self.find_routes, self.airtime, self.coding, self.choices
            )
            # `searches` may already hold this result, from a worker process or an earlier run.
            return self.searches.result(search, self.airtime) if self.searches else search()
        routes = self.find_routes()
        stations = {
            station
            for route in routes.values()
            for sender, listeners in route.items()
            for station in (station_at(sender), *listeners)
        }
        slots_on = partial(self.fixed_rate_slots, routes=routes)
        # The optimal planner may take any station as a relay.
        self.slot_model = model = slots_on(self.network if optimal else self.network.only(stations))
        planned = fixed_rate.plan_routes(routes, model, self.coding, self.choices)
        plan = planned.plan
        if optimal:
            self.slot_model = slots_on(self.network.only(stations | set(plan.by_station())))
        # Let stations also overhear earlier copies of a packet, which they combine.
        if combining != "none":
            verification = verify_plan(plan, self.network)
            incremental = combining == "incremental"
            plan = with_overhearing(plan, verification, self.network, self.physical, incremental)
        return planned._replace(plan=plan)

    def fixed_rate_slots(self, network: Network, routes: dict[Flow, Route]) -> FixedRateSlots:
        """Return the model of who may share a slot on `network`, at a fixed rate.

        Unless the scenario sets the signal-to-interference margin, it is raised for each reception
        that needs more.
        """
        from netsim.planner.fixed_rate import needed_margins

        needed = None
        if "margin_db" not in self.settings.model_fields_set:
            needed = needed_margins(network, self.physical, routes)
        return FixedRateSlots(network, self.physical, self.settings.margin_db, needed)

    def check_combining(self, combining: str) -> None:
        """Raise Unfit if the code or link adaptation cannot combine copies as the scenario asks."""
        if combining == "incremental" and not self.physical.code.rate_compatible:
            problem = (
                "can be incremental only with a code that has further parity. Use nr or turbo."
            )
            raise Unfit("protocol.combining", problem)
        key, versions = "protocol.redundancy_versions", self.physical.redundancy_versions
        if versions and not self.physical.code.has_redundancy_versions:
            raise Unfit(key, "are those of the NR code. Use code.kind nr, or leave the key out.")
        # `versions` is the order in which the NR code's redundancy versions are sent.
        if versions and versions[0] and self.airtime:
            problem = "must start with 0 under link_adaptation, whose thresholds are for version 0."
            raise Unfit(key, f"{problem} Put 0 first, or use a fixed rate.")

    def served(self) -> tuple[Flow, ...]:
        """Return the flows that have a route, or all flows if a subclass plans without routes."""
        return tuple(self.routes) or self.network.flows
