"""Analogue network coding: a relay scales two superposed frames to its own power and resends
them, and each next hop subtracts the one that it knows."""

from netsim.planner.hops import Coding
from netsim.protocols.routing import RELAYING, Routing


class Amplify(Routing):
    reads = f"{RELAYING} protocol.overhearing_db"
    coding = Coding.ANALOGUE
    hop_by_hop = False
    on_multi_way = None
