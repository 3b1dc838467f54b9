"""`protocol: direct`: transmission without relays.

`Routing` makes the schedule from these routes. `Unfit` is the error for a protocol that cannot work
on the network.
"""

import math

from netsim.errors import Unfit
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.routing import COMBINING_KEYS, Routing
from netsim.topology.cables import port_of
from netsim.topology.network import Flow
from netsim.topology.routes import HopCost, Route


class Direct(Routing):
    """Each source sends straight to its destinations, so every route has one hop."""

    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = f"protocol.planner {COMBINING_KEYS}"
    declared_capabilities = Capabilities(
        hop_by_hop=True,  # packets may queue at every relay
        plays_any_plan=True,  # a flow may have several routes, and several packets in a cycle
        uses_cables=True,  # routes may use wired links
    )

    def find_routes(self, hop_cost: HopCost | None = None) -> dict[Flow, Route]:
        """Return a one-hop route for each flow. Raise Unfit if a destination is out of reach.

        A cable is preferred to a radio link, unless `hop_cost` finds it the dearer. A route maps
        each sender to its listeners, and the source's port stands for its end of its cables.
        """
        routes, network = {}, self.network
        for flow in network.flows:
            route: Route = {}
            port = port_of(flow.source)
            for end in flow.destinations:
                # `delivery` is a link's packet delivery ratio, and `reach` its mean power gain.
                # Both are 0 where there is no link.
                senders = [port] if network.delivery(port, end) else []
                senders += [flow.source] if network.reach(flow.source, end) else []
                if not senders:
                    raise Unfit(
                        "protocol.kind",
                        f'direct needs a link from "{flow.source}" to "{end}". '
                        "Add one, or use a protocol that relays.",
                    )
                costs = {sender: hop_cost(sender, end) if hop_cost else 0 for sender in senders}
                sender = min(costs, key=costs.__getitem__)
                # Under link adaptation, a link on which no code rate works has an infinite cost.
                if costs[sender] < math.inf:
                    route[sender] = (*route.get(sender, ()), end)
            # A flow is left out unless all its destinations can be served.
            if sum(map(len, route.values())) == len(flow.destinations):
                routes[flow] = route
        return routes
