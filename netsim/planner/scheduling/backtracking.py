"""Scheduling by backtracking. Unlike a library's solver, it picks the same one of several equally
short schedules in every version, and so stored results keep their key."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from netsim.planner.scheduling.conflict_graph import ConflictGraph

# Placements before each restart. A limit on time would make the answer depend on the machine.
_BUDGETS = (100,) * 10 + (300,) * 10 + (2000,)

Members = tuple[int, ...]
"""The groups in one slot, sorted."""


def colour_by_backtracking(
    conflicts: ConflictGraph, slots: int, clique: list[int]
) -> NDArray[np.intp] | None:
    """A slot for each burst, or None if the search finds no way to do with `slots`."""
    search = _Search(conflicts)
    start: list[Members] = [(burst,) for burst in clique] + [()] * (slots - len(clique))
    for search.budget in _BUDGETS:
        if (found := search.complete(start)) is not None:
            colouring = np.empty(conflicts.count, np.intp)
            for slot, members in enumerate(found):
                colouring[list(members)] = slot
            return colouring
        if search.budget > 0:  # it has seen every case
            break
    return None


class _Search:
    """Next comes the burst with the fewest open slots for the dead ends that it has met
    (Boussemart et al., "Boosting systematic search by weighting constraints")."""

    def __init__(self, conflicts: ConflictGraph) -> None:
        self.budget = 0
        self._conflicts, self._load = conflicts, conflicts.load.toarray()
        self._own = conflicts.owner[:, None] == np.arange(conflicts.count)
        self._trouble = 1 + conflicts.clash.sum(axis=1) / conflicts.count
        self._open_to = cache(self._admitted)

    def complete(self, slots: list[Members]) -> list[Members] | None:
        placed = [burst for members in slots for burst in members]
        if len(placed) == self._conflicts.count:
            return slots
        self.budget -= 1
        admitted = np.array([self._open_to(members) for members in slots])
        freedom = admitted.sum(axis=0) / self._trouble
        freedom[placed] = np.inf
        burst = int(freedom.argmin())
        if not freedom[burst]:
            self._trouble[burst] += 1
        for slot in np.flatnonzero(admitted[:, burst]):
            if self.budget <= 0:
                break
            joined = tuple(sorted((*slots[slot], burst)))
            if found := self.complete([*slots[:slot], joined, *slots[slot + 1 :]]):
                return found
            if not slots[slot]:  # empty slots are all alike
                break
        return None

    def _admitted(self, members: Members) -> NDArray[np.bool_]:
        """The groups that could join these, each by itself."""
        conflicts, inside = self._conflicts, list(members)
        taken = self._load[:, inside].sum(axis=1, keepdims=True) + self._load
        listening = self._own | self._own[:, inside].any(axis=1, keepdims=True)
        drowned = listening & (taken > conflicts.room[:, None])
        return ~(drowned.any(axis=0) | conflicts.clash[inside].any(axis=0))
