"""`protocol: more`: opportunistic routing with random linear network coding.

It follows Chachulski, Jennings, Katti and Katabi, "Trading structure for randomness in wireless
opportunistic routing". `Opportunistic` says what the plan holds. A generation is the packets that
are coded together, and a format is a modulation and coding scheme.

A forwarder is a station that may pass a flow's frames on. Its credit is the number of frames that
it sends for each one that it decodes from upstream. A flow's table lists the forwarders with their
credits. `airtime` is set only under link adaptation.
"""

import math
from typing import TYPE_CHECKING

from netsim.link.format import Format
from netsim.plan.forwarding import ForwardingTable
from netsim.protocols.opportunistic import OPPORTUNISTIC, Opportunistic
from netsim.protocols.rlnc import Rlnc
from netsim.topology.network import Flow, flow_scope

if TYPE_CHECKING:
    from netsim.planner.opportunistic.links import LossyLinks


class More(Opportunistic):
    """Forwarders send random combinations of a generation, each by its credit, until the
    destinations acknowledge it. They need not agree on who decoded which frame."""

    Keys = Rlnc.Keys  # it shares the scenario keys of the protocol `rlnc`
    settings: Rlnc.Keys
    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = "protocol.generation protocol.field"
    declared_capabilities = OPPORTUNISTIC

    @property
    def packets_coded_together(self) -> int:
        """The size of a generation."""
        return self.settings.generation

    sends_combinations = True

    def make_table(self, links: "LossyLinks", flow: Flow) -> ForwardingTable | None:
        """Return a flow's table, or None if `links` cannot carry the flow."""
        from netsim.planner.opportunistic.tables import more_table

        return more_table(links, flow)

    def header_symbols(self, format: Format | None, packets: int) -> int:
        """Return the symbols of the coefficients of `packets` packets, at the frame's own rate.

        Over GF(256), the header also holds the bits that fill the payload's last octet.
        """
        code = self.physical.code
        # A coefficient takes 1 bit over GF(2), and 8 bits over GF(256).
        bits = packets if self.settings.field == 2 else 8 * packets + -code.payload_bits % 8
        return math.ceil(bits * self.physical.symbols(format) / code.k)

    def allowed_per(self) -> dict[str, float]:
        """Return the packet error rate that each flow may have: link adaptation's target.

        The keys are scopes: the names of the result rows, one for each flow and destination.

        It does not grow with the hops, since further combinations replace lost frames. Relays get
        no limit, because they also listen on weak links.
        """
        if not self.airtime:
            return {}
        scopes = (flow_scope(f.source, end) for f in self.network.flows for end in f.destinations)
        return dict.fromkeys(scopes, self.airtime.rates.per)
