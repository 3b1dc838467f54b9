"""Give each burst a slot, using as few as can be found. The same input gives the same answer."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from netsim.planner.scheduling.backtracking import colour_by_backtracking
from netsim.planner.scheduling.conflict_graph import ConflictGraph

Colouring = NDArray[np.intp]
"""The slot of each burst."""

_REORDERED_BURSTS = 12_000  # in all passes of iterated greedy together
_EXACT_VARIABLES = 500  # groups × slots, up to which backtracking is worth its time


def slot_count(colouring: Colouring) -> int:
    return int(colouring.max()) + 1


def colour_quickly(conflicts: ConflictGraph) -> Colouring:
    """DSATUR: next comes the burst that is shut out of the most slots."""
    slots = _Slots(conflicts)
    urgency = conflicts.clash.sum(axis=1) / (conflicts.count + 1)
    for _ in range(conflicts.count):
        burst = int(urgency.argmax())
        urgency += slots.place(burst)
        urgency[burst] = -np.inf
    return slots.colouring


def colour_well(conflicts: ConflictGraph) -> Colouring:
    """DSATUR, then iterated greedy (Culberson), then backtracking where the problem is small."""
    best = colour_quickly(conflicts)
    clique = conflicts.largest_clique()
    rng = np.random.default_rng(0)
    for turn in range(min(60, _REORDERED_BURSTS // conflicts.count)):
        if slot_count(best) == len(clique):
            break
        ranks = rng.permutation(slot_count(best)) if turn % 2 else -np.arange(slot_count(best))
        again = _first_fit(conflicts, np.argsort(ranks[best], kind="stable").tolist())
        best = again if slot_count(again) <= slot_count(best) else best
    while len(clique) < slot_count(best) <= _EXACT_VARIABLES / conflicts.count:
        if (fewer := colour_by_backtracking(conflicts, slot_count(best) - 1, clique)) is None:
            break
        best = np.unique(fewer, return_inverse=True)[1]  # without any slot that stayed empty
    return best


def squeezed_in(conflicts: ConflictGraph, colouring: Colouring, groups: range, slots: int) -> bool:
    """Give `groups` some of the first `slots`, if they fit there beside the rest. −1 is no slot."""
    for burst in groups:
        taken = set(colouring[conflicts.clash[burst]].tolist())
        for slot in sorted(set(range(slots)) - taken):
            if conflicts.fit(np.append(np.flatnonzero(colouring == slot), burst)):
                colouring[burst] = slot
                break
        else:
            return False
    return True


def _first_fit(conflicts: ConflictGraph, order: Sequence[int]) -> Colouring:
    slots = _Slots(conflicts)
    for burst in order:
        slots.place(burst)
    return slots.colouring


class _Slots:
    """A schedule as it fills. Its last slot is always an empty one."""

    def __init__(self, conflicts: ConflictGraph) -> None:
        self._conflicts = conflicts
        self.colouring: Colouring = np.full(conflicts.count, -1)
        self._shut = np.zeros((1, conflicts.count), bool)
        self._load = np.zeros((1, len(conflicts.room)))

    def place(self, burst: int) -> NDArray[np.bool_]:
        """Take the first slot that fits, and tell which groups that newly shuts out of it."""
        conflicts, load = self._conflicts, self._conflicts.load
        closed = self._shut[:, burst].copy()
        span = slice(load.indptr[burst], load.indptr[burst + 1])
        victims, shares = load.indices[span], load.data[span]
        if load.nnz:
            own = slice(conflicts.starts[burst], conflicts.starts[burst + 1])
            closed |= (self._load[:, own] > conflicts.room[own]).any(axis=1)
            theirs = self.colouring[conflicts.owner[victims]]
            drowned = self._load[theirs, victims] + shares > conflicts.room[victims]
            closed[theirs[drowned & (theirs >= 0)]] = True
        slot = self.colouring[burst] = closed.argmin()
        if slot == len(closed) - 1:
            self._shut = np.vstack([self._shut, np.zeros_like(self._shut)])
            self._load = np.vstack([self._load, np.zeros_like(self._load)])
        newly = conflicts.clash[burst] & ~self._shut[slot]
        self._shut[slot] |= newly
        self._load[slot, victims] += shares
        return newly
