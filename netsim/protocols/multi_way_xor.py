"""`protocol: xor` on the topology `multi_way`: separate network coding and channel coding."""

from netsim.link.format import Format
from netsim.plan.steps import Listen, Receive, Repair, Send, Slot
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.multi_way import MultiWay


class MultiWayXor(MultiWay):
    """The relay sends the XOR of all packets. A terminal that lacks just one packet recovers it."""

    declared_capabilities = Capabilities()
    outage_events = "xor"
    terminal_reception = Receive

    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        flows = self.network.flows
        names = tuple(flow.name for flow in flows)
        repair = Repair(names, "relayed")
        heard = tuple(Listen(flow.source, (relay,), "relayed", (repair,)) for flow in flows)
        return [Slot((Send(relay, names, format=format),), heard)]
