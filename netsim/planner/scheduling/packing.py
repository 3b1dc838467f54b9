"""Put groups into slots for the least airtime. A slot is as long as its slowest reception needs,
and each further sender slows the others."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from netsim.planner.formats.airtime import Airtime
from netsim.planner.hops import TransmissionGroup

_GAIN = 1e-6  # by less than this share, a change is rounding


@dataclass
class _Slot:
    groups: list[TransmissionGroup]
    radios: frozenset[str]
    symbols: float


class Packing:
    def __init__(self, airtime: Airtime, groups: Sequence[TransmissionGroup]) -> None:
        """The longest first, each where it adds the least."""
        self._airtime, self.groups = airtime, list(groups)
        self._alone = {id(burst): airtime.need(burst) for burst in groups}
        self._radios = {id(burst): frozenset(burst.stations) for burst in groups}
        self._needs: dict[frozenset[int], tuple[float, float]] = {}
        self._slots: list[_Slot] = []
        self._place_all(groups)

    @property
    def symbols(self) -> float:
        return sum(slot.symbols for slot in self._slots)

    @property
    def slots(self) -> list[list[TransmissionGroup]]:
        """In the order in which their first groups came."""
        rank = {id(burst): index for index, burst in enumerate(self.groups)}
        slots = [sorted(slot.groups, key=lambda burst: rank[id(burst)]) for slot in self._slots]
        return sorted(slots, key=lambda groups: rank[id(groups[0])])

    def improve(self, rounds: int) -> "Packing":
        """Pack again slot by slot in other orders (iterated greedy), and keep what is shorter."""
        for turn in range(rounds):
            before, symbols = self._slots, self.symbols
            longest_first = sorted(before, key=lambda slot: -slot.symbols)
            order = (longest_first, sorted(before, key=lambda s: len(s.groups)), before[::-1])[
                turn % 3
            ]
            self._slots = []
            for slot in order:
                self._place_all(slot.groups)
            if self.symbols > symbols * (1 + _GAIN):
                self._slots = before
        return self

    def _slot_need(self, groups: list[TransmissionGroup], most: float) -> float:
        """Return `Airtime.slot_need`, remembered, since each round asks for much the same slots."""
        need, asked = self._needs.get(key := frozenset(map(id, groups)), (math.inf, -math.inf))
        if need == math.inf and most > asked:
            need = self._airtime.slot_need(groups, most)
            self._needs[key] = need, most
        return need

    def _place_all(self, groups: Sequence[TransmissionGroup]) -> None:
        for burst in sorted(groups, key=lambda burst: -self._alone[id(burst)]):
            radios, alone = self._radios[id(burst)], self._alone[id(burst)]
            best, added = None, alone * (1 - _GAIN)
            for slot in self._slots:
                if alone - slot.symbols < added and radios.isdisjoint(slot.radios):
                    symbols = self._slot_need([burst, *slot.groups], slot.symbols + added)
                    if symbols - slot.symbols < added:
                        best, added = slot, symbols - slot.symbols
                        if added <= 0:
                            break
            if best is None:
                self._slots.append(_Slot([burst], radios, alone))
            else:
                best.groups.append(burst)
                best.radios |= radios
                best.symbols += added
