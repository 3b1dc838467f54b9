"""The slots of opportunistic routing under time-division multiple access.

Each sender gets slots in proportion to the frames that it is expected to send. Senders share a slot
where the slot model, which judges interference, lets every forwarder of each keep listening. The
plan is only a timetable: it says who may send a flow's frames in a slot, and not what they hold.

A broadcast is one station's frames of one flow, and a transmission group is one of its frames with
all its receptions. A format is a modulation and coding scheme. A flow's forwarding table lists its
broadcasts, each with its expected `transmissions` per packet, and with the listening forwarders as
the keys of `delivery`. The lightest flow is the one with the least `weight`. A `Plan` with a `lag`
is marked as a timetable.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from netsim.plan.forwarding import Broadcast, ForwardingTable
from netsim.plan.steps import Crossing, Plan, Receive, Send, Slot
from netsim.planner.hops import TransmissionGroup
from netsim.planner.opportunistic.sharing import BroadcastSlots, FrameSymbols
from netsim.planner.slots.model import SlotModel
from netsim.planner.trials import plan_with_trials

_MOST_PACKETS = 64
"""The most packets of the lightest flow in a cycle."""
_MOST_FRAMES = 40
"""The most frames in a cycle, for each broadcast."""
_SHORT_CYCLE_COST = 0.01
"""The share of the throughput that a shorter cycle may cost."""
_HEADROOM = 0.02
"""Where frames are lost, a forwarder gets this share more slots than it needs on average. With
none, its queue would wander between empty and full."""
_ROUNDING = 1e-4  # keeps a rounding error from adding a frame when counts are rounded up
_JOINING_COSTS = (0.25, 0.5, 0.75, 0.99)
"""In turn, the most by which a frame may lengthen a slot, as a share of a slot of its own."""


class Schedule(NamedTuple):
    """A timetable, and whose turn each of its frames is."""

    plan: Plan
    broadcasts: tuple[tuple[Broadcast, ...], ...]
    """For each slot, the broadcast of each of its `sends`."""
    packets: tuple[float, ...]
    """The mean number of packets of each table's flow in a cycle."""


class _SharedSlot(NamedTuple):
    """Some groups that send at once, by their indices, and how often they do so in a cycle."""

    groups: list[int]
    repeats: int
    symbols: float


def listed_broadcasts(tables: Sequence[ForwardingTable], symbols: FrameSymbols) -> Plan:
    """Return a plan with one slot for each broadcast, for access that follows no schedule."""
    slots = tuple(_slot([group]) for group in _groups(tables, symbols))
    return Plan(slots, lag=0, crossings=_crossings(tables, rates=[1.0] * len(tables)))


def timetable(
    tables: Sequence[ForwardingTable], symbols: FrameSymbols, model: SlotModel
) -> Schedule:
    """Return a cycle in which every sender has its share of the slots, evenly spread.

    Under link adaptation, the formats of frames that disturb each other have passed their trials.
    """
    if not isinstance(model, BroadcastSlots):
        return _schedule(tables, symbols, model)
    return plan_with_trials(
        model.airtime,
        make=lambda: _schedule(tables, symbols, model),
        slots_of=lambda found: [*map(model.disturbed, dict.fromkeys(found.plan.slots))],
    )


def _schedule(
    tables: Sequence[ForwardingTable], symbols: FrameSymbols, model: SlotModel
) -> Schedule:
    """Return `timetable` for the slot model's present predictions."""
    groups = _groups(tables, symbols)
    lengths = [group.symbols or 0 for group in groups]
    rates, frames = _frames_in_cycle(tables, lengths)
    in_order = list(range(len(groups)))
    orders = [in_order]
    for key in (frames, lengths):  # the busiest first, and the longest first
        if (order := sorted(in_order, key=key.__getitem__, reverse=True)) not in orders:
            orders.append(order)
    shared = min(
        (_shared_slots(groups, frames, order, model) for order in orders),
        key=lambda slots: sum(slot.symbols * slot.repeats for slot in slots),
    )
    # Each kind of slot recurs at even intervals, and those that are due together go upstream first.
    due = sorted(
        ((turn + 0.5) / repeats, tuple(sorted(members)))
        for members, repeats, _ in shared
        for turn in range(repeats)
    )
    cycle = [members for _, members in due]
    to_slot = model.formatted if isinstance(model, BroadcastSlots) else _slot
    slots = {members: to_slot([groups[i] for i in members]) for members in set(cycle)}
    packets = max(round(sum(rates) / len(rates)), 1)
    broadcasts = [each for table in tables for each in table.by_radio]
    crossings = _crossings(tables, rates)
    plan = Plan(tuple(slots[members] for members in cycle), packets, lag=0, crossings=crossings)
    turns = tuple(tuple(broadcasts[i] for i in members) for members in cycle)
    return Schedule(plan, turns, tuple(rates))


def _crossings(tables: Sequence[ForwardingTable], rates: Sequence[float]) -> tuple[Crossing, ...]:
    """Return the hops by cable, for a cycle with `rates` packets of each table's flow."""
    return tuple(
        Crossing(table.flow.name, each.station, listener, frames=rate * each.transmissions)
        for table, rate in zip(tables, rates, strict=True)
        for each in table.broadcasts
        if each.is_wired
        for listener in each.delivery
    )


def _groups(tables: Sequence[ForwardingTable], symbols: FrameSymbols) -> list[TransmissionGroup]:
    """Return one frame of each table's broadcasts by radio."""
    return [
        TransmissionGroup(
            [Send(each.station, (table.flow.name,), format=each.format)],
            [Receive(listener, (each.station,), table.flow.name) for listener in each.delivery],
            symbols(each.format),
        )
        for table in tables
        for each in table.by_radio
    ]


def _slot(groups: Sequence[TransmissionGroup]) -> Slot:
    merged = TransmissionGroup.together(groups)
    symbols = max(int(group.symbols or 0) for group in groups)
    return Slot(tuple(merged.sends), tuple(merged.receives), symbols)


def _frames_in_cycle(
    tables: Sequence[ForwardingTable], lengths: Sequence[float]
) -> tuple[list[float], list[int]]:
    """Return each flow's packets in a cycle, and each radio broadcast's frames in that cycle.

    A flow's first broadcast sets its rate. All other counts are rounded up, so that every forwarder
    keeps up with it. The cycle is the shortest in which that rounding wastes little.
    """
    lightest = min(tables, key=lambda table: table.flow.weight)

    def whole(table: ForwardingTable, packets: float) -> float:
        """Return the nearest packets for which a flow's first broadcast sends whole frames."""
        if not table.by_radio:  # a flow on cables alone needs no whole number of frames
            return packets
        first = table.by_radio[0]
        return max(round(packets * first.transmissions), 1) / first.transmissions

    # Each choice is (throughput, each flow's packets, each broadcast's frames). The throughput is
    # the least of the flows' packets over their weights, per symbol of airtime.
    choices: list[tuple[float, list[float], list[int]]] = []
    for packets in range(1, _MOST_PACKETS + 1):
        frames, rates = [], []
        for table in tables:
            first, *_ = table.by_radio or table.broadcasts
            rate = whole(table, whole(lightest, packets) * table.flow.weight / lightest.flow.weight)
            is_lossy = any(min(each.delivery.values()) < 1 for each in table.by_radio)
            for each in table.by_radio:
                headroom = _HEADROOM if is_lossy and each.station != first.station else 0
                frames.append(math.ceil(rate * each.transmissions * (1 + headroom - _ROUNDING)))
            rates.append(rate)
        if choices and not 0 < sum(frames) <= _MOST_FRAMES * len(frames):
            break
        carried = min(rate / table.flow.weight for rate, table in zip(rates, tables, strict=True))
        airtime = sum(count * length for count, length in zip(frames, lengths, strict=True))
        choices.append((carried / max(airtime, 1), rates, frames))
    enough = (1 - _SHORT_CYCLE_COST) * max(throughput for throughput, _, _ in choices)
    return next((rates, frames) for throughput, rates, frames in choices if throughput >= enough)


def _shared_slots(
    groups: Sequence[TransmissionGroup], frames: Sequence[int], order: list[int], model: SlotModel
) -> list[_SharedSlot]:
    """Give each group its number of `frames`, by filling slots greedily in this `order`."""
    left = {index: frames[index] for index in order}
    alone = [model.duration([group]) for group in groups]
    shared = []
    while left:
        first, *others = left
        members, slot = [first], model.empty_slot().joined_by(groups[first])
        assert slot is not None  # a frame alone meets no interference
        # Those that cost the slot little join first, so that a poor fit keeps no better one out.
        for most_cost in _JOINING_COSTS:
            waiting, others = others, []
            for index in waiting:
                group = groups[index]
                if slot.rules_out(*group.senders) or not (joined := slot.joined_by(group)):
                    continue
                cost = (joined.duration - slot.duration) / alone[index]
                if cost <= most_cost:
                    members.append(index)
                    slot = joined
                elif cost <= _JOINING_COSTS[-1]:
                    others.append(index)
        repeats = min(left[index] for index in members)
        shared.append(_SharedSlot(members, repeats, slot.duration))
        for index in members:
            left[index] -= repeats
        left = {index: count for index, count in left.items() if count}
    return shared
