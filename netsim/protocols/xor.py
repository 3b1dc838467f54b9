"""`protocol: xor`: digital network coding.

`Routing` runs the planner, which finds the routes and the schedule. This class asks it for XOR
coding.
"""

from netsim.planner.hops import Coding
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.multi_way_xor import MultiWayXor
from netsim.protocols.routing import CODING_KEYS, Routing


class Xor(Routing):
    """A relay decodes packets in separate slots, and broadcasts their XOR in one frame.

    Each listener removes the packets that it sent or overheard. Hops that cannot be coded are
    routed.
    """

    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = f"{CODING_KEYS} protocol.forwarding protocol.relay_symbols"
    declared_capabilities = Capabilities(
        coding=Coding.XOR,
        hop_by_hop=True,  # packets may queue at every relay
        accepts_routes=True,  # netsim may replace the routes by ones with fewer hops
        plays_any_plan=True,  # a flow may have several routes, and several packets in a cycle
        uses_cables=True,  # routes may use wired links
        on_multi_way="variant",  # the topology `multi_way` has a class of its own
    )
    multi_way_variant = MultiWayXor

    def usual_on_failure(self) -> str:
        """Return the default of `protocol.on_failure`: a relay leaves a failed packet out of the
        XOR, if the code can detect the failure."""
        return "omit" if self.physical.code.detects_errors else super().usual_on_failure()
