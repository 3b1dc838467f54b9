"""What can be computed at each point of a curve; one file each."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from phy.registry import Registry

if TYPE_CHECKING:
    from netsim.campaign.point import Experiment
    from netsim.model import Model

METHODS: "Registry[Callable[[Model], Experiment]]" = Registry(
    simulate="netsim.methods.simulate:simulate",
    outage_bound="netsim.methods.outage_bound:OutageBound",
    mutual_information="netsim.methods.mutual_information:MutualInformation",
    pexit="netsim.methods.pexit:Pexit",
    llr_density="netsim.methods.llr_density:LlrDensity",
)
