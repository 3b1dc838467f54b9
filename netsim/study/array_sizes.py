"""Under link adaptation: how many members of each virtual antenna array take part.

Such an array is a group of nodes, its members, of which one is selected to send each frame.

A plan is a protocol's periodic schedule of slots. `network.stations` maps each array's name to its
members, best first.
"""

import math
from collections.abc import Callable
from statistics import fmean

from netsim.protocols.protocol import Protocol
from netsim.topology.members import unequal_arrays
from netsim.topology.network import Network
from netsim.topology.retries import delivery_with_retries

_TRIED_SENDS = 400
"""The most transmissions in all candidate plans together, which bounds the planning time."""


def with_best_members(network: Network, build: Callable[[Network], Protocol]) -> Protocol:
    """Return the protocol with the highest throughput, using the best few members of each array.

    A frame's modulation and code rate must work for whichever member is selected, so a weak member
    slows all frames of its array. It takes part only if its diversity gain outweighs that. `build`
    plans a protocol on a network.
    """
    if not (arrays := unequal_arrays(network)):
        return build(network)

    def built(sizes: dict[str, int]) -> Protocol:
        """Plan with only the first, and so the best, `sizes[name]` members of each array."""
        members = {name: network.stations[name][: sizes[name]] for name in arrays}
        return build(network.with_members(members))

    # Start with one member in each array, and keep each enlargement that helps.
    sizes = dict.fromkeys(arrays, 1)
    best = built(sizes)
    # Under the selection rule "first", only an array's first member ever sends.
    if best.physical.selection == "first":
        return best
    full_sizes = {name: len(network.stations[name]) for name in arrays}
    enlargements = [(name, size) for name in arrays for size in range(2, full_sizes[name] + 1)]
    sends = sum(len(slot.sends) for slot in best.plan.slots)
    # Each plan is charged for its transmissions, plus a fixed cost of ten.
    affordable_plans = _TRIED_SENDS // (sends + 10)
    for name, size in enlargements[:affordable_plans]:
        larger_sizes = sizes | {name: size}
        larger = built(larger_sizes)
        if _ranking(larger) > _ranking(best):
            best, sizes = larger, larger_sizes
    return best if sizes == full_sizes else max(best, built(full_sizes), key=_ranking)


def _ranking(protocol: Protocol) -> tuple[int, float]:
    """Return the number of flows served, and an estimate of their packets per symbol."""
    network, plan = protocol.network, protocol.plan
    if not plan.slots:
        return 0, 0.0
    deliveries = [
        math.prod(network.delivery(sender, step.station) for sender in step.senders)
        for step in plan.receives()
    ]
    delivery = fmean(delivery_with_retries(d, protocol.hop_retries) for d in deliveries or [1])
    packets = sum(plan.packets_of(flow.name) for flow in network.flows)
    return len(network.flows), delivery * packets / protocol.cycle_symbols(plan)
