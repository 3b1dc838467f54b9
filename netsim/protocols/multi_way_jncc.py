"""Joint network-channel coding: the relay sends the XOR of the interleaved code bits, and each
terminal iterates between its turbo decoders and the network decoder."""

from dataclasses import replace

from netsim.errors import Unfit
from netsim.link.format import Format
from netsim.plan.steps import DecodeJointly, Listen, Send, Slot
from netsim.protocols.multi_way import MultiWay


class MultiWayJncc(MultiWay):
    reads = "protocol.on_failure protocol.broadcast protocol.relay_symbols decoder.outer_iterations"
    bound = "jncc"

    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        if self.airtime:
            problem = "has no way to predict the joint decoder of jncc. Use a fixed rate."
            raise Unfit("link_adaptation", problem)
        if self.on_failure == "omit":
            problem = "cannot be omit for jncc, whose decoder needs every packet in the frame."
            raise Unfit("protocol.on_failure", f"{problem} Use silent.")
        names = tuple(flow.name for flow in self.network.flows)
        jointly = DecodeJointly(names, "relayed", self.decoder.outer_iterations)
        heard = (Listen(f.source, (relay,), "relayed", (jointly,)) for f in self.network.flows)
        return [Slot((Send(relay, names, format=replace(format, interleaved=True)),), (*heard,))]
