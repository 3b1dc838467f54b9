"""Give the protocols of `netsim compare` retries on lossy links, so that they compare fairly.

Opportunistic routing repeats a frame until it gets through. Beside it, a protocol that sends each
frame once would be judged on other terms: it loses packets, and wastes their earlier hops. So all
get retries. A curve is one variant of a scenario, and its model holds the parts built for it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from netsim.protocols import PROTOCOLS
from netsim.scenario.schema import AMPLE_RETRIES, with_ample_retries
from netsim.study.curves import Curve
from netsim.study.model import Model

RETRIES_NOTE = (
    f"Links lose frames, so the protocols are compared with traffic.retries: {AMPLE_RETRIES}, and "
    "rlnc with its redundancy. Give traffic.retries to choose another number."
)


def at_like_loss(curve: Curve, model: Model) -> tuple[Curve, Model] | None:
    """Return the curve and its model with retries, or None if the curve is to stay as it is.

    It stays if no link is lossy, if the scenario gives its own retries, or if retries are
    impossible: without error detection, under importance sampling, or for an analysis.
    """
    scenario = curve.scenario
    # This returns the same section if the scenario gives its own retries.
    traffic = with_ample_retries(scenario.traffic)
    if (
        traffic is scenario.traffic
        or not model.network.lossy
        or not PROTOCOLS[scenario.protocol.kind].compared_with_retries
        or not (scenario.method == "simulate" or curve.is_capacity_bound)
        or scenario.sampling == "importance"
        or not model.physical.code.detects_errors
    ):
        return None
    scenario = scenario.model_copy(update={"traffic": traffic})
    return replace(curve, scenario=scenario), model.with_traffic_of(scenario)


def unlike_retries(curves: Sequence[Curve]) -> Iterator[tuple[Curve, str]]:
    """Yield a warning for each curve that has retries only by default, beside one without any."""
    scenarios = (curve.scenario for curve in curves if curve.scenario.method == "simulate")
    if any(not s.traffic and PROTOCOLS[s.protocol.kind].compared_with_retries for s in scenarios):
        for curve in curves:
            if curve.scenario.traffic and "traffic" not in curve.scenario.model_fields_set:
                yield (
                    curve,
                    f"without a traffic section, {curve.scenario.protocol.kind} repeats lost "
                    "frames and other protocols do not, so its gain is partly that of retries. "
                    f"Add `traffic: {{arrivals: saturated, retries: {AMPLE_RETRIES}}}`.",
                )
