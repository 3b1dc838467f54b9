"""What can be computed at each point of a curve; one file each."""

from collections.abc import Callable
from importlib import import_module

from netsim.campaign.point import Experiment
from netsim.methods.setup import Setup
from phy.registry import Registry

METHODS: Registry[Callable[[Setup], Experiment]] = Registry(
    simulate="netsim.methods.simulate:simulate",
    outage_bound="netsim.methods.outage_bound:OutageBound",
    capacity="netsim.methods.capacity:Capacity",
    mutual_information="netsim.methods.mutual_information:MutualInformation",
    pexit="netsim.methods.pexit:Pexit",
    llr_density="netsim.methods.llr_density:LlrDensity",
)


def warm_up() -> None:
    """Do what every worker must before its first batch: import the engine, and start numba."""
    import_module("netsim.methods.simulate").warm_up()
