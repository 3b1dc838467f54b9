"""`protocol: xor` on the topology `multi_way`: separate network coding and channel coding.

`MultiWay` gives each terminal a slot for its broadcast, and this scheme adds the relay's slot.
Stations keep what they hear in named registers: a flow's name for its packet, and "relayed" for the
undecoded samples of the relay's frame. A format is a modulation and coding scheme.
"""

from netsim.link.format import Format
from netsim.plan.steps import Listen, Receive, Repair, Send, Slot
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.multi_way import MultiWay


class MultiWayXor(MultiWay):
    """The relay sends the XOR of all packets. A terminal that lacks just one packet recovers it."""

    # The defaults: the stations follow the plan, and packets queue only at their sources.
    declared_capabilities = Capabilities()
    # The name of this scheme's outage events in `phy.analysis.outage`, for the outage bound.
    outage_events = "xor"
    # A terminal decodes the other terminals' frames at once.
    terminal_reception = Receive

    def relay_slots(self, relay: str, format: Format) -> list[Slot]:
        """Return the relay's one slot, from which each terminal may repair one failed packet."""
        flows = self.network.flows
        names = tuple(flow.name for flow in flows)
        repair = Repair(names, "relayed")
        # Each terminal (a flow's source) keeps the relay's frame undecoded, then runs `repair`.
        heard = tuple(Listen(flow.source, (relay,), "relayed", (repair,)) for flow in flows)
        return [Slot((Send(relay, names, format=format),), heard)]
