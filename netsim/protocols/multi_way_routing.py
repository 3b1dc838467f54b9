"""Multi-way routing: the relay adds redundancy to each packet, and terminals combine it with what
they heard directly. A code that has further parity gives that; any other is sent again."""

from dataclasses import replace

from netsim.link.format import Format
from netsim.plan.steps import Decode, Listen, Send, Slot
from netsim.protocols.multi_way import MultiWay


class MultiWayRouting(MultiWay):
    bound = "routing"

    def usual_relay_bits(self) -> int:
        """Together as many as the one frame of the network codes."""
        code = self.physical.code
        return code.n // (len(self.network.flows) if code.rate_compatible else 1)

    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        if (code := self.physical.code).rate_compatible:
            format = replace(format, first=code.n, mother_bits=code.n)
        slots = []
        for flow in self.network.flows:
            both = Decode(flow.name, (flow.name, "relayed"))
            heard = tuple(Listen(end, (relay,), "relayed", (both,)) for end in flow.destinations)
            slots.append(Slot((Send(relay, (flow.name,), format=format),), heard))
        return slots
