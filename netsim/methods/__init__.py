"""What can be computed at each point of a curve; one file each."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING

from phy.registry import Registry

if TYPE_CHECKING:
    from netsim.campaign.point import Experiment
    from netsim.study.model import Model

METHODS: "Registry[Callable[[Model], Experiment]]" = Registry(
    simulate="netsim.methods.simulate:simulate",
    outage_bound="netsim.methods.outage_bound:OutageBound",
    mutual_information="netsim.methods.mutual_information:MutualInformation",
    pexit="netsim.methods.pexit:Pexit",
    llr_density="netsim.methods.llr_density:LlrDensity",
)


def warm_up() -> None:
    """Do what every worker must before its first batch: import the engine, and start numba."""
    import numpy as np

    from phy.channel.noise import gaussian

    import_module("netsim.methods.simulate")
    gaussian(np.random.default_rng(0), (1,), 1.0)
