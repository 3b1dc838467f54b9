"""Which members of unequal arrays take part, where rates adapt."""

import math
from collections.abc import Callable
from statistics import fmean

from netsim.protocols.protocol import Protocol
from netsim.topology.members import unequal_arrays
from netsim.topology.network import Network

_TRIED_SENDS = 400  # in all further plans together, which bounds the time


def with_best_members(network: Network, build: Callable[[Network], Protocol]) -> Protocol:
    """Return the protocol that carries the most, with the first few members of each array.

    A format has to serve whichever member is selected. A weak member therefore slows all frames of
    its array, and takes part only where its diversity is worth more than that.
    """
    if not (arrays := unequal_arrays(network)):
        return build(network)

    def built(sizes: dict[str, int]) -> Protocol:
        return build(network.with_members({a: network.stations[a][: sizes[a]] for a in arrays}))

    best = built(sizes := dict.fromkeys(arrays, 1))
    if best.physical.selection == "first":
        return best
    whole = {name: len(network.stations[name]) for name in arrays}
    larger = [(name, size) for name in arrays for size in range(2, whole[name] + 1)]
    sends = sum(len(slot.sends) for slot in best.plan.slots)
    for name, size in larger[: _TRIED_SENDS // (sends + 10)]:
        if _merit(other := built(sizes | {name: size})) > _merit(best):
            best, sizes = other, sizes | {name: size}
    return best if sizes == whole else max(best, built(whole), key=_merit)


def _merit(protocol: Protocol) -> tuple[int, float]:
    """Return the flows that are served, and a measure of the packets that each gets in a symbol."""
    network, plan = protocol.network, protocol.plan
    if not plan.slots:
        return 0, 0.0
    there = fmean(
        math.prod(network.delivery(sender, step.station) for sender in step.senders)
        for step in plan.receives()
    )
    return len(network.flows), there * plan.packets / sum(protocol.compiled_plan.slot_symbols)
