"""Physical-layer network coding: a relay decodes the XOR of two superposed frames."""

from netsim.planner.hops import Coding
from netsim.protocols.routing import Routing


class Plnc(Routing):
    coding = Coding.SUPERPOSED
