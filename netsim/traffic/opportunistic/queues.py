"""The queues of opportunistic routing: one for each flow at each station that sends it.

A station is a single node, or an array of nodes that act as one. A flow's forwarding table lists
its broadcasts: the stations that send it, each with the forwarders that listen.
"""

from dataclasses import dataclass

from netsim.planner.hops import Hop
from netsim.protocols.routing import Routing
from netsim.traffic.packets import Queue
from netsim.traffic.queues import QueueTopology


@dataclass(frozen=True)
class ForwarderQueues(QueueTopology):
    """The arrangement of the queues of `anypath` and `more`, which code no flows together.

    These queues have no next hops. Their `listeners` are the flow's destinations, so an entry's
    `pending` names the destinations that the station is still responsible for.
    """

    @classmethod
    def of(cls, protocol: Routing) -> "ForwarderQueues":
        """Return the arrangement for a protocol with forwarding tables. A hop is one by radio."""
        hops: list[Hop] = []
        for table in protocol.forwarding_tables:
            for each in table.by_radio:
                # The keys of `delivery` are the listeners. None says that no fixed hop precedes it.
                hops.append(Hop(len(hops), table.flow, each.station, tuple(each.delivery), None))
        return cls(protocol, sub_flows=[], hops=hops, partners=[], overheard=[], superpositions=[])

    def queues(self) -> list[Queue]:
        """Return empty queues for one replication (an independent run of the network)."""
        tables = self.protocol.forwarding_tables
        places = dict.fromkeys((t.flow, each.station) for t in tables for each in t.broadcasts)
        return [Queue(flow, station, flow.destinations) for flow, station in places]
