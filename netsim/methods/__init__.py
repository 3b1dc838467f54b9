"""The methods: what can be computed at each point of a curve. Each has its own file.

`METHODS` holds each method's declaration. The method's own file needs numba, so a small function
imports it when the first experiment is made. Help and a scenario's errors need not wait for that.

A curve is one variant of a scenario, and a point is that curve at one signal-to-noise ratio (SNR).
An experiment is the object that measures a point, batch by batch. `method.Method` explains the
fields of a declaration.
"""

from netsim.campaign.point import Experiment
from netsim.methods import features
from netsim.methods.keys import OutageBoundKeys
from netsim.methods.method import Method
from netsim.methods.setup import MethodSetup
from phy.registry import Registry


def _simulate(setup: MethodSetup) -> Experiment:
    from netsim.methods.simulate import simulate

    return simulate(setup)


def _outage_bound(setup: MethodSetup) -> Experiment:
    from netsim.methods.outage_bound import OutageBound

    return OutageBound(setup)


def _capacity(setup: MethodSetup) -> Experiment:
    from netsim.methods.capacity import Capacity

    return Capacity(setup)


def _mutual_information(setup: MethodSetup) -> Experiment:
    from netsim.methods.mutual_information import MutualInformation

    return MutualInformation(setup)


def _pexit(setup: MethodSetup) -> Experiment:
    from netsim.methods.pexit import Pexit

    return Pexit(setup)


def _llr_density(setup: MethodSetup) -> Experiment:
    from netsim.methods.llr_density import LlrDensity

    return LlrDensity(setup)


_USE_SIMULATE = "Use simulate."

METHODS: Registry[Method] = Registry(
    simulate=Method(
        _simulate,
        reads=("protocol.receiver", "sampling"),
        runs_decoders=True,
        measures_delivery=True,
    ),
    outage_bound=Method(
        _outage_bound,
        keys=OutageBoundKeys,
        reads=("bound_input", "sampling"),
        unsupported={
            features.NO_FIXED_ROUTES: _USE_SIMULATE,
            features.UNSATURATED_OR_UNSCHEDULED: _USE_SIMULATE,
            features.END_TO_END_RETRIES: _USE_SIMULATE,
            features.QUEUED_RETRIES_UNDER_DOPPLER: (
                "Use simulate, or periodic arrivals that leave each hop a cycle for every attempt."
            ),
            features.LINK_ADAPTATION: _USE_SIMULATE,
            features.PRECODING: _USE_SIMULATE,
            features.SEVERAL_ROUTES: "Set protocol.multipath: false, or use simulate.",
            features.PIPELINED_FLOWS: _USE_SIMULATE,
            features.FADING_WITHIN_FRAME_ON_MULTI_WAY: _USE_SIMULATE,
        },
        measures_delivery=True,
    ),
    capacity=Method(
        _capacity,
        unsupported={
            features.OPPORTUNISTIC: _USE_SIMULATE,
            features.OTHER_THAN_SATURATED_TDMA: "Set traffic.arrivals: saturated, or use simulate.",
            features.COMBINING_WITH_TRAFFIC: "Remove traffic, or use simulate.",
            features.RETRIES_OF_OUTAGES: "Use link_adaptation, or simulate.",
            features.JOINT_DECODING: "Use outage_bound.",
            features.ERASURES_ON_SEVERAL_PATHS: _USE_SIMULATE,
            features.OWN_PROCESS: _USE_SIMULATE,
        },
        measures_delivery=True,
        gaussian_codes=True,
    ),
    mutual_information=Method(_mutual_information, reads=("protocol.receiver",)),
    pexit=Method(_pexit),
    llr_density=Method(_llr_density),
)


def warm_up() -> None:
    """Import the engine and start numba, as every worker must before its first batch."""
    from netsim.methods.simulate import start_numba

    start_numba()
