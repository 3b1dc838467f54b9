"""Order the slots of a cycle so that few packets must wait at a relay for the next cycle.

A word is a packet, or an XOR of packets. A station keeps each word in a named register.

A station is a node, or an array of nodes that act as one.
"""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from netsim.plan.steps import Crossing, Slot

_MAX_EXHAUSTIVE_SLOTS = 6  # up to which every order is tried


def ordered_slots(slots: Sequence[Slot], crossings: Sequence[Crossing] = ()) -> list[Slot]:
    """Return `slots`, ordered so that most words arrive before they are sent on.

    Ties keep the given order, which starts at the sources. `crossings` are the hops by cable.
    """
    # The slot in which each station fills each register. A `Send` reads the registers in `xor`.
    written_in = {
        (receive.station, register): index
        for index, slot in enumerate(slots)
        for receive in slot.receives
        for register in (receive.into, *receive.writes)
    }
    for each in crossings:
        if (each.sender, each.register) in written_in:
            written_in[each.listener, each.register] = written_in[each.sender, each.register]
    feeds = np.zeros((len(slots), len(slots)))
    for index, slot in enumerate(slots):
        for send in slot.sends:
            for register in send.xor:
                if (send.station, register) in written_in:
                    feeds[written_in[send.station, register], index] += 1
    return [slots[index] for index in _best_order(feeds)] if slots else []


def _best_order(feeds: np.ndarray) -> Sequence[int]:
    """Return an order of the slots in which few words have to wait.

    `feeds[a, b]` counts the words that arrive in slot a and leave in slot b. They wait a cycle
    unless a comes before b. A long cycle is ordered greedily: the next slot is always the one with
    the fewest words still to arrive.
    """
    remaining = list(range(len(feeds)))
    if len(remaining) <= _MAX_EXHAUSTIVE_SLOTS:

        def waiting_words(order: tuple[int, ...]) -> float:
            # In the lower triangle, a word leaves no later in the cycle than it arrives.
            return np.tril(feeds[np.ix_(order, order)]).sum()

        return min(permutations(remaining), key=waiting_words)
    order = []
    still_to_arrive = feeds.sum(axis=0)
    while remaining:
        order.append(remaining.pop(int(still_to_arrive[remaining].argmin())))
        still_to_arrive -= feeds[order[-1]]
    return order
