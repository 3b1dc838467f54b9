"""Who sends what and when; one file each."""

from typing import TYPE_CHECKING

from phy.registry import Registry

if TYPE_CHECKING:
    from netsim.protocols.protocol import Protocol

PROTOCOLS: "Registry[type[Protocol]]" = Registry(
    direct="netsim.protocols.direct:Direct",
    routing="netsim.protocols.routing:Routing",
    xor="netsim.protocols.xor:Xor",
    plnc="netsim.protocols.plnc:Plnc",
    amplify="netsim.protocols.amplify:Amplify",
    jncc="netsim.protocols.multi_way_jncc:MultiWayJncc",
)

MULTI_WAY: "Registry[type[Protocol]]" = Registry(
    routing="netsim.protocols.multi_way_routing:MultiWayRouting",
    xor="netsim.protocols.multi_way_xor:MultiWayXor",
)
"""These take the place of their namesakes where all terminals of a `multi_way` talk to all."""
