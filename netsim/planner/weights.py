"""Flows of unequal weight: how many packets of each flow a cycle of the schedule carries.

Flows carry rates in the ratio of their weights, so the numbers of their packets must be in that
ratio too. A plan is the repeating schedule of one cycle. It keeps each packet in a register, which
is a named buffer at each station. A sub-flow is those of a flow's packets that go the same way.
"""

from collections.abc import Collection
from dataclasses import replace

from netsim.plan.steps import Plan, SubFlow, packet_register
from netsim.topology.network import Flow
from netsim.topology.routes import Route

MOST_PACKETS = 64
"""The most packets of one flow in a cycle."""
RATIO_TOLERANCE = 0.02
"""The relative error that is accepted in the ratio of two flows' packets."""


def ratio_error(flows: Collection[Flow], packets: Collection[float]) -> float:
    """Return the largest relative error of any two flows' `packets` against their weights."""
    per_weight = [count / flow.weight for flow, count in zip(flows, packets, strict=True)]
    return max(per_weight) / min(per_weight) - 1


def packet_counts(flows: Collection[Flow]) -> list[tuple[int, ...]]:
    """Return the numbers of each flow's packets that a cycle may have, the shortest cycle first.

    If no numbers up to `MOST_PACKETS` meet `RATIO_TOLERANCE`, the closest ones are returned.
    """
    heaviest = max(flow.weight for flow in flows)
    choices = [
        tuple(max(round(most * flow.weight / heaviest), 1) for flow in flows)
        for most in range(1, MOST_PACKETS + 1)
    ]
    errors = [ratio_error(flows, packets) for packets in choices]
    accepted = max(RATIO_TOLERANCE, min(errors))
    return [packets for packets, error in zip(choices, errors, strict=True) if error <= accepted]


def routes_by_packet(routes: dict[Flow, Route]) -> dict[Flow, Route]:
    """Return the route of each packet of the shortest cycle. A packet stands as a flow of its own,
    under the name of its register. With equal weights, that changes nothing."""
    return {
        replace(flow, name=packet_register(flow.name, index)): route
        for (flow, route), packets in zip(routes.items(), packet_counts(routes)[0], strict=True)
        for index in range(packets)
    }


def with_weighted_packets(plan: Plan, routes: dict[Flow, Route]) -> Plan:
    """Return a plan that was made for `routes_by_packet`, with each packet as a sub-flow."""
    counts = packet_counts(routes)[0]
    if max(counts) == 1:
        return plan
    sub_flows = (
        SubFlow(flow.name, tuple(route.items()), (packet_register(flow.name, index),))
        for (flow, route), packets in zip(routes.items(), counts, strict=True)
        for index in range(packets)
    )
    return plan.with_sub_flows(tuple(sub_flows))
