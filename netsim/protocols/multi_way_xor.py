"""Separate network and channel coding: the relay sends the XOR of all packets, from which a
terminal that lacks just one gets it."""

from netsim.link.format import Format
from netsim.plan.steps import Listen, Receive, Repair, Send, Slot
from netsim.protocols.multi_way import MultiWay


class MultiWayXor(MultiWay):
    bound = "xor"
    hears = Receive

    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        flows = self.network.flows
        repair = Repair(names := tuple(flow.name for flow in flows), "relayed")
        heard = tuple(Listen(flow.source, (relay,), "relayed", (repair,)) for flow in flows)
        return [Slot((Send(relay, names, format=format),), heard)]
