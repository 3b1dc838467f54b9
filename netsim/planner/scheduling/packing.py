"""Scheduling with slots of unequal length: pack transmission groups for the least total airtime.

A transmission group is a set of frames that must be sent in the same slot.

The planner uses this under link adaptation. Airtime is counted in symbols, and the `SlotModel`
gives the length of a slot that holds some groups.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

from netsim.planner.hops import TransmissionGroup
from netsim.planner.scheduling.shortlist import SlotShortlist
from netsim.planner.slots.model import SlotModel

_ROUNDING = 1e-6  # a relative change in airtime below this is taken to be a rounding error
_FEW_GROUPS = 100  # up to which every slot is tried for each group, and not only a shortlist

Durations = dict[frozenset[int], tuple[float, float]]
"""By the `id` of a slot's groups: its duration, and the limit with which that was computed."""


@dataclass
class _PackedSlot:
    """The groups in one slot, the stations that they use, and the slot's duration."""

    groups: list[TransmissionGroup]
    stations: frozenset[str]
    symbols: float


class SlotPacking:
    """An assignment of transmission groups to slots, made by best fit in decreasing order.

    The longest group is placed first. Each group joins the slot that it lengthens the least, or
    gets a slot of its own if that takes less airtime. Groups are mutable and cannot be hashed, so
    the tables here know them by their `id`. Unless slots may be `shared`, each group gets its own.
    Several packings may share their `durations`, for as long as all their groups exist.
    """

    def __init__(
        self,
        model: SlotModel,
        groups: Sequence[TransmissionGroup],
        shared: bool,
        durations: Durations,
    ) -> None:
        self._model, self._groups, self._shared = model, list(groups), shared
        self._durations = durations
        self._symbols_alone = {id(group): self._duration([group], math.inf) for group in groups}
        self._stations = {id(group): frozenset(group.stations) for group in groups}
        self._slots: list[_PackedSlot] = []
        self._shortlist = None
        if shared and len(groups) > _FEW_GROUPS:
            alone = [self._symbols_alone[id(group)] for group in groups]
            self._shortlist = SlotShortlist(model, groups, alone)
        self._place_all(groups)

    @property
    def symbols(self) -> float:
        """The length of the whole cycle, in symbols."""
        return sum(slot.symbols for slot in self._slots)

    @property
    def slots(self) -> list[list[TransmissionGroup]]:
        """The groups of each slot. Groups and slots follow the order in which groups were given."""
        rank = {id(group): index for index, group in enumerate(self._groups)}
        slots = [sorted(slot.groups, key=lambda group: rank[id(group)]) for slot in self._slots]
        return sorted(slots, key=lambda groups: rank[id(groups[0])])

    def improve(self, rounds: int) -> None:
        """Pack again `rounds` times (iterated greedy), and keep a result unless it is longer.

        A round takes the groups slot by slot: the longest slot first, the slot with the fewest
        groups first, or the last slot first.
        """
        for turn in range(rounds):
            previous, previous_symbols = self._slots, self.symbols
            orders = (
                sorted(previous, key=lambda slot: -slot.symbols),
                sorted(previous, key=lambda slot: len(slot.groups)),
                previous[::-1],
            )
            self._slots = []
            if self._shortlist:
                self._shortlist.clear()
            for slot in orders[turn % len(orders)]:
                self._place_all(slot.groups)
            if self.symbols > previous_symbols * (1 + _ROUNDING):
                self._slots = previous

    def relocate(self, tries: int) -> None:
        """Move single groups to other slots, and swap them with others, while that saves airtime.

        The slot model is asked about at most `tries` further slots.
        """
        stop = len(self._durations) + tries
        changed = self._shared
        while changed:
            changed = False
            for one, other in permutations(self._slots, 2):
                if len(self._durations) > stop:
                    break
                changed |= any(self._relocated(group, one, other) for group in one.groups)
            self._slots = [slot for slot in self._slots if slot.groups]

    def _relocated(self, group: TransmissionGroup, one: _PackedSlot, other: _PackedSlot) -> bool:
        """Move `group` from `one` slot to the `other`, perhaps in exchange for a group there, if
        that saves airtime. Return whether it did."""
        stations = self._stations
        in_the_way = [each for each in other.groups if stations[id(each)] & stations[id(group)]]
        if len(in_the_way) > 1 or not other.groups:
            return False
        rest = [each for each in one.groups if each is not group]
        before = (one.symbols + other.symbols) * (1 - _ROUNDING)
        least = self._duration(rest, math.inf) if rest else 0.0
        choices: Sequence[TransmissionGroup | None] = [None, *other.groups]
        for swapped in in_the_way or choices:
            joined = [group, *(each for each in other.groups if each is not swapped)]
            symbols = self._duration(joined, before - least)
            left = [swapped, *rest] if swapped else rest
            if symbols + least < before:
                remaining = self._duration(left, before - symbols) if swapped else least
                if symbols + remaining < before:
                    for slot, groups, length in (one, left, remaining), (other, joined, symbols):
                        slot.groups, slot.symbols = groups, length
                        slot.stations = frozenset().union(*(stations[id(each)] for each in groups))
                    return True
        return False

    def _duration(self, groups: list[TransmissionGroup], limit: float) -> float:
        """Return `SlotModel.duration` through a cache, since rounds ask for much the same slots.

        An infinite duration may only mean that the limit was exceeded, so it is stored with that
        limit, and is computed again for a higher one.
        """
        key = frozenset(map(id, groups))
        duration, earlier_limit = self._durations.get(key, (math.inf, -math.inf))
        if duration == math.inf and limit > earlier_limit:
            duration = self._model.duration(groups, limit)
            self._durations[key] = duration, limit
        return duration

    def _place_all(self, groups: Sequence[TransmissionGroup]) -> None:
        """Add `groups` to the slots so far, the longest first."""
        for group in sorted(groups, key=lambda group: -self._symbols_alone[id(group)]):
            stations, alone = self._stations[id(group)], self._symbols_alone[id(group)]
            # `added` is the least extra airtime so far. A shared slot must beat a new one.
            best = new = len(self._slots)
            added = alone * (1 - _ROUNDING)
            for number in self._slots_to_try(group):
                slot = self._slots[number]
                # Two quick tests rule out most slots that cannot be the best, without the model.
                if alone - slot.symbols < added and stations.isdisjoint(slot.stations):
                    symbols = self._duration([group, *slot.groups], slot.symbols + added)
                    if symbols - slot.symbols < added:
                        best, added = number, symbols - slot.symbols
                        if added <= 0:
                            break
            if best == new:
                self._slots.append(_PackedSlot([group], stations, alone))
            else:
                slot = self._slots[best]
                slot.groups.append(group)
                slot.stations |= stations
                slot.symbols += added
            if self._shortlist:
                self._shortlist.place(group, best)

    def _slots_to_try(self, group: TransmissionGroup) -> Sequence[int]:
        """Return the numbers of the slots that `group` might join."""
        if self._shortlist:
            return self._shortlist.best_slots(group, [slot.symbols for slot in self._slots])
        return range(len(self._slots) if self._shared else 0)
