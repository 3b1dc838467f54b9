"""The built-in protocols, which decide who sends what and when. Each has its own file."""

from netsim.protocols.amplify import Amplify
from netsim.protocols.anypath import Anypath
from netsim.protocols.direct import Direct
from netsim.protocols.more import More
from netsim.protocols.multi_way_jncc import MultiWayJncc
from netsim.protocols.plnc import Plnc
from netsim.protocols.protocol import Protocol
from netsim.protocols.rlnc import Rlnc
from netsim.protocols.routing import Routing
from netsim.protocols.xor import Xor
from phy.registry import Registry

PROTOCOLS: Registry[type[Protocol]] = Registry(
    direct=Direct,
    routing=Routing,
    xor=Xor,
    plnc=Plnc,
    amplify=Amplify,
    jncc=MultiWayJncc,
    rlnc=Rlnc,
    anypath=Anypath,
    more=More,
)
"""The values of the key `protocol.kind`. `netsim.register` adds users' protocols."""
