"""Under link adaptation: how many members of each virtual antenna array take part."""

import math
from collections.abc import Callable
from statistics import fmean

from netsim.protocols.protocol import Protocol
from netsim.topology.members import unequal_arrays
from netsim.topology.network import Network

_TRIED_SENDS = 400
"""The most transmissions in all trial plans together, which bounds the planning time."""


def with_best_members(network: Network, build: Callable[[Network], Protocol]) -> Protocol:
    """Return the protocol with the highest throughput, using the best few members of each array.

    A format must work for whichever member is selected, so a weak member slows all frames of its
    array. It takes part only if its diversity gain outweighs that. `build` plans a protocol on a
    network.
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
        if _ranking(other := built(sizes | {name: size})) > _ranking(best):
            best, sizes = other, sizes | {name: size}
    return best if sizes == whole else max(best, built(whole), key=_ranking)


def _ranking(protocol: Protocol) -> tuple[int, float]:
    """Return the number of flows served, and an estimate of each flow's packets per symbol."""
    network, plan = protocol.network, protocol.plan
    if not plan.slots:
        return 0, 0.0
    delivery = fmean(
        math.prod(network.delivery(sender, step.station) for sender in step.senders)
        for step in plan.receives()
    )
    return len(network.flows), delivery * plan.packets / sum(protocol.compiled_plan.slot_symbols)
