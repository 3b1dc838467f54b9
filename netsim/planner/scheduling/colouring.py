"""Colouring of the conflict graph: give each transmission group a slot, and use few slots.

A colour is a slot. All methods are deterministic, so the same input gives the same schedule.

A transmission group is a set of frames that must be sent in the same slot.

Groups that conflict need different slots. Weaker interference adds up: the `load` on each reception
of a slot must stay within its `headroom` (see `ConflictGraph`).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from netsim.planner.scheduling.backtracking import colour_by_backtracking
from netsim.planner.scheduling.conflict_graph import ConflictGraph

Colouring = NDArray[np.intp]
"""(groups,): the slot of each transmission group, counted from 0, or `NO_SLOT`."""
NO_SLOT = -1

_MAX_PASSES = 60  # of iterated greedy
_MAX_PLACEMENTS = 12_000  # of groups, summed over those passes
_MAX_BACKTRACKING_SIZE = 500  # groups × slots, up to which backtracking is worth its time


def slot_count(colouring: Colouring) -> int:
    """Return the number of slots up to the highest one that `colouring` uses."""
    return int(colouring.max(initial=NO_SLOT)) + 1


def colour_quickly(graph: ConflictGraph) -> Colouring:
    """Colour by degree of saturation (DSATUR): place next the group with the most blocked slots."""
    schedule = _PartialColouring(graph)
    # The degree breaks ties, and is scaled to stay below the weight of one slot.
    saturation = graph.conflicts.sum(axis=1) / (graph.count + 1)
    for _ in range(graph.count):
        group = int(saturation.argmax())
        saturation += schedule.place(group)
        saturation[group] = -np.inf
    return schedule.colouring


def colour_well(graph: ConflictGraph) -> Colouring:
    """Colour by DSATUR, then by iterated greedy (Culberson), then by backtracking if it is cheap.

    Iterated greedy colours again by first fit, taking the groups slot by slot, with the slots in
    reversed or in random order. The work stops once there are no more slots than a clique needs.
    """
    best = colour_quickly(graph)
    clique = graph.large_clique()
    rng = np.random.default_rng(0)
    for turn in range(min(_MAX_PASSES, _MAX_PLACEMENTS // graph.count)):
        if slot_count(best) == len(clique):
            break
        # Odd passes take the slots in random order, and even ones in reverse.
        ranks = rng.permutation(slot_count(best)) if turn % 2 else -np.arange(slot_count(best))
        again = _first_fit(graph, np.argsort(ranks[best], kind="stable").tolist())
        if slot_count(again) <= slot_count(best):
            best = again
    while len(clique) < slot_count(best) <= _MAX_BACKTRACKING_SIZE / graph.count:
        fewer = colour_by_backtracking(graph, slot_count(best) - 1, clique)
        if fewer is None:
            break
        best = np.unique(fewer, return_inverse=True)[1]  # renumbers the slots, skipping empty ones
    return best


def insert_groups(graph: ConflictGraph, colouring: Colouring, groups: range, slots: int) -> bool:
    """Put each of `groups` into the first slot below `slots` that it can share.

    Return whether all of them found one. `colouring` is changed in place, even on failure.
    """
    for group in groups:
        blocked = set(colouring[graph.conflicts[group]].tolist())
        for slot in sorted(set(range(slots)) - blocked):
            if graph.can_share(np.append(np.flatnonzero(colouring == slot), group)):
                colouring[group] = slot
                break
        else:
            return False
    return True


def _first_fit(graph: ConflictGraph, order: Sequence[int]) -> Colouring:
    """Put the groups, in this order, each into the first slot that it can share."""
    schedule = _PartialColouring(graph)
    for group in order:
        schedule.place(group)
    return schedule.colouring


class _PartialColouring:
    """A colouring that is being built. Its last slot is always empty, so every group fits."""

    def __init__(self, graph: ConflictGraph) -> None:
        self._graph = graph
        self.colouring: Colouring = np.full(graph.count, NO_SLOT)
        # (slots, groups): whether the group conflicts with one that is in the slot
        self._blocked = np.zeros((1, graph.count), bool)
        # (slots, receptions): the load that the groups in the slot would put on the reception
        self._load = np.zeros((1, len(graph.headroom)))

    def place(self, group: int) -> NDArray[np.bool_]:
        """Put `group` into the first slot that it can share.

        Return a mask, (groups,), of the groups that this newly blocks from that slot.
        """
        graph, load = self._graph, self._graph.load
        closed = self._blocked[:, group].copy()
        # Read this group's column of the sparse matrix: the receptions that it disturbs, and the
        # part of each one's interference budget that it takes.
        column = slice(load.indptr[group], load.indptr[group + 1])
        victims, added = load.indices[column], load.data[column]
        if load.nnz:  # there is some interference too weak to be a conflict
            # Close the slots whose senders would together overload a reception of this group.
            own = slice(graph.starts[group], graph.starts[group + 1])
            closed |= (self._load[:, own] > graph.headroom[own]).any(axis=1)
            # Close the slots in which this group would overload a reception.
            victim_slots = self.colouring[graph.group_of[victims]]
            overloaded = self._load[victim_slots, victims] + added > graph.headroom[victims]
            closed[victim_slots[overloaded & (victim_slots != NO_SLOT)]] = True
        slot = self.colouring[group] = closed.argmin()  # the first slot that is not closed
        if slot == len(closed) - 1:  # the empty slot was taken, so add more
            self._blocked = np.vstack([self._blocked, np.zeros_like(self._blocked)])
            self._load = np.vstack([self._load, np.zeros_like(self._load)])
        newly_blocked = graph.conflicts[group] & ~self._blocked[slot]
        self._blocked[slot] |= newly_blocked
        self._load[slot, victims] += added
        return newly_blocked
