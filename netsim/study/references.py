"""Find the curve of `routing` with which each curve of a study is compared.

A curve is one variant of a scenario, and its `swept` values are those that a sweep gave its keys. A
plan is a protocol's repeating schedule, with its routes and coding.
"""

from collections import defaultdict
from collections.abc import Sequence

from netsim.protocols.protocol import Protocol
from netsim.report.results.lines import PROTOCOL_KEYS
from netsim.study.curves import Curve

BASELINE = "routing"
"""The protocol against which gains are stated."""


def references(curves: Sequence[Curve]) -> dict[str, str]:
    """Return the label of each curve's reference, by the curve's label, if it has one.

    The reference runs routing with the same swept values and the same method. Of several such
    curves it is the one that differs in the fewest sections, and so a routing curve is its own.
    """
    routed = defaultdict(list)
    for curve in curves:
        if curve.scenario.protocol.kind == BASELINE:
            routed[_conditions(curve)].append(curve)
    found = {}
    for curve in curves:
        if candidates := routed[_conditions(curve)]:
            nearest = min(
                candidates, key=lambda each: (_differences(each, curve), each is not curve)
            )
            found[curve.label] = nearest.label
    return found


def has_routings_plan(protocol: Protocol, routing: Protocol) -> bool:
    """Return whether a protocol that may code does just what `routing` does, at one point.

    Equal plans prove that only if the protocol follows its plan slot by slot. Without a schedule,
    queues may code packets that the plan does not. With `traffic`, both must also agree on whether
    relays have queues (`hop_by_hop`). Their arrays of nodes must have the same members.
    """
    is_played = protocol.scheduled and protocol.capabilities.follows_plan
    queues_alike = not protocol.traffic or protocol.hop_by_hop == routing.hop_by_hop
    same_members = protocol.network.stations == routing.network.stations
    same_plan = bool(protocol.plan.slots) and protocol.plan == routing.plan
    return is_played and queues_alike and same_members and same_plan


def _conditions(curve: Curve) -> str:
    """Return what a curve and its reference must share."""
    swept = {key: value for key, value in curve.swept.items() if key not in PROTOCOL_KEYS}
    return repr((swept, curve.scenario.method))


def _differences(one: Curve, other: Curve) -> int:
    """Return the number of top-level keys in which the scenarios of two curves differ."""
    return sum(value != getattr(other.scenario, key) for key, value in one.scenario)
