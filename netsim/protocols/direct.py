"""`protocol: direct`: transmission without relays.

`Routing` makes the schedule from these routes. `Unfit` is the error for a protocol that cannot work
on the network.
"""

import math

from netsim.errors import Unfit
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.routing import COMBINING_KEYS, Routing
from netsim.topology.network import Flow
from netsim.topology.routes import HopCost, Route


class Direct(Routing):
    """Each source sends straight to its destinations, so every route has one hop."""

    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = f"protocol.planner {COMBINING_KEYS}"
    # Under `traffic`, each hop is served from its own queue.
    declared_capabilities = Capabilities(hop_by_hop=True, plays_any_plan=True)

    def find_routes(self, hop_cost: HopCost | None = None) -> dict[Flow, Route]:
        """Return a one-hop route for each flow. Raise Unfit if a destination is out of reach."""
        routes = {}
        for flow in self.network.flows:
            for end in flow.destinations:
                if not self.network.reach(flow.source, end):
                    raise Unfit(
                        "protocol.kind",
                        f'direct needs a link from "{flow.source}" to "{end}". '
                        "Add one, or use a protocol that relays.",
                    )
            # Under link adaptation, a link on which no code rate works has an infinite cost.
            if not hop_cost or all(hop_cost(flow.source, e) < math.inf for e in flow.destinations):
                routes[flow] = {flow.source: flow.destinations}
        return routes
