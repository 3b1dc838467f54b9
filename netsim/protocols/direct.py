"""No relay: each source sends straight to its destinations."""

from functools import cached_property

from netsim.errors import Unfit
from netsim.protocols.routing import Routing
from netsim.topology.network import Flow, Network
from netsim.topology.routes import Route


class Direct(Routing):
    reads = ""

    @classmethod
    def scheme(cls, network: Network, queued: bool) -> type[Routing]:
        return cls

    @cached_property
    def routes(self) -> dict[Flow, Route]:
        for flow in self.network.flows:
            for end in flow.destinations:
                if not self.network.reach(flow.source, end):
                    raise Unfit(
                        "protocol.kind",
                        f'direct needs a link from "{flow.source}" to "{end}". '
                        "Add one, or use a protocol that relays.",
                    )
        return {flow: {flow.source: flow.destinations} for flow in self.network.flows}
