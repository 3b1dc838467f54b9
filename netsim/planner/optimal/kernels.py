"""The compiled searches over slots: two for the most valuable slot, and one for a short cycle.

A transmission is the frames that must be sent at once, with their receptions. A slot is a set of
transmissions with no station (a node, or an array of nodes) in common. Both transmissions and
stations are given by number here. INR is the interference-to-noise ratio, and SINR the
signal-to-interference-plus-noise ratio.

`slot_pricing.py` fills the tables, and checks whatever these searches find against the slot model.
`@kernel` compiles a function that Python calls, and `@part` one that only kernels call. They are
all in one file because numba's cache would not notice a change to a helper in another.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.simd.jit import kernel
from phy.simd.parts import part

Ints = NDArray[np.int64]
Reals = NDArray[np.float64]

NONE = -1
"""Stands for no transmission, or for no curve."""
_DB_PER_OCTAVE = 10 * math.log10(2)
_MEMBER_WORK = 0.04  # what each member of a slot adds to the work of trying a change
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
    """(senders, listeners): the INR that one station causes at another."""
    rates: Reals
    """(curves, steps): packets per symbol, on a grid of SINRs that starts at `lowest_db`."""
    consulted: NDArray[np.bool_]
    """(curves, whole dB): set wherever a rate is used, so that the caller can see which matter."""
    lowest_db: float
    steps_per_db: int
    negligible_inr: float
    """The INR up to which a frame is as long as in a slot of its own."""
    fluid: bool
    """Whether each transmission has its own rate, as with ideal codes. Rates are then interpolated.
    Otherwise each sends one packet in the time that the slowest needs."""


@part
def _reception_length(tables: SlotTables, entry: int, inr: float) -> float:
    """Return the length that one reception needs under this INR from other transmissions, or 0 if
    they make no difference to it."""
    if inr > tables.budget[entry]:
        return math.inf
    if inr <= tables.negligible_inr or tables.curves[entry, 0] == NONE:
        return 0.0
    best, best_curve, best_step = -1.0, 0, 0
    for choice in range(1 if tables.curves[entry, 1] == NONE else 2):
        curve = tables.curves[entry, choice]
        noise = 1 + tables.weights[entry, choice] * (inr + tables.own_inr[entry])
        sinr_db = _DB_PER_OCTAVE * math.log2(tables.snr[entry] / noise + 1e-30)  # log10 is slower
        # The 1e-6 keeps rounding from moving a SINR that lies on the grid to the step below.
        place = max((sinr_db - tables.lowest_db) * tables.steps_per_db + 1e-6, 0)
        step = min(int(place), tables.rates.shape[1] - 2)
        rate = tables.rates[curve, step]
        if tables.fluid:
            rate += (tables.rates[curve, step + 1] - rate) * (place - step)
        if rate > best:
            best, best_curve, best_step = rate, curve, step
    tables.consulted[best_curve, int((best_step + 0.5) / tables.steps_per_db)] = True
    return 1 / best


@part
def _list_senders(tables: SlotTables, slot: Ints, size: int, on_air: Ints) -> int:
    """Put the senders of the first `size` transmissions of `slot` into `on_air`, and count them."""
    count = 0
    for place in range(size):
        first = tables.first_station[slot[place]]
        for entry in range(first, first + tables.senders[slot[place]]):
            on_air[count] = tables.stations[entry]
            count += 1
    return count


@part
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
                inr += tables.inr[on_air[other], listener]
        length = max(length, _reception_length(tables, entry, inr))
    return length


@part
def _duration(
    tables: SlotTables, slot: Ints, size: int, limit: float, on_air: Ints, lengths: Reals
) -> float:
    """Return the symbols of a slot with the first `size` transmissions of `slot`, or infinity if
    its frames exceed `limit`. Fill `lengths` with the symbols that each of them needs by itself.

    `on_air` is working memory. The last transmission is judged first, as the likeliest to fail.
    """
    count = own_start = _list_senders(tables, slot, size, on_air)
    longest = extra = 0.0
    place = size - 1
    while place >= 0 and longest <= limit and longest < math.inf:
        own_start -= tables.senders[slot[place]]
        length = _length(tables, slot[place], on_air, count, own_start)
        lengths[place] = length + tables.extra[slot[place]]
        longest, extra = max(longest, length), max(extra, tables.extra[slot[place]])
        place -= 1
    return longest + extra if longest <= limit else math.inf


@part
def _worth(
    tables: SlotTables, prices: Reals, slot: Ints, size: int, lengths: Reals
) -> tuple[float, float]:
    """Return the sum of the prices of a slot's transmissions, which have these `lengths`, and the
    slot's value: the price of the packets that it carries in a symbol."""
    paid = fluid_value = longest = extra = 0.0
    for place in range(size):
        each = slot[place]
        paid += prices[each]
        fluid_value += prices[each] / lengths[place]
        longest = max(longest, lengths[place] - tables.extra[each])
        extra = max(extra, tables.extra[each])
    return paid, fluid_value if tables.fluid or not size else paid / (longest + extra)


@part
def _value(
    tables: SlotTables, prices: Reals, slot: Ints, size: int, on_air: Ints, lengths: Reals
) -> float:
    """Fill `lengths`, and return the slot's value, which is 0 if the slot cannot work."""
    if _duration(tables, slot, size, math.inf, on_air, lengths) == math.inf:
        return 0.0
    return _worth(tables, prices, slot, size, lengths)[1]


@part
def _mark(tables: SlotTables, transmission: int, marks: Ints, mark: int) -> None:
    """Set the `marks` of a transmission's stations."""
    for entry in range(tables.first_station[transmission], tables.first_station[transmission + 1]):
        marks[tables.stations[entry]] = mark


@part
def _is_marked(tables: SlotTables, transmission: int, marks: Ints, mark: int) -> bool:
    """Return whether some station of a transmission has this mark."""
    found = False
    for entry in range(tables.first_station[transmission], tables.first_station[transmission + 1]):
        found |= marks[tables.stations[entry]] == mark
    return found


@kernel
def measure(
    tables: SlotTables, slots: Ints, sizes: Ints, durations: Reals, lengths: Reals, on_air: Ints
) -> None:
    """Fill `durations`, (slots,), and the `lengths` of their transmissions, (slots, places)."""
    for index in range(len(slots)):
        slot, size = slots[index], sizes[index]
        durations[index] = _duration(tables, slot, size, math.inf, on_air, lengths[index])


class GrowingSlot(NamedTuple):
    """The working memory of a local search: the slot so far, and a change that is being tried."""

    members: Ints
    """The transmissions in the slot."""
    lengths: Reals
    """The symbols that each of them needs there."""
    owners: Ints
    """(stations,): the index in `members` of the transmission that uses a station, or NONE."""
    heard: Reals
    """(stations,): the INR at a station from all members but its own."""
    needs: Reals
    """(stations,): the `_reception_length` of a station that listens."""
    leaving: Ints
    """The indices in `members` of those that the change removes."""


@part
def _inr_from(tables: SlotTables, transmission: int, listener: int) -> float:
    """Return the INR that the senders of a transmission cause at a station."""
    first, inr = tables.first_station[transmission], 0.0
    for entry in range(first, first + tables.senders[transmission]):
        inr += tables.inr[tables.stations[entry], listener]
    return inr


@part
def _length_after(
    tables: SlotTables, slot: GrowingSlot, each: int, joining: int, leavers: int
) -> float:
    """Return the length of transmission `each`, once the first `leavers` of `slot.leaving` have
    left and `joining` has joined. That may be NONE, or `each` itself."""
    length = tables.alone[each]
    first_listener = tables.first_station[each] + tables.senders[each]
    for entry in range(first_listener, tables.first_station[each + 1]):
        listener = tables.stations[entry]
        inr = slot.heard[listener]
        for index in range(leavers):
            if slot.leaving[index] != slot.owners[listener]:
                inr -= _inr_from(tables, slot.members[slot.leaving[index]], listener)
        if joining != NONE and joining != each:
            inr += _inr_from(tables, joining, listener)
        is_as_before = joining != each and inr == slot.heard[listener]
        needed = slot.needs[listener] if is_as_before else _reception_length(tables, entry, inr)
        length = max(length, needed)
    return length


@part
def _is_leaving(slot: GrowingSlot, leavers: int, place: int) -> bool:
    """Return whether `place` is among the first `leavers` of `slot.leaving`."""
    found = False
    for index in range(leavers):
        found |= slot.leaving[index] == place
    return found


@part
def _list_leavers(tables: SlotTables, slot: GrowingSlot, transmission: int) -> int:
    """Put the members that use a transmission's stations into `slot.leaving`, and count them."""
    leavers = 0
    for entry in range(tables.first_station[transmission], tables.first_station[transmission + 1]):
        owner = slot.owners[tables.stations[entry]]
        if owner != NONE and not _is_leaving(slot, leavers, owner):
            slot.leaving[leavers] = owner
            leavers += 1
    return leavers


@part
def _pays_with_frames(
    tables: SlotTables,
    prices: Reals,
    slot: GrowingSlot,
    size: int,
    joining: int,
    leavers: int,
    paid: float,
    value: float,
) -> bool:
    """Return whether a change lifts a slot that is as long as its longest frame above `value`.

    `paid` is the sum of the members' prices before the change.
    """
    paid += prices[joining] if joining != NONE else 0.0
    for index in range(leavers):
        paid -= prices[slot.members[slot.leaving[index]]]
    limit = paid / value if value > 0 else math.inf
    longest = extra = 0.0
    if joining != NONE:
        longest, extra = tables.alone[joining], tables.extra[joining]
        if longest + extra < limit:
            longest = _length_after(tables, slot, joining, joining, leavers)
    place = 0
    while place < size and longest + extra < limit:
        if not _is_leaving(slot, leavers, place):
            member = slot.members[place]
            longest = max(longest, _length_after(tables, slot, member, joining, leavers))
            extra = max(extra, tables.extra[member])
        place += 1
    return longest + extra < limit


@part
def _pays_if_fluid(
    tables: SlotTables,
    prices: Reals,
    slot: GrowingSlot,
    size: int,
    joining: int,
    leavers: int,
    least_gain: float,
) -> bool:
    """Return whether a change adds more than `least_gain` to the value of a `fluid` slot."""
    freed = 0.0
    for index in range(leavers):
        freed += prices[slot.members[slot.leaving[index]]] / slot.lengths[slot.leaving[index]]
    gain, hope = -freed - least_gain, math.inf
    if joining != NONE:
        length = _length_after(tables, slot, joining, joining, leavers) + tables.extra[joining]
        gain += prices[joining] / length if length < math.inf else -math.inf
        # The others gain from those that go, but hardly more than a part of what those earned.
        hope = _RELIEF * freed
    place = 0
    while place < size and gain + hope > 0:
        if not _is_leaving(slot, leavers, place):
            member = slot.members[place]
            length = _length_after(tables, slot, member, joining, leavers) + tables.extra[member]
            gain += prices[member] / length if length < math.inf else -math.inf
            gain -= prices[member] / slot.lengths[place]
        place += 1
    return gain > 0 and place == size


@part
def _add_to_heard(tables: SlotTables, slot: GrowingSlot, each: int, sign: float) -> None:
    """Add the INR from transmission `each`, times `sign`, at all stations but its own."""
    first, end = tables.first_station[each], tables.first_station[each + 1]
    for entry in range(first, first + tables.senders[each]):
        for station in range(len(slot.heard)):
            slot.heard[station] += sign * tables.inr[tables.stations[entry], station]
    for entry in range(first, end):
        own = tables.stations[entry]
        slot.heard[own] -= sign * _inr_from(tables, each, own)


@part
def _change(tables: SlotTables, slot: GrowingSlot, size: int, joining: int, leavers: int) -> int:
    """Carry a change out, and return the slot's new size."""
    kept = 0
    for place in range(size + (joining != NONE)):
        each = slot.members[place] if place < size else joining
        leaves = _is_leaving(slot, leavers, place)
        if leaves or place == size:
            _add_to_heard(tables, slot, each, -1.0 if leaves else 1.0)
        _mark(tables, each, slot.owners, NONE if leaves else kept)
        if not leaves:
            slot.members[kept] = each
            kept += 1
    for place in range(kept):
        each = slot.members[place]
        length = tables.alone[each]
        first_listener = tables.first_station[each] + tables.senders[each]
        for entry in range(first_listener, tables.first_station[each + 1]):
            listener = tables.stations[entry]
            slot.needs[listener] = _reception_length(tables, entry, slot.heard[listener])
            length = max(length, slot.needs[listener])
        slot.lengths[place] = length + tables.extra[each]
    return kept


@kernel
def search_locally(
    tables: SlotTables, prices: Reals, orders: Ints, slots: Ints, sizes: Ints, slot: GrowingSlot
) -> float:
    """Build one slot for each row of `orders`, and return the work, in changes that were tried.

    The search goes round the row's transmissions until none helps. One that is in the slot tries to
    leave it. Any other tries to join, in place of those that use its stations. The results are left
    in `slots` and `sizes`.
    """
    work = 0.0
    for row in range(len(orders)):
        for station in range(len(slot.heard)):
            slot.owners[station], slot.heard[station] = NONE, 0.0
        paid = value = 0.0
        size = turn = since_change = 0
        while since_change < orders.shape[1]:
            joining = orders[row, turn]
            turn = turn + 1 if turn + 1 < orders.shape[1] else 0
            since_change += 1
            work += 1 + _MEMBER_WORK * size
            leavers = _list_leavers(tables, slot, joining)
            if leavers and slot.members[slot.leaving[0]] == joining:
                joining = NONE
            least_gain = 1e-9 * value  # so that no rounding error counts as a gain
            to_beat = value + least_gain
            if tables.fluid:
                pays = _pays_if_fluid(tables, prices, slot, size, joining, leavers, least_gain)
            else:
                pays = _pays_with_frames(
                    tables, prices, slot, size, joining, leavers, paid, to_beat
                )
            if pays:
                size = _change(tables, slot, size, joining, leavers)
                paid, value = _worth(tables, prices, slot.members, size, slot.lengths)
                if not value > to_beat - least_gain:  # a rounding error has misled the search
                    break
                since_change, sizes[row] = 0, size
                for place in range(size):
                    slots[row, place] = slot.members[place]
    return work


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
                value = _value(tables, prices, slot, depth + 1, on_air, lengths)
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
                duration = _duration(tables, work[side], count, left, on_air, lengths)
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
