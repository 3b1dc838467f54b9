"""The compiled searches over slots: two for the most valuable slot, and one for a short cycle.

A transmission is the frames that must be sent at once, with their receptions. A slot is a set of
transmissions with no station (a node, or an array of nodes) in common. Both transmissions and
stations are given by number here. INR is the interference-to-noise ratio, and SINR the
signal-to-interference-plus-noise ratio.

`slot_pricing.py` fills the tables, and checks whatever these searches find against the slot model.
`@kernel` compiles a function that Python calls, and `@inline` one that only kernels call. They are
all in one file because numba's cache would not notice a change to a helper in another.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.simd.jit import inline, kernel

Ints = NDArray[np.int64]
Reals = NDArray[np.float64]

NONE = -1
"""Stands for no transmission, or for no curve."""
_NONE_KNOWN = 0  # as the argument `known`: all lengths must be computed
_UNCHANGED_PER_JUDGED = 3  # transmissions that are passed over in the time of judging one
_RELIEF = 0.3  # the part of a replaced transmission's earnings that the others may hope to gain


class SlotTables(NamedTuple):
    """All that decides the lengths of the frames in a slot. Lengths are in symbols."""

    first_station: Ints
    """(transmissions + 1,): where each transmission's entries in `stations` start."""
    stations: Ints
    """For each transmission, its senders and then the listener of each of its receptions."""
    senders: Ints
    """(transmissions,): the number of senders."""
    alone: Reals
    """(transmissions,): the length of the frames in a slot of their own."""
    extra: Reals
    """(transmissions,): the pilots and overhead that the frames need."""
    # The next five have an entry for each of `stations`, which is unused for a sender. See
    # `Sensitivity` in `planner/slots/model.py`.
    snr: Reals
    own_inr: Reals
    budget: Reals
    curves: Ints
    """(entries, 2): the rows of `rates` between which the reception may choose."""
    weights: Reals
    """(entries, 2): the weight of interference on each of those curves, the lower one first."""
    inr: NDArray[np.float32]
    """(listeners, senders): the INR that one station causes at another."""
    rates: Reals
    """(curves, steps): packets per symbol, on a grid of SINRs that starts at `lowest_db`."""
    consulted: NDArray[np.bool_]
    """(curves, whole dB): set wherever a rate is read, so that the caller can see which matter."""
    lowest_db: float
    steps_per_db: int
    negligible_inr: float
    """The INR up to which a frame is as long as in a slot of its own."""
    fluid: bool
    """Whether each transmission has its own rate, as with ideal codes. Rates are then interpolated.
    Otherwise each sends one packet in the time that the slowest needs."""


@inline
def _rate(tables: SlotTables, curve: int, sinr: float) -> float:
    """Return the packets per symbol that a curve gives at this SINR."""
    # The 1e-6 keeps rounding from moving a SINR that lies on the grid to the step below.
    place = max((10 * math.log10(sinr + 1e-30) - tables.lowest_db) * tables.steps_per_db + 1e-6, 0)
    step = min(int(place), tables.rates.shape[1] - 2)
    tables.consulted[curve, step // tables.steps_per_db] = True
    rate = tables.rates[curve, step]
    if tables.fluid:
        rate += (tables.rates[curve, step + 1] - rate) * (place - step)
    return rate


@inline
def _list_senders(tables: SlotTables, slot: Ints, size: int, on_air: Ints) -> int:
    """Put the senders of the first `size` transmissions of `slot` into `on_air`, and count them."""
    count = 0
    for place in range(size):
        first = tables.first_station[slot[place]]
        for entry in range(first, first + tables.senders[slot[place]]):
            on_air[count] = tables.stations[entry]
            count += 1
    return count


@inline
def _length(tables: SlotTables, each: int, on_air: Ints, count: int, own_start: int) -> float:
    """Return the length of transmission `each`, while the first `count` of `on_air` send.

    Its own senders are among them, from `own_start` on.
    """
    length, own_end = tables.alone[each], own_start + tables.senders[each]
    first_listener = tables.first_station[each] + tables.senders[each]
    for entry in range(first_listener, tables.first_station[each + 1]):
        listener, inr = tables.stations[entry], 0.0
        for other in range(count):
            if other < own_start or other >= own_end:
                inr += tables.inr[listener, on_air[other]]
        if inr > tables.budget[entry]:
            length = math.inf
        elif inr > tables.negligible_inr and tables.curves[entry, 0] != NONE:
            rate = 0.0
            for choice in range(2):
                if tables.curves[entry, choice] != NONE:
                    noise = 1 + tables.weights[entry, choice] * (inr + tables.own_inr[entry])
                    curve = tables.curves[entry, choice]
                    rate = max(rate, _rate(tables, curve, tables.snr[entry] / noise))
            length = max(length, 1 / rate)
    return length


@inline
def _duration(
    tables: SlotTables,
    slot: Ints,
    size: int,
    limit: float,
    on_air: Ints,
    lengths: Reals,
    known: int,
) -> float:
    """Return the symbols of a slot with the first `size` transmissions of `slot`, or infinity if
    its frames exceed `limit`. Fill `lengths` with the symbols that each of them needs by itself.

    The first `known` of `lengths` are already right. `on_air` is working memory. The last
    transmission is judged first, as the likeliest to fail.
    """
    count = own_start = _list_senders(tables, slot, size, on_air)
    longest = extra = 0.0
    place = size - 1
    while place >= 0 and longest <= limit and longest < math.inf:
        own_start -= tables.senders[slot[place]]
        length = lengths[place] - tables.extra[slot[place]]
        if place >= known:
            length = _length(tables, slot[place], on_air, count, own_start)
            lengths[place] = length + tables.extra[slot[place]]
        longest, extra = max(longest, length), max(extra, tables.extra[slot[place]])
        place -= 1
    return longest + extra if longest <= limit else math.inf


@inline
def _value(
    tables: SlotTables,
    prices: Reals,
    slot: Ints,
    size: int,
    to_beat: float,
    on_air: Ints,
    lengths: Reals,
    known: int,
) -> float:
    """Return the price of the packets that a slot carries in a symbol, and fill `lengths`.

    The result is 0 if the slot cannot work, and may be 0 if it is below `to_beat`. To see that
    early, a `fluid` slot's `lengths` must come with the least that each is expected to be.
    The first `known` of them are already right.
    """
    total = hoped = 0.0
    for place in range(size):
        total += prices[slot[place]]
        hoped += prices[slot[place]] / lengths[place] if to_beat > 0 else 0.0
    if not tables.fluid:
        limit = total / to_beat if to_beat > 0 else math.inf
        return total / _duration(tables, slot, size, limit, on_air, lengths, known) if size else 0.0
    count = own_start = _list_senders(tables, slot, size, on_air)
    value, place = 0.0, size - 1
    while place >= 0 and value + hoped >= to_beat:
        each = slot[place]
        own_start -= tables.senders[each]
        hoped -= prices[each] / lengths[place] if to_beat > 0 else 0.0
        if place >= known:
            lengths[place] = _length(tables, each, on_air, count, own_start) + tables.extra[each]
        value += prices[each] / lengths[place] if lengths[place] < math.inf else -math.inf
        place -= 1
    return max(value, 0.0) if place < 0 else 0.0


@inline
def _mark(tables: SlotTables, transmission: int, marks: Ints, mark: int) -> None:
    """Set the `marks` of a transmission's stations."""
    for entry in range(tables.first_station[transmission], tables.first_station[transmission + 1]):
        marks[tables.stations[entry]] = mark


@inline
def _is_marked(tables: SlotTables, transmission: int, marks: Ints, mark: int) -> bool:
    """Return whether some station of a transmission has this mark."""
    found = False
    for entry in range(tables.first_station[transmission], tables.first_station[transmission + 1]):
        found |= marks[tables.stations[entry]] == mark
    return found


@inline
def _hears(tables: SlotTables, transmission: int, senders: Ints, count: int) -> bool:
    """Return whether any listener of a transmission hears any of the first `count` `senders`."""
    first_listener = tables.first_station[transmission] + tables.senders[transmission]
    found = False
    for entry in range(first_listener, tables.first_station[transmission + 1]):
        for index in range(count):
            found |= tables.inr[tables.stations[entry], senders[index]] > 0
    return found


@kernel
def measure(
    tables: SlotTables, slots: Ints, sizes: Ints, durations: Reals, lengths: Reals, on_air: Ints
) -> None:
    """Fill `durations`, (slots,), and the `lengths` of their transmissions, (slots, places)."""
    for index in range(len(slots)):
        slot, size = slots[index], sizes[index]
        own = lengths[index]
        durations[index] = _duration(tables, slot, size, math.inf, on_air, own, _NONE_KNOWN)


@kernel
def search_locally(
    tables: SlotTables,
    prices: Reals,
    orders: Ints,
    slots: Ints,
    sizes: Ints,
    values: Reals,
    work: Ints,
    lengths: Reals,
) -> int:
    """Build one slot for each row of `orders`, and return the number of transmissions judged.

    The search goes round the row's transmissions until none helps. One that is in the slot tries to
    leave it. Any other tries to join, in place of those that use its stations. The results are left
    in `slots`, `sizes` and `values`. `work`, (4, stations), and `lengths`, (2, stations), are
    working memory.
    """
    trial, on_air, marks, changed = work[0], work[1], work[2], work[3]
    trial_lengths, slot_lengths = lengths[0], lengths[1]
    stamp = judged = 0
    for row in range(len(orders)):
        slot, size, best = slots[row], 0, 0.0
        turn = since_change = 0
        while since_change < orders.shape[1]:
            candidate = orders[row, turn % orders.shape[1]]
            turn += 1
            since_change += 1
            stamp += 1
            _mark(tables, candidate, marks, stamp)
            count, joins, freed = 0, True, 0.0
            changed[0], changes = candidate, 1  # the transmissions that join or leave
            for place in range(size):
                joins &= slot[place] != candidate
                if _is_marked(tables, slot[place], marks, stamp):
                    freed += prices[slot[place]] / slot_lengths[place]
                    changed[changes] = slot[place]
                    changes += 1
                else:
                    trial[count], trial_lengths[count] = slot[place], slot_lengths[place]
                    count += 1
            # Those that hear nothing of the change keep their lengths, and go to the front.
            known, senders = 0, _list_senders(tables, changed, changes, on_air)
            near = best  # what is earned by those that go, and by those that hear the change
            for place in range(count):
                if not _hears(tables, trial[place], on_air, senders):
                    trial[known], trial[place] = trial[place], trial[known]
                    length = trial_lengths[place]
                    trial_lengths[known], trial_lengths[place] = length, trial_lengths[known]
                    near -= prices[trial[known]] / length if tables.fluid else 0.0
                    known += 1
            # The others gain from those that go, but hardly more than a part of what those earned.
            for place in range(known, count):
                trial_lengths[place] /= 1 + _RELIEF * freed / near if joins else 100.0
            if joins:
                trial[count], trial_lengths[count] = candidate, tables.alone[candidate]
                count += 1
            judged += count - known + known // _UNCHANGED_PER_JUDGED
            value = _value(tables, prices, trial, count, best, on_air, trial_lengths, known)
            if value > best * (1 + 1e-9):
                for place in range(count):
                    slot[place], slot_lengths[place] = trial[place], trial_lengths[place]
                size, best, since_change = count, value, 0
        sizes[row], values[row] = size, best
    return judged


@kernel
def search_exactly(
    tables: SlotTables,
    prices: Reals,
    threshold: float,
    budget: int,
    options: Ints,
    scores: Reals,
    slots: Ints,
    sizes: Ints,
    work: Ints,
    lengths: Reals,
) -> tuple[int, int]:
    """List every slot whose value exceeds `threshold` in `slots` and `sizes`, by branch and bound.

    Return their number, and what is left of the `budget` of slots to judge. The list is complete
    only if `slots` did not fill up and some budget is left.

    `options` is (depths, candidates). Its first row holds the candidates, with those of one sender
    next to each other. Its other rows, `scores` of shape (2, depths, candidates + 1), `work` of
    shape (5, stations + 1) and `lengths` are working memory.

    Interference only hurts. So a transmission that joins later adds no more than it would earn by
    joining now, and each sender can join only once. That gives the bound.
    """
    slot, on_air, busy, counts, cursors = work[0], work[1], work[2], work[3], work[4]
    values, bounds = scores[0], scores[1]
    found = depth = 0
    expands = True
    while depth >= 0 and budget > 0 and found < len(slots):
        if expands:  # list the transmissions that can join the `depth` that are in `slot`
            parent = max(depth - 1, 0)
            start, stop = (cursors[parent], counts[parent]) if depth else (0, options.shape[1])
            count = 0
            for index in range(start, stop):
                candidate = slot[depth] = options[parent, index]
                if _is_marked(tables, candidate, busy, 1):
                    continue
                budget -= 1
                value = _value(tables, prices, slot, depth + 1, 0.0, on_air, lengths, _NONE_KNOWN)
                if value > threshold and found < len(slots):
                    for place in range(depth + 1):
                        slots[found, place] = slot[place]
                    sizes[found] = depth + 1
                    found += 1
                if value > 0:
                    length = lengths[depth]
                    for place in range(0 if tables.fluid else depth):
                        length = max(length, lengths[place])
                    options[depth, count], values[depth, count] = candidate, value
                    bounds[depth, count] = prices[candidate] / length
                    count += 1
            # Turn what each option earns into the most that it and all later ones can earn.
            bounds[depth, count] = later = most = 0.0
            sender = NONE
            for index in range(count - 1, -1, -1):
                if tables.stations[tables.first_station[options[depth, index]]] != sender:
                    sender = tables.stations[tables.first_station[options[depth, index]]]
                    later, most = later + most, 0.0
                most = max(most, bounds[depth, index])
                bounds[depth, index] = later + most
            counts[depth], cursors[depth], expands = count, 0, False
        index = cursors[depth]
        cursors[depth] += 1
        if index + 1 >= counts[depth]:
            depth -= 1
            if depth >= 0:
                _mark(tables, slot[depth], busy, 0)
        elif values[depth, index] + bounds[depth, index + 1] > threshold:
            slot[depth] = options[depth, index]
            _mark(tables, slot[depth], busy, 1)
            depth, expands = depth + 1, True
    return found, budget


@kernel
def anneal(
    tables: SlotTables,
    slots: Ints,
    sizes: Ints,
    durations: Reals,
    draws: Reals,
    work: Ints,
    lengths: Reals,
) -> None:
    """Move and swap transmissions between `slots`, to shorten the sum of their `durations`.

    Each row of `draws` is one attempt. Its first four numbers lie in [0, 1), and choose a slot, one
    of its transmissions, another slot, and a transmission there to swap with, or none. The last is
    the number of symbols by which the attempt may lengthen the cycle. `work`, (4, stations), and
    `lengths` are working memory.
    """
    on_air, marks = work[2], work[3]
    for attempt in range(len(draws)):
        one, other = int(draws[attempt, 0] * len(slots)), int(draws[attempt, 2] * len(slots))
        if one == other or sizes[one] == 0:
            continue
        leaving = int(draws[attempt, 1] * sizes[one])
        # Half of the attempts are swaps, but a transmission that needs the same stations must go.
        swapped = int(draws[attempt, 3] * 2 * sizes[other])
        clashes = 0
        _mark(tables, slots[one, leaving], marks, 2 * attempt + 1)
        for place in range(sizes[other]):
            if _is_marked(tables, slots[other, place], marks, 2 * attempt + 1):
                swapped, clashes = place, clashes + 1
        swaps = swapped < sizes[other]
        if swaps:
            _mark(tables, slots[other, swapped], marks, 2 * attempt + 2)
            for place in range(sizes[one]):
                if place != leaving and _is_marked(
                    tables, slots[one, place], marks, 2 * attempt + 2
                ):
                    clashes = 2
        if clashes > 1 or (swaps and slots[other, swapped] == slots[one, leaving]):
            continue
        # Make the two new slots in `work[0]` and `work[1]`, each within the time that is left.
        left = durations[one] + durations[other] + draws[attempt, 4]
        first_duration = duration = 0.0
        for side in range(2):
            index, gone = (other, swapped) if side == 0 else (one, leaving)
            count = 0
            for place in range(sizes[index]):
                if place != gone:
                    work[side, count] = slots[index, place]
                    count += 1
            if side == 0 or swaps:
                work[side, count] = slots[one, leaving] if side == 0 else slots[other, swapped]
                count += 1
            first_duration = duration
            if left >= 0:
                duration = _duration(tables, work[side], count, left, on_air, lengths, _NONE_KNOWN)
                left -= duration
        if left >= 0:
            if not swaps:
                sizes[other] += 1
                sizes[one] -= 1
            for place in range(sizes[other]):
                slots[other, place] = work[0, place]
            for place in range(sizes[one]):
                slots[one, place] = work[1, place]
            durations[other], durations[one] = first_duration, duration
