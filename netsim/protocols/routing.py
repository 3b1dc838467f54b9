"""Decode and forward, one packet in each frame."""

from functools import cached_property

from netsim.plan.steps import Plan
from netsim.planner.hops import Coding
from netsim.planner.search import plan_routes
from netsim.protocols.protocol import Protocol
from netsim.topology.network import Flow
from netsim.topology.routes import Route, find_routes


class Routing(Protocol):
    """Also the base of the protocols that code where they can, and route the rest."""

    coding = Coding.NONE

    @cached_property
    def routes(self) -> dict[Flow, Route]:
        return find_routes(self.network)

    def make_plan(self) -> Plan:
        return plan_routes(self.network, self.routes, self.settings, self.coding, self.queued)
