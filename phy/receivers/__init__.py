"""The receivers of physical-layer network coding, which decode the XOR of two superposed frames.

`RECEIVERS` maps each value of the scenario key `protocol.receiver` to its class.
"""

from typing import TYPE_CHECKING

from phy.registry import Registry

if TYPE_CHECKING:
    from phy.receivers.receiver import Receiver

RECEIVERS: "Registry[type[Receiver]]" = Registry(
    g_jcnc="phy.receivers.jcnc:GeneralizedJcnc",
    g_jcnc_pinned="phy.receivers.pinned:PinnedJcnc",
    s_jcnc="phy.receivers.jcnc:SimpleJcnc",
    lattice="phy.receivers.lattice:OneLevelLattice",
    separate="phy.receivers.separate:Separate",
    zf="phy.receivers.linear:ZeroForcing",
    mmse="phy.receivers.linear:Mmse",
    zf_sic="phy.receivers.sic:ZeroForcingSic",
    mmse_sic="phy.receivers.sic:MmseSic",
)
