"""Network coding: a relay decodes packets apart, and broadcasts their XOR."""

from netsim.planner.hops import Coding
from netsim.protocols.routing import Routing


class Xor(Routing):
    coding = Coding.XOR
