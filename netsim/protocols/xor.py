"""`protocol: xor`: digital network coding."""

from netsim.planner.hops import Coding
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.multi_way_xor import MultiWayXor
from netsim.protocols.routing import CODING_KEYS, Routing


class Xor(Routing):
    """A relay decodes packets in separate slots, and broadcasts their XOR in one frame.

    Each listener removes the packets that it sent or overheard. Hops that cannot be coded are
    routed.
    """

    reads = f"{CODING_KEYS} protocol.forwarding protocol.relay_symbols"
    declared_capabilities = Capabilities(
        coding=Coding.XOR, hop_by_hop=True, accepts_routes=True, on_multi_way="variant"
    )
    multi_way_variant = MultiWayXor

    def usual_on_failure(self) -> str:
        """Leave a failed packet out of the XOR, if the code can detect the failure."""
        return "omit" if self.physical.code.detects_errors else super().usual_on_failure()
