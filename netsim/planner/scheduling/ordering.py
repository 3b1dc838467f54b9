"""Order the slots of a cycle so that few packets must wait for the next cycle."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from netsim.plan.steps import Plan, Slot

_EXHAUSTIVE_SLOTS = 6


def ordered_plan(slots: Sequence[Slot]) -> Plan:
    """Ties go to the order in which the slots came, which starts at the sources."""
    written = {
        (receive.station, register): index
        for index, slot in enumerate(slots)
        for receive in slot.receives
        for register in (receive.into, *receive.writes)
    }
    # feeds[a, b] counts the words that arrive in slot a and leave in slot b.
    feeds = np.zeros((len(slots), len(slots)))
    for index, slot in enumerate(slots):
        for send in slot.sends:
            for register in send.xor:
                if (send.station, register) in written:
                    feeds[written[send.station, register], index] += 1
    return Plan(tuple(slots[index] for index in _order(feeds, list(range(len(slots))))))


def _order(feeds: np.ndarray, slots: list[int]) -> Sequence[int]:
    if len(slots) <= _EXHAUSTIVE_SLOTS:
        return min(permutations(slots), key=lambda o: np.tril(feeds[np.ix_(o, o)]).sum())
    order, waiting = [], feeds.sum(axis=0)
    while slots:
        order.append(slots.pop(int(waiting[slots].argmin())))
        waiting -= feeds[order[-1]]
    return order
