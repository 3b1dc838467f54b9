"""`protocol: anypath`: opportunistic routing along the shortest anypath, without network coding.

`Opportunistic` says what the plan holds. A flow's forwarding table lists each station's forwarders:
the neighbours that may take its packets. A scope names a row of the results.

A station's anypath cost is the expected cost of getting a packet from it to the destination, if the
best forwarder that decodes each frame takes the packet. `airtime` is set only under link
adaptation, whose target packet error rate is `airtime.rates.per`.
"""

from collections import defaultdict
from typing import TYPE_CHECKING

from netsim.plan.forwarding import ForwardingTable
from netsim.protocols.opportunistic import OPPORTUNISTIC, Opportunistic
from netsim.protocols.routing import COMBINING_KEYS
from netsim.topology.network import Flow, flow_scope

if TYPE_CHECKING:
    from netsim.planner.opportunistic.links import LossyLinks


class Anypath(Opportunistic):
    """Of the forwarders that decoded a frame, the one with the least anypath cost takes the packet.

    Under multicast, each destination has its own anypath, and one frame serves all of them for as
    long as the same station holds the packet.
    """

    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = COMBINING_KEYS
    declared_capabilities = OPPORTUNISTIC

    def make_table(self, links: "LossyLinks", flow: Flow) -> ForwardingTable | None:
        """Return a flow's table, or None if `links` cannot carry the flow."""
        from netsim.planner.opportunistic.tables import anypath_table

        assert self.traffic is not None
        self.check_combining(self.settings.combining)
        csma, radio = self.traffic.carrier_sensing, self.network.radio
        # Under carrier sensing, each forwarder's acknowledgement takes this long. µs × MHz gives
        # symbols.
        ack_symbols = (csma.sifs_us + csma.ack_us) * radio.bandwidth_mhz if csma and radio else 0
        return anypath_table(links, flow, 1 + self.traffic.retries, ack_symbols)

    def allowed_per(self) -> dict[str, float]:
        """Return the packet error rate that link adaptation allows each flow, on its worst path.

        Relays are not judged, because they also listen on weak links.
        """
        if not (self.airtime and self.traffic):
            return {}
        # A sender's attempts may share a fade, or be combined, and then do not fail independently.
        independent = self.physical.fading.kind == "none" and self.settings.combining == "none"
        attempts = 1 + self.traffic.retries if independent else 1
        allowed: dict[str, float] = defaultdict(float)
        for table in self.forwarding_tables:
            # Each order starts with the destination itself, and goes on by rising anypath cost.
            for end, (_, *senders) in table.priorities.items():
                broadcasts = {b.station: b for b in table.broadcasts if end in b.forwarders}
                lost = {end: 0.0}  # the probability of a loss from each station onwards
                for sender in senders:
                    # `missed(end)` is the probability that no forwarder towards `end` gets a frame.
                    missed = min(broadcasts[sender].missed(end) + self.airtime.rates.per, 1)
                    onward = max(lost[each] for each in broadcasts[sender].forwarders[end])
                    lost[sender] = min(missed**attempts + onward, 1)
                scope = flow_scope(table.flow.source, end)
                allowed[scope] = max(allowed[scope], lost[table.flow.source])
        return dict(allowed)
