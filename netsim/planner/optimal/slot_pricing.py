"""Finds the slots that are worth the most at given prices, and packs transmissions into slots.

A transmission is the frames that must be sent at once, with their receptions, and a slot is a set
of transmissions that are on the air together. A station is a node, or an array of nodes. SINR is
the signal-to-interference-plus-noise ratio.

The slot model (`planner/slots`) is the only judge of how long a slot is, but it is too slow for a
search. So the searches (`kernels.py`) read tables of its answers. Some answers take a Monte Carlo
run each. The tables therefore start optimistic, at Shannon's limit or that of the modulations, and
learn the true rates one dB at a time, wherever a slot that was found relies on them. An optimistic
table hides no good slot.

A transmission's price is the dual value of its row in the planner's linear program. A *curve* gives
a reception's frame length over its SINR, and its table holds the inverse, in packets per symbol.
The slot model is `fluid` with ideal codes, where each transmission of a slot has its own rate. A
transmission's *place* is its index in the tables. The kernels take slots as `placed`, with a row of
places for each slot, and `sizes`, the length of each row.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from netsim.link.prediction.length_table import LOWEST_DB, ROWS, STEPS_PER_DB
from netsim.planner.formats.airtime import NEGLIGIBLE_INR, LengthCurve
from netsim.planner.hops import TransmissionGroup
from netsim.planner.optimal import kernels
from netsim.planner.optimal.kernels import NONE, GrowingSlot, Ints, Reals, SlotTables
from netsim.planner.slots.model import Sensitivity, SlotModel

Slot = tuple[int, ...]
"""The numbers of a slot's transmissions, in rising order."""

_GRID = 10 ** ((LOWEST_DB + np.arange(ROWS) / STEPS_PER_DB) / 10)  # the SINRs of the tables
_WHOLE_DBS = ROWS // STEPS_PER_DB
_MOST_LISTED = 64  # slots that the exact search lists before it stops
_COVERING_TRIES = 4  # local searches for each slot of `covering`
_COOLING = (0.012, 0.008, 0.005, 0.003, 0.0015, 0.0)
"""The temperatures of annealing, as fractions of a slot's mean duration."""
_MOST_DRAWS = 50_000  # attempts in one call of the annealing kernel, which bounds its memory


class Listing(NamedTuple):
    """The outcome of the exact search."""

    slots: list[Slot]
    is_complete: bool
    """Whether no other slot is worth more than the threshold."""


class SlotSearch:
    """The searches over the transmissions that have been added, which the caller numbers.

    Arrays of `prices` are indexed by those numbers, and give the symbols that a frame is worth. A
    slot's value is then the symbols that it earns for each symbol that it takes.
    """

    def __init__(self, model: SlotModel) -> None:
        self.model = model
        self.work = 0.0
        """The searches' effort so far, in units of the work of judging one transmission."""
        self.learnt = 0
        """How often the tables have been corrected. A search may find more after a correction."""
        self._groups: dict[int, TransmissionGroup] = {}
        self._alone: dict[int, float] = {}
        self._longest: dict[Slot, float] = {}
        self._places: dict[int, int] = {}  # of each transmission in the tables
        self._stations: dict[str, int] = {}
        self._entries: list[tuple[int, Sensitivity | None]] = []  # see `SlotTables.stations`
        self._curves: dict[Hashable, int] = {}
        self._curve_list: list[LengthCurve] = []
        self._rates = np.zeros((0, ROWS))
        self._known = np.zeros((0, _WHOLE_DBS), bool)  # by curve and dB: whether the rates are true
        self._inr = np.zeros((0, 0), np.float32)
        self._tables: SlotTables | None = None
        self._shares_slots = False  # whether any two transmissions have no station in common

    def add(self, number: int, group: TransmissionGroup) -> float:
        """Add a transmission, and return its duration alone. If that is infinite it is left out."""
        if number not in self._alone:
            self._alone[number] = self.model.duration([group])
            if self._alone[number] < math.inf:
                stations = set(group.stations)
                self._shares_slots = self._shares_slots or any(
                    stations.isdisjoint(each.stations) for each in self._groups.values()
                )
                self._groups[number] = group
        return self._alone[number]

    def durations(self, slot: Slot) -> list[float]:
        """Return the symbols in which each transmission of `slot` carries one packet, by the slot
        model itself. They are all alike, unless the model is `fluid`."""
        if len(slot) == 1:
            return [self._alone[slot[0]]]
        return self.model.durations([self._groups[number] for number in slot])

    def true_value(self, slot: Slot, prices: Reals) -> float:
        """Return the value of a slot by the slot model itself."""
        return float((prices[list(slot)] / self.durations(slot)).sum())

    def longest(self, slot: Slot) -> float:
        """Return the longest of a slot's `durations`."""
        if slot not in self._longest:
            self._longest[slot] = max(self.durations(slot))
        return self._longest[slot]

    def good_slots(
        self, prices: Reals, seeds: Sequence[Slot], tries: int, rng: np.random.Generator
    ) -> tuple[dict[Slot, float], float]:
        """Return the slots of `tries` local searches with their values, and the highest value that
        is known.

        Each search starts from a transmission at random, and tries those of one of `seeds` first.
        """
        numbers = np.array([number for number in self._groups if prices[number] > 0], int)
        alone = np.array([self._alone[number] for number in numbers.tolist()])
        best_alone = float(np.max(prices[numbers] / alone, initial=0))
        if not self._shares_slots or not len(numbers):
            return {}, best_alone
        tables, places = self._current_tables(), self._places_of(numbers)
        # Sort by random keys, in which the first and the seed's transmissions get a head start.
        keys = rng.random((tries, len(numbers)))
        column = {number: index for index, number in enumerate(numbers.tolist())}
        for row in keys[: 3 * tries // 4] if seeds else ():
            seed = seeds[int(rng.integers(len(seeds)))]
            row[[column[each] for each in seed if each in column]] -= 1
        odds = prices[numbers] / alone
        keys[np.arange(tries), rng.choice(len(numbers), tries, p=odds / odds.sum())] = -2
        slots, sizes = self._empty_slots(tries)
        orders = places[np.argsort(keys, axis=1)]
        (members, owners, leaving), lengths = self._memory(3)
        heard, needs = np.zeros((2, len(self._stations)))
        slot = GrowingSlot(members, lengths, owners[: len(heard)], heard, needs, leaving)
        tried = kernels.search_locally(tables, self._by_place(prices), orders, slots, sizes, slot)
        self.work += 2 * tried  # a change is as much work as about two transmissions
        found = list(dict.fromkeys(self._numbered(slots, sizes)))
        values = self.values(found, prices)
        return dict(zip(found, values, strict=True)), max([best_alone, *values])

    def all_slots_above(self, prices: Reals, threshold: float, budget: int) -> Listing:
        """Return the slots whose value may exceed `threshold`, judging at most `budget` slots."""
        numbers = [number for number in self._groups if prices[number] > 0]
        if not self._shares_slots or not numbers:
            above = (each for each in numbers if prices[each] > threshold * self._alone[each])
            return Listing([(each,) for each in above], is_complete=True)
        tables = self._current_tables()
        # The strongest senders go first, so that the bound on the rest falls quickly.
        best: dict[str, float] = {}
        for number in numbers:
            sender = self._groups[number].senders[0]
            best[sender] = max(best.get(sender, 0), prices[number] / self._alone[number])
        rank = {sender: index for index, sender in enumerate(sorted(best, key=lambda s: -best[s]))}
        numbers.sort(key=lambda number: rank[self._groups[number].senders[0]])
        slots, sizes = self._empty_slots(_MOST_LISTED)
        options = np.tile(self._places_of(numbers), (slots.shape[1] + 1, 1))
        scores = np.zeros((2, len(options), len(numbers) + 1))
        by_place, memory = self._by_place(prices), self._memory(5)
        found, left = kernels.search_exactly(
            tables, by_place, threshold, budget, options, scores, slots, sizes, *memory
        )
        self.work += 4 * (budget - left)  # the slots that it judges have about four transmissions
        listed = self._numbered(slots[:found], sizes[:found])
        return Listing(listed, is_complete=left > 0 and found < _MOST_LISTED)

    def values(self, slots: Sequence[Slot], prices: Reals) -> list[float]:
        """Return the value of each slot by the tables, once they have learnt what it needs."""
        if not slots or not self._shares_slots:
            return [prices[slot[0]] / self._alone[slot[0]] for slot in slots]
        placed, sizes = self._placed(slots)
        durations, lengths = self._measure(placed, sizes)
        if not self.model.fluid:
            lengths[:] = durations[:, None]
        in_slot = np.arange(placed.shape[1]) < sizes[:, None]
        earned = np.where(in_slot, self._by_place(prices)[placed] / lengths, 0).sum(axis=1)
        return np.where(durations < math.inf, earned, 0).tolist()

    def covering(self, frames: Counter[int], rng: np.random.Generator) -> list[Slot]:
        """Return slots that hold each transmission as often as `frames` says, the best first."""
        if not self._shares_slots:
            return [(number,) for number in frames.elements()]
        left, slots = frames.copy(), []
        prices = np.zeros(max(self._alone) + 1)
        while left := +left:
            # A frame is worth its own airtime, and more while many like it have yet to be placed.
            prices[:] = 0
            for number, count in left.items():
                prices[number] = self._alone[number] * (1 + math.log(count))
            found, _ = self.good_slots(prices, (), _COVERING_TRIES, rng)
            # A slot that was found may turn out not to work, once the tables have learnt its rates.
            working = ((value, slot) for slot, value in found.items() if value)
            _, best = max(working, default=(0, (next(iter(left)),)))
            slots.append(best)
            left.subtract(best)
        return slots

    def packed(
        self, slots: Sequence[Slot], attempts: int, rng: np.random.Generator
    ) -> tuple[list[Slot], float]:
        """Return `slots` after moving and swapping transmissions between them by simulated
        annealing, with their total duration. Each transmission sends one packet in a slot."""
        if not self._shares_slots:
            return list(slots), sum(self._alone[slot[0]] for slot in slots)
        spare: list[Slot] = [()] * (1 + len(slots) // 16)
        placed, sizes, durations = self._workable(*self._placed([*slots, *spare]))
        best = self._numbered(placed, sizes), float(durations.sum())
        mean_duration = best[1] / len(slots)
        for temperature in _COOLING:
            for done in range(0, attempts // len(_COOLING), _MOST_DRAWS):
                draws = rng.random((min(attempts // len(_COOLING) - done, _MOST_DRAWS), 5))
                # The last draw of an attempt becomes the most time that it may add. Its
                # exponential distribution gives the Metropolis rule.
                draws[:, 4] = -temperature * mean_duration * np.log1p(-draws[:, 4])
                tables = self._current_tables()
                kernels.anneal(tables, placed, sizes, durations, draws, *self._memory(4))
            placed, sizes, durations = self._workable(placed, sizes)
        if durations.sum() < best[1] * (1 - 1e-9):
            return self._numbered(placed, sizes), float(durations.sum())
        return best

    def _workable(self, placed: Ints, sizes: Ints) -> tuple[Ints, Ints, Reals]:
        """Return the slots with their durations. One that cannot work is split into single ones."""
        durations, _ = self._measure(placed, sizes)
        if (failed := np.isinf(durations)).any():
            singles = [(n,) for slot in self._numbered(placed[failed], sizes[failed]) for n in slot]
            more, more_sizes = self._placed(singles)
            sizes = np.concatenate([np.where(failed, 0, sizes), more_sizes])
            placed = np.concatenate([placed, more])
            durations, _ = self._measure(placed, sizes)
        return placed, sizes, durations

    def _measure(self, placed: Ints, sizes: Ints) -> tuple[Reals, Reals]:
        """Return the true durations of slots, and the lengths of their transmissions."""
        tables, before = self._current_tables(), None
        durations, lengths = np.zeros(len(placed)), np.ones(placed.shape)
        on_air = np.zeros(len(self._stations), np.int64)
        while before != self.learnt:
            before, tables.consulted[:] = self.learnt, False
            kernels.measure(tables, placed, sizes, durations, lengths, on_air)
            for curve, whole_db in np.argwhere(tables.consulted & ~self._known).tolist():
                self._learn(curve, whole_db)
        return durations, lengths

    def _learn(self, curve: int, whole_db: int) -> None:
        """Put the true rates of one dB into a curve's table. No lower SINR can have more."""
        start = whole_db * STEPS_PER_DB
        steps = slice(start, start + STEPS_PER_DB + 1)
        rates, symbols_at = self._rates[curve], self._curve_list[curve].symbols
        rates[steps] = [1 / symbols_at(sinr, math.inf) for sinr in _GRID[steps].tolist()]
        self._known[curve, whole_db] = True
        unknown = np.flatnonzero(~self._known[curve, :whole_db].repeat(STEPS_PER_DB))
        rates[unknown] = np.minimum(rates[unknown], rates[start])
        self.learnt += 1

    def _current_tables(self) -> SlotTables:
        """Return the tables, with all transmissions that have been added."""
        if self._tables and len(self._places) == len(self._groups):
            return self._tables
        for number, group in list(self._groups.items())[len(self._places) :]:
            self._places[number] = len(self._places)
            sensitivities = [*[None] * len(group.sends), *self.model.sensitivities(group)]
            for name, each in zip(group.stations, sensitivities, strict=True):
                self._entries.append((self._stations.setdefault(name, len(self._stations)), each))
                for curve in each.curves if each else ():
                    if self._curves.setdefault(curve.key, len(self._curves)) == len(
                        self._curve_list
                    ):
                        self._curve_list.append(curve)
        self._add_stations()
        self._add_curves()
        groups = self._groups.values()
        entries = [each or Sensitivity() for _, each in self._entries]
        curves, weights = np.full((len(entries), 2), NONE), np.zeros((len(entries), 2))
        for entry, each in enumerate(entries):
            for choice, curve in enumerate(each.curves):
                curves[entry, choice], weights[entry, choice] = (
                    self._curves[curve.key],
                    curve.weight,
                )
        extra = np.array([self.model.extra_symbols(group) for group in groups], float)
        self._tables = SlotTables(
            first_station=np.cumsum([0, *(len(g.sends) + len(g.receives) for g in groups)]),
            stations=np.array([station for station, _ in self._entries]),
            senders=np.array([len(group.sends) for group in groups]),
            alone=np.array([self._alone[number] for number in self._groups]) - extra,
            extra=extra,
            snr=np.array([each.snr for each in entries], float),
            own_inr=np.array([each.own_inr for each in entries], float),
            budget=np.array([each.budget for each in entries], float),
            curves=curves,
            weights=weights,
            inr=self._inr,
            rates=self._rates,
            consulted=np.zeros_like(self._known),
            lowest_db=float(LOWEST_DB),
            steps_per_db=STEPS_PER_DB,
            negligible_inr=0.0 if self.model.fluid else NEGLIGIBLE_INR,
            fluid=self.model.fluid,
        )
        return self._tables

    def _add_stations(self) -> None:
        """Extend the matrix of interference to the stations that are new."""
        names, old = list(self._stations), len(self._inr)
        if len(names) > old:
            self._inr = np.pad(self._inr, (0, len(names) - old))
            for column, listener in enumerate(names):
                first = old if column < old else 0
                self._inr[first:, column] = self.model.interference(listener, names[first:])

    def _add_curves(self) -> None:
        """Give each new curve a table that holds Shannon's limit, or that of its modulations."""
        if new := self._curve_list[len(self._rates) :]:
            limits = [
                np.minimum(np.log2(1 + each.most_gain * _GRID), each.most_bits) / each.packet_bits
                for each in new
            ]
            self._rates = np.concatenate([self._rates, limits])
            self._known = np.pad(self._known, ((0, len(new)), (0, 0)))

    def _places_of(self, numbers: Iterable[int]) -> Ints:
        return np.array([self._places[number] for number in numbers], np.int64)

    def _by_place(self, prices: Reals) -> Reals:
        return prices[list(self._places)]

    def _empty_slots(self, count: int) -> tuple[Ints, Ints]:
        """Return room for `count` slots, and their sizes. A transmission needs two stations."""
        return np.zeros((count, len(self._stations) // 2), np.int64), np.zeros(count, np.int64)

    def _placed(self, slots: Sequence[Slot]) -> tuple[Ints, Ints]:
        """Return slots in the form that the kernels take."""
        self._current_tables()
        placed, sizes = self._empty_slots(len(slots))
        for index, slot in enumerate(slots):
            placed[index, : len(slot)], sizes[index] = self._places_of(slot), len(slot)
        return placed, sizes

    def _numbered(self, placed: Ints, sizes: Ints) -> list[Slot]:
        """Return the kernels' slots by the caller's numbers, without the empty ones."""
        numbers = np.array(list(self._places))
        rows = zip(placed, sizes.tolist(), strict=True)
        return [tuple(sorted(numbers[row[:size]].tolist())) for row, size in rows if size]

    def _memory(self, rows: int) -> tuple[Ints, Reals]:
        """Return the kernels' scratch arrays: `work`, with this many rows, and `lengths`."""
        size = 2 * len(self._stations)  # a sender may be listed twice
        return np.zeros((rows, size), np.int64), np.ones(size)
