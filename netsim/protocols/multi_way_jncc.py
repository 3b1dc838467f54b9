"""`protocol: jncc`: joint network and channel coding (JNCC) on the topology `multi_way`.

`MultiWay` gives each terminal a slot for its broadcast, and this scheme adds the relay's slot.
Stations keep what they hear in named registers: a flow's name for its packet, and "relayed" for the
undecoded samples of the relay's frame. A format is a modulation and coding scheme.
"""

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

    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = "protocol.on_failure protocol.broadcast protocol.relay_symbols decoder.outer_iterations"
    # The defaults: the stations follow the plan, and packets queue only at their sources.
    declared_capabilities = Capabilities()
    # The name of this scheme's outage events in `phy.analysis.outage`, for the outage bound.
    outage_events = "jncc"

    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        """Return the relay's one slot, after which each terminal decodes all packets jointly."""
        if self.airtime:  # that is, under link adaptation
            problem = "has no way to predict the joint decoder of jncc. Use a fixed rate."
            raise Unfit("link_adaptation", problem)
        # With `omit`, a relay leaves a packet that it failed to decode out of its XOR. With
        # `silent`, it sends nothing.
        if self.on_failure == "omit":
            problem = "cannot be omit for jncc, whose decoder needs every packet in the frame."
            raise Unfit("protocol.on_failure", f"{problem} Use silent.")
        names = tuple(flow.name for flow in self.network.flows)
        jointly = DecodeJointly(names, "relayed", self.decoder.outer_iterations)
        # Each terminal (a flow's source) keeps the relay's frame undecoded, then runs `jointly`.
        heard = tuple(
            Listen(flow.source, (relay,), "relayed", (jointly,)) for flow in self.network.flows
        )
        send = Send(relay, names, format=replace(format, interleaved=True))
        return [Slot((send,), heard)]
