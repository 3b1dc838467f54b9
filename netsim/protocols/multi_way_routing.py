"""`protocol: routing` on the topology `multi_way`.

`MultiWay` gives each terminal a slot for its broadcast, and this scheme adds the relay's slots.
Stations keep what they hear in named registers: a flow's name for its packet, and "relayed" for the
undecoded samples of the relay's frame. A format is a modulation and coding scheme.
"""

from dataclasses import replace

from netsim.link.format import Format
from netsim.plan.steps import Decode, Listen, Send, Slot
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.multi_way import MultiWay


class MultiWayRouting(MultiWay):
    """The relay sends one frame for each packet, without network coding.

    Each terminal combines that frame with the one that it heard directly. With a rate-compatible
    code, the relay sends further parity bits. With any other code, it repeats the codeword.
    """

    # The defaults: the stations follow the plan, and packets queue only at their sources.
    declared_capabilities = Capabilities()
    # The name of this scheme's outage events in `phy.analysis.outage`, for the outage bound.
    outage_events = "routing"

    def usual_relay_bits(self) -> int:
        """Share one codeword's length among the flows, so that all three schemes take equal time.

        A code that is not rate-compatible can only be sent whole.
        """
        code = self.physical.code
        return code.n // (len(self.network.flows) if code.rate_compatible else 1)

    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        """Return one slot for each flow, after which its destinations decode both copies."""
        code = self.physical.code
        if code.rate_compatible:
            # The relay's code bits start where the terminal's own codeword ended.
            format = replace(format, first=code.n, mother_bits=code.n)
        slots = []
        for flow in self.network.flows:
            # Decode the packet from two registers: the terminal's own frame, and the relay's.
            both = Decode(flow.name, (flow.name, "relayed"))
            heard = tuple(Listen(end, (relay,), "relayed", (both,)) for end in flow.destinations)
            slots.append(Slot((Send(relay, (flow.name,), format=format),), heard))
        return slots
