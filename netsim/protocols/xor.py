"""Network coding: a relay decodes packets apart, and broadcasts their XOR."""

from netsim.planner.hops import Coding
from netsim.protocols.multi_way_xor import MultiWayXor
from netsim.protocols.routing import CODING, Routing


class Xor(Routing):
    reads = f"{CODING} protocol.forwarding protocol.relay_symbols"
    coding = Coding.XOR
    on_multi_way = MultiWayXor

    def usual_on_failure(self) -> str:
        return "omit" if self.physical.code.detects_errors else super().usual_on_failure()
