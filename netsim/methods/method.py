"""The record in which a method declares its keys and what it can do."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from netsim.campaign.point import Experiment
from netsim.errors import Unfit
from netsim.methods.features import Feature
from netsim.methods.setup import MethodSetup
from netsim.scenario.fields import Section


@dataclass(frozen=True)
class Method:
    """One value of the scenario key `method`. Reading this record imports nothing slow."""

    make_experiment: Callable[[MethodSetup], Experiment]
    """Builds the experiment: the object that measures a plan (a schedule of slots) in batches."""
    keys: type[Section] = Section
    """The top-level scenario keys that the method adds."""
    reads: tuple[str, ...] = ()
    """The optional keys that have an effect on this method. A key that some method lists has no
    effect on the methods that do not list it."""
    unsupported: Mapping[Feature, str] = field(default_factory=dict)
    """Each feature that the method does not cover, with a sentence that says what to do instead."""
    runs_decoders: bool = False
    """Whether frames are really decoded, so that a code that never decodes deserves a warning."""
    measures_delivery: bool = False
    """Whether the method simulates or bounds the packets that the network delivers. The rows of two
    such methods can be checked against each other."""
    gaussian_codes: bool = False
    """Whether link adaptation plans for ideal Gaussian codes, instead of the scenario's code."""

    def experiment(self, setup: MethodSetup) -> Experiment:
        """Return the experiment for one plan. Raise Unfit if the method does not cover the plan."""
        for feature, cure in self.unsupported.items():
            if feature.is_used(setup.protocol):
                raise Unfit("method", f"{setup.name} does not cover {feature.description}. {cure}")
        return self.make_experiment(setup)
