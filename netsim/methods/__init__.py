"""What can be computed at each point of a curve; one file each."""

from collections.abc import Callable
from importlib import import_module
from typing import Annotated

from netsim.campaign.point import Experiment
from netsim.methods.setup import MethodSetup
from netsim.scenario.fields import Keyword, Section
from phy.registry import Registry


class _OutageBound:
    """A method's keys stand with its registration, since its own file is slow to import."""

    class Keys(Section):
        bound_input: Annotated[str, Keyword("constellation gaussian")] = "constellation"
        """For `method: outage_bound`: the channel input whose capacity is used. It is the frame's
        constellation, or Gaussian symbols at the same rate."""

    reads = "bound_input"

    def __call__(self, setup: MethodSetup) -> Experiment:
        return import_module("netsim.methods.outage_bound").OutageBound(setup)


METHODS: Registry[Callable[[MethodSetup], Experiment]] = Registry(
    simulate="netsim.methods.simulate:simulate",
    outage_bound=_OutageBound(),
    capacity="netsim.methods.capacity:Capacity",
    mutual_information="netsim.methods.mutual_information:MutualInformation",
    pexit="netsim.methods.pexit:Pexit",
    llr_density="netsim.methods.llr_density:LlrDensity",
)


def warm_up() -> None:
    """Do what every worker must before its first batch: import the engine, and start numba."""
    import_module("netsim.methods.simulate").warm_up()
