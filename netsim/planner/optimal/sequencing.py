"""Orders the slots of a long cycle, and decides which packet each of their frames carries.

Any order gives a correct plan, because a packet that reaches a relay too late just waits for the
next cycle. But waiting costs delay, room in the queues and warm-up. So the slots are chosen one by
one, as in list scheduling: the next is the one whose transmissions are furthest behind their even
pace, and whose packets have arrived. Packets then pass each relay first in, first out.

A *transmission* is the frames that must be sent at once, and is known by its number, its *row*. A
slot is a tuple of rows. A *scheme* is some transmissions that together carry one packet along each
of its *lanes*: one for a plain hop, two for an XOR. A *move* is one packet's use of a lane, and a
sub-flow is those of a flow's packets that take the same moves.

A `Lane` says what a lane carries: (sub-flow's index, move's index), or None. A cycle's `load.uses`
counts how often each scheme is used with each such filling of its lanes.

`load.sub_flows` pairs each sub-flow's route with its packets in a cycle. `cycle.placed_repeats`
counts, by row, the frames in `cycle.slots` that are reserved for retries. A scheme's
`transmissions` are its rows, in the order in which packets pass them. A move starts at the station
`start`, and crosses the `links`, each a (sender, listener).
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from netsim.planner.optimal.family import Moves, Scheme
from netsim.planner.optimal.rounding import Cycle, Lane

_WAITING_WEIGHT = 2.0  # how much more a packet's waiting counts than a frame's being early

Packet = tuple[int, int]
"""The index of a sub-flow, and that of one of its packets in the order of their departure."""


@dataclass(eq=False)
class SchemeUse:
    """One use of a scheme in the cycle."""

    scheme: Scheme
    lanes: tuple[Lane, ...]
    slots: list[int]
    """The slot of each of the scheme's transmissions, by its place in the cycle."""
    packets: dict[int, Packet] = field(default_factory=dict)
    """The packet in each lane that has one."""


@dataclass(eq=False)
class _Job:
    """One transmission of a scheme with one filling of its lanes, which is due `count` times."""

    row: int
    count: int
    takes: list[Hashable]
    """The buffers from which each frame takes a packet."""
    gives: list[Hashable]
    """The buffers into which each frame puts a packet."""
    slots: list[int] = field(default_factory=list)


def parents(moves: Moves) -> list[int | None]:
    """Return, for each move of a route, the index of the last move by radio before it.

    A cable needs no slot, and hands a packet on at once. So a move by cable has no parent, and is
    no other move's parent.
    """
    # For each station, the index of the last radio move on the packet's way to it.
    brings: dict[str, int | None] = {}
    for index, move in enumerate(moves):
        for _, listener in move.links:
            brings[listener] = brings.get(move.start) if move.is_wired else index
    return [None if move.is_wired else brings.get(move.start) for move in moves]


def sequence(cycle: Cycle) -> tuple[list[SchemeUse], dict[int, list[int]]]:
    """Return every use of a scheme in `cycle`, with its slots and its packets.

    Also return the slots that hold a retry frame of each transmission, by its row.
    """
    if not cycle.slots:  # all flows run on cables alone
        return [], {}
    load = cycle.load
    parents_of = [parents(route.moves) for route, _ in load.sub_flows]
    # A buffer holds the packets that wait for a move, (sub-flow, move), or those that are inside a
    # scheme. Its size here is the number of packets that pass it in a cycle.
    sizes: dict[Hashable, int] = {}
    # For each (sub-flow, move), the moves that take its packets on.
    children = defaultdict(list)
    for index, (_, count) in enumerate(load.sub_flows):
        for place, parent in enumerate(parents_of[index]):
            if parent is not None:
                sizes[index, place] = count
                children[index, parent].append((index, place))
    jobs: dict[tuple[Scheme, tuple[Lane, ...]], list[_Job]] = {}
    for (scheme, lanes), count in load.uses.items():
        # One buffer lies between each two successive transmissions of the scheme. The first
        # transmission takes from its lanes' buffers, and the last gives to those of the next moves.
        inside = [[(scheme, lanes, step)] for step in range(len(scheme.transmissions) - 1)]
        sizes |= {buffer: count for (buffer,) in inside}
        takes: list[list] = [[lane for lane in lanes if lane in sizes], *inside]
        gives: list[list] = [*inside, [c for lane in lanes if lane for c in children[lane]]]
        steps = zip(scheme.transmissions, takes, gives, strict=True)
        jobs[scheme, lanes] = [_Job(row, count, taken, given) for row, taken, given in steps]
    repeats = [_Job(row, count, takes=[], gives=[]) for row, count in cycle.placed_repeats.items()]
    _schedule([*(job for each in jobs.values() for job in each), *repeats], sizes, cycle.slots)

    uses = []
    for (scheme, lanes), (first, *later) in jobs.items():
        # Each slot of the first transmission starts a use. Later ones are matched to those in turn.
        own = [SchemeUse(scheme, lanes, [slot]) for slot in first.slots]
        for job in later:
            own.sort(key=lambda use: use.slots[-1])
            places = _first_in_first_out([use.slots[-1] for use in own], job.slots)
            for use, place in zip(own, places, strict=True):
                use.slots.append(job.slots[place])
        uses += own
    _assign_packets(uses, parents_of)
    return uses, {job.row: job.slots for job in repeats}


def _schedule(
    jobs: list[_Job], sizes: dict[Hashable, int], slots: Sequence[tuple[int, ...]]
) -> None:
    """Put `slots` in order, and note in each job the places of the slots in which it is done."""
    by_row, takers = defaultdict(list), defaultdict(list)
    for job in jobs:
        by_row[job.row].append(job)
        for buffer in job.takes:
            takers[buffer].append(job.row)
    column = {row: index for index, row in enumerate(by_row)}
    # Equal slots are scored once. `left` counts how many of each are still to be placed.
    repeats = Counter(slots)
    distinct, left = list(repeats), np.array(list(repeats.values()))
    columns = [column[row] for slot in distinct for row in slot]
    lengths = np.array([len(slot) for slot in distinct])
    # (distinct slots, transmissions): 1 where the slot holds the transmission.
    members = sparse.csr_array((np.ones(len(columns)), columns, np.cumsum([0, *lengths])))
    held: Counter[Hashable] = Counter()  # the packets in each buffer
    # For each transmission: its next job, when in the cycle that is due, and its cost in waiting.
    upcoming: dict[int, _Job] = {}
    due, waiting = np.zeros(len(column)), np.zeros(len(column))

    def urgency(job: _Job) -> tuple[float, float]:
        """Return when the job's next frame is due, as a share of the cycle, and its penalty."""
        # A packet that has not arrived must be one of the last cycle, which delays all behind it.
        cycles = sum(1 / sizes[buffer] for buffer in job.takes if not held[buffer])
        return (len(job.slots) + 0.5) / job.count, _WAITING_WEIGHT * cycles

    def choose_job(row: int) -> None:
        if unfinished := [job for job in by_row[row] if len(job.slots) < job.count]:
            upcoming[row] = min(unfinished, key=lambda job: sum(urgency(job)))
            due[column[row]], waiting[column[row]] = urgency(upcoming[row])

    for row in by_row:
        choose_job(row)
    for place in range(len(slots)):
        # A slot's score is its transmissions' mean due time plus their penalties. The lowest wins.
        scores = members @ due / lengths + members @ waiting
        chosen = int(np.where(left > 0, scores.round(9), np.inf).argmin())
        left[chosen] -= 1
        done = [upcoming[row] for row in distinct[chosen]]
        for job in done:
            job.slots.append(place)
            held.subtract(buffer for buffer in job.takes if held[buffer])
        for job in done:
            held.update(job.gives)
        changed = {row for job in done for each in job.takes + job.gives for row in takers[each]}
        for row in changed.union(distinct[chosen]):
            choose_job(row)


def _assign_packets(uses: list[SchemeUse], parents_of: list[list[int | None]]) -> None:
    """Follow each sub-flow's packets from move to move, and note them in the lanes of `uses`."""
    by_lane: dict[Lane, list[tuple[SchemeUse, int]]] = defaultdict(list)
    for use in uses:
        for number, lane in enumerate(use.lanes):
            by_lane[lane].append((use, number))
    for index, parents_ in enumerate(parents_of):
        for place, parent in enumerate(parents_):
            leaving = sorted(by_lane[index, place], key=lambda each: each[0].slots[0])
            if parent is None:
                for packet, (use, number) in enumerate(leaving):
                    use.packets[number] = index, packet
                continue
            arriving = sorted(by_lane[index, parent], key=lambda each: each[0].slots[-1])
            arrivals = [use.slots[-1] for use, _ in arriving]
            places = _first_in_first_out(arrivals, [use.slots[0] for use, _ in leaving])
            for (earlier, earlier_number), later in zip(arriving, places, strict=True):
                use, number = leaving[later]
                use.packets[number] = earlier.packets[earlier_number]


def _first_in_first_out(arrivals: Sequence[int], departures: Sequence[int]) -> list[int]:
    """Return the index of the departure that each arrival takes, so that none leaves too early.

    Both are rising places in a cycle, and the last arrivals may leave in the next cycle.
    """
    order = np.arange(len(arrivals))
    # Arrival i takes departure i + shift, with the least shift that puts each after its arrival.
    shift = (np.searchsorted(departures, arrivals, side="right") - order).max()
    return ((order + shift) % len(order)).tolist()
