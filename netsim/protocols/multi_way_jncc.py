"""`protocol: jncc`: joint network and channel coding (JNCC) on the topology `multi_way`."""

from dataclasses import replace

from netsim.errors import Unfit
from netsim.link.format import Format
from netsim.plan.steps import DecodeJointly, Listen, Send, Slot
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.multi_way import MultiWay


class MultiWayJncc(MultiWay):
    """The relay sends the XOR of all packets' interleaved code bits.

    Each terminal iterates between the turbo decoders of the packets that it wants and the network
    decoder, which uses the relay's frame.
    """

    reads = "protocol.on_failure protocol.broadcast protocol.relay_symbols decoder.outer_iterations"
    declared_capabilities = Capabilities()
    outage_events = "jncc"

    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        if self.airtime:
            problem = "has no way to predict the joint decoder of jncc. Use a fixed rate."
            raise Unfit("link_adaptation", problem)
        if self.on_failure == "omit":
            problem = "cannot be omit for jncc, whose decoder needs every packet in the frame."
            raise Unfit("protocol.on_failure", f"{problem} Use silent.")
        names = tuple(flow.name for flow in self.network.flows)
        jointly = DecodeJointly(names, "relayed", self.decoder.outer_iterations)
        heard = tuple(
            Listen(flow.source, (relay,), "relayed", (jointly,)) for flow in self.network.flows
        )
        send = Send(relay, names, format=replace(format, interleaved=True))
        return [Slot((send,), heard)]
