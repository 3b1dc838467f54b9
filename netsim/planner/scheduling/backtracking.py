"""Colouring of a small conflict graph by backtracking.

A library's solver may pick another of several equally short schedules in its next version. This
search always picks the same one, so stored results keep their key.

A transmission group is a set of frames that must be sent in the same slot.

A colour is a slot. `colouring.py` calls this search last, to try for one slot fewer. Besides
avoiding conflicts, a slot must keep the summed interference (`load`) at each reception within what
that reception can bear (`headroom`).
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from netsim.planner.scheduling.conflict_graph import ConflictGraph

_BUDGETS = (100,) * 10 + (300,) * 10 + (2000,)
"""The placements that are allowed before each restart. A limit on time would make the answer depend
on the machine."""

_SlotContents = tuple[int, ...]
"""The sorted indices of the transmission groups in one slot."""


def colour_by_backtracking(
    graph: ConflictGraph, slots: int, clique: list[int]
) -> NDArray[np.intp] | None:
    """Return a slot below `slots` for each group, or None if no such colouring is found.

    The groups of `clique` all conflict with each other, so each starts in a slot of its own.
    """
    search = _Backtracking(graph)
    empty_slots: list[_SlotContents] = [()] * (slots - len(clique))
    start: list[_SlotContents] = [(group,) for group in clique] + empty_slots
    for budget in _BUDGETS:
        search.budget = budget
        if (found := search.complete(start)) is not None:
            colouring = np.empty(graph.count, np.intp)
            for slot, contents in enumerate(found):
                colouring[list(contents)] = slot
            return colouring
        if search.budget > 0:  # the search has seen every case, so there is no colouring
            break
    return None


class _Backtracking:
    """A depth-first search that learns across restarts which groups are hard to place.

    It next places the group with the lowest ratio of open slots to weight. A group's weight grows
    with each dead end that it causes (Boussemart et al., "Boosting systematic search by weighting
    constraints").
    """

    def __init__(self, graph: ConflictGraph) -> None:
        self.budget = 0  # the placements that are left before the next restart
        self._graph = graph
        # (receptions, groups): the part of a reception's interference budget that a group takes
        self._load = graph.load.toarray()
        self._belongs = graph.group_of[:, None] == np.arange(graph.count)  # (receptions, groups)
        self._weights = 1 + graph.conflicts.sum(axis=1) / graph.count
        self._cached_can_join = cache(self._can_join)

    def complete(self, slots: list[_SlotContents]) -> list[_SlotContents] | None:
        """Return `slots` with all other groups placed, or None at a dead end or out of budget."""
        placed = [group for contents in slots for group in contents]
        if len(placed) == self._graph.count:
            return slots
        self.budget -= 1
        # (slots, groups): whether the group could join the slot
        is_open = np.array([self._cached_can_join(contents) for contents in slots])
        freedom = is_open.sum(axis=0) / self._weights
        freedom[placed] = np.inf
        group = int(freedom.argmin())
        if freedom[group] == 0:
            self._weights[group] += 1
        for slot in np.flatnonzero(is_open[:, group]):
            if self.budget <= 0:
                break
            joined = tuple(sorted((*slots[slot], group)))
            if found := self.complete([*slots[:slot], joined, *slots[slot + 1 :]]):
                return found
            if not slots[slot]:  # all empty slots are alike, so one of them is enough to try
                break
        return None

    def _can_join(self, contents: _SlotContents) -> NDArray[np.bool_]:
        """Return a mask, (groups,), of the groups that could each be added to a slot."""
        graph, inside = self._graph, list(contents)
        # These three have the shape (receptions, the group that joins).
        load = self._load[:, inside].sum(axis=1, keepdims=True) + self._load
        in_slot = self._belongs | self._belongs[:, inside].any(axis=1, keepdims=True)
        overloaded = in_slot & (load > graph.headroom[:, None])
        return ~(overloaded.any(axis=0) | graph.conflicts[inside].any(axis=0))
