"""Retries in planning: the further frames that lossy hops need, and the slots that hold them.

Under `traffic.retries`, a packet that a link erases is sent again on that hop. So a plan (the
repeating schedule of one cycle) gives each transmission its expected attempts. The first has a slot
like any frame. The others are *retry frames*, which name no packet, and whose slots need not come
in every cycle: a link that delivers 80% gets one in every fourth.

Only the links' delivery ratios count here. A transmission group is the frames that must share a
slot, with their receptions. A station is a node, or an array of nodes that act as one.

A send's `xor` names the packets that its frame combines. A reception has its listener, `station`,
and one or two superposed `senders`. A `Listen` is one that keeps its samples undecoded. In a retry
frame, the names of packets are left empty. A group's `hops` are the routed hops that it serves,
each with its `listeners`. `model.duration` gives the symbols of a slot of some groups. It is
infinite if they cannot share a slot, or if they need more than a given limit.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from netsim.plan.steps import Listen, Receive, Send
from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.model import SlotModel
from netsim.topology.network import Network
from netsim.topology.retries import delivery_with_retries, expected_attempts

_NEGLIGIBLE = 1e-6  # retry frames in a cycle
_TRIED_SLOTS = 40  # the most slots in which a place is sought for one kind of retry frame


class Repeat(NamedTuple):
    """One kind of retry frame, with the mean number of them that is needed."""

    group: TransmissionGroup
    frames: float


class Retries:
    """Says what each transmission needs, if a hop may repeat a packet up to `limit` times."""

    def __init__(self, network: Network, limit: int) -> None:
        self._network = network
        self.limit = limit if network.lossy else 0
        """The retries that count. Without lossy links, none do."""

    def delivery(self, sender: str, listener: str) -> float:
        """Return the share of packets that cross a radio link or a cable, with all its retries."""
        if not self._network.lossy:
            return 1.0
        return delivery_with_retries(self._network.delivery(sender, listener), self.limit)

    def attempts(self, sender: str, listeners: Iterable[str]) -> float:
        """Return the mean number of frames until all `listeners` have a packet, or it is lost."""
        if not self.limit:
            return 1.0
        deliveries = (self._network.delivery(sender, listener) for listener in listeners)
        return expected_attempts(deliveries, self.limit)

    def of_groups(self, groups: Iterable[TransmissionGroup]) -> list[Repeat]:
        """Return the retry frames for one use of each of `groups`, with like frames added up."""
        if not self.limit:
            return []
        merged: dict[object, Repeat] = {}
        for group, frames in (repeat for each in groups for repeat in self._of_group(each)):
            key = frozenset(group.senders), frozenset(group.receives)
            merged[key] = Repeat(group, frames + (merged[key].frames if key in merged else 0))
        return list(merged.values())

    def of_frame(
        self, sender: str, listeners: Sequence[str], overhearers: Sequence[str] = ()
    ) -> list[Repeat]:
        """Return the repeats of a frame that is sent until all `listeners` have it."""
        return _repeats(sender, [*listeners, *overhearers], self.attempts(sender, listeners) - 1)

    def of_xor(self, sender: str, packets: Sequence[Sequence[str]]) -> list[Repeat]:
        """Return the repeats of an XOR. `packets` has the listeners of each packet in it.

        Only the packet that was missed is sent again. It is XORed with the other flows' next
        packets, for as long as those need frames too. So the XOR takes as many frames as its
        worst link needs, and the last of them serve that link alone.
        """
        waiting = sorted(packets, key=lambda listeners: self.attempts(sender, listeners))
        repeats, sent = [], 1.0
        for done, listeners in enumerate(waiting):
            attempts = self.attempts(sender, listeners)
            repeats += _repeats(
                sender, [e for each in waiting[done:] for e in each], attempts - sent
            )
            sent = attempts
        return repeats

    def of_missed_copy(self, sender: str, relay: str, overhearer: str) -> list[Repeat]:
        """Return the frames that `relay` adds where `overhearer` missed a packet of `sender`.

        Without that packet it cannot undo an XOR, and so gets its own in a frame apart. It has a
        chance with each frame that `sender` needs to reach the relay.
        """
        if not self.limit:
            return []
        to_relay, overheard = (self._network.delivery(sender, end) for end in (relay, overhearer))
        # The probability that the relay gets the packet before the overhearer has had it.
        missed = 1 - overheard / (1 - (1 - overheard) * (1 - to_relay))
        return _repeats(relay, [overhearer], missed * self.attempts(relay, [overhearer]))

    def _of_group(self, group: TransmissionGroup) -> list[Repeat]:
        """Return the repeats of one transmission group."""
        if len(group.sends) > 1:
            # Superposed frames are acknowledged together, and only if no link erased either.
            links = [(sender, step.station) for step in group.receives for sender in step.senders]
            delivery = math.prod(self._network.delivery(*link) for link in links)
            frames = expected_attempts([delivery], self.limit) - 1
            return [Repeat(retry_frames(group), frames)] if frames > _NEGLIGIBLE else []
        (send,), hops = group.sends, group.hops
        addressed = [listener for hop in hops for listener in hop.listeners]
        if len(hops) == 1 or len(send.xor) < len(hops):
            # One packet, or an XOR that the relay decoded whole and cannot take apart.
            decoding = (step.station for step in group.receives if not isinstance(step, Listen))
            return self.of_frame(
                send.station, addressed, [s for s in decoding if s not in addressed]
            )
        repeats = self.of_xor(send.station, [hop.listeners for hop in hops])
        # `came_from` sent a packet to this relay. The XOR's other listeners must overhear that.
        for hop in hops:
            for listener in addressed:
                if hop.came_from and listener not in (*hop.listeners, hop.came_from):
                    repeats += self.of_missed_copy(hop.came_from, send.station, listener)
        return repeats


def retry_frames(group: TransmissionGroup) -> TransmissionGroup:
    """Return a group with the same senders and listeners, whose frames name no packets."""
    return TransmissionGroup(
        [Send(sender, ()) for sender in group.senders],
        [Receive(step.station, step.senders, "") for step in group.receives],
        may_use_lattice=group.may_use_lattice,
    )


def _repeats(sender: str, listeners: Iterable[str], frames: float) -> list[Repeat]:
    """Return this many retry frames from one sender, or nothing if they are negligible."""
    if frames <= _NEGLIGIBLE:
        return []
    receives = [Receive(listener, (sender,), "") for listener in dict.fromkeys(listeners)]
    return [Repeat(TransmissionGroup([Send(sender, ())], receives), frames)]


@dataclass
class HeldSlot:
    """The transmission groups of one slot, its duration, and how often a cycle has it."""

    groups: list[TransmissionGroup]
    symbols: float
    frequency: float = 1.0

    def shares_a_station(self, stations: set[str]) -> bool:
        """Return whether one of `stations` already sends or listens in the slot."""
        return any(not stations.isdisjoint(group.stations) for group in self.groups)


def with_retry_frames(
    model: SlotModel, slots: Iterable[Sequence[TransmissionGroup]], repeats: Iterable[Repeat]
) -> tuple[list[HeldSlot], list[HeldSlot]]:
    """Find places for `repeats`. Return `slots` with those that joined them, and the new slots.

    The longest frames are placed first, each where it adds the least time. A slot of `slots` is
    held in every cycle, so a frame that joins it is too, needed or not. A new slot is split where
    another frame needs it less often than it is held.
    """
    regular = [HeldSlot(list(groups), model.duration(groups)) for groups in slots]
    added: list[HeldSlot] = []
    timed = [(model.duration([repeat.group]), repeat) for repeat in repeats]
    for turn, (alone, (group, needed)) in enumerate(sorted(timed, key=lambda each: -each[0])):
        stations = set(group.stations)
        while needed > _NEGLIGIBLE and alone < math.inf:
            # On a large network, each frame looks at another part of the regular slots.
            stride = math.ceil(2 * len(regular) / _TRIED_SLOTS) or 1
            tried = [(slot, True) for slot in regular[turn % stride :: stride]]
            tried += [(slot, False) for slot in added[-_TRIED_SLOTS // 2 :]]
            best, cost = None, alone * (1 - 1e-6)  # the time that is added for each needed frame
            for slot, is_regular in tried:
                # The share of the slot's occurrences in which the frame is needed, and then the
                # longest that the slot may become if it is to beat the best place so far.
                useful = min(needed, 1.0) if is_regular else 1.0
                limit = slot.symbols + cost * useful
                if cost > 0 and alone <= limit and not slot.shares_a_station(stations):
                    symbols = model.duration([group, *slot.groups], limit)
                    if symbols < limit:
                        best, cost = (slot, is_regular, symbols), (symbols - slot.symbols) / useful
            if best is None:
                added.append(HeldSlot([group], alone, needed))
                break
            slot, is_regular, symbols = best
            if not is_regular and slot.frequency > needed + _NEGLIGIBLE:
                slot.frequency -= needed
                added.append(HeldSlot([*slot.groups, group], symbols, needed))
                break
            slot.groups.append(group)
            slot.symbols = symbols
            needed -= slot.frequency
    return regular, added


def time_with_retries(
    model: SlotModel, slots: Iterable[Sequence[TransmissionGroup]], repeats: Iterable[Repeat]
) -> float:
    """Return the mean symbols of a cycle of `slots`, with places for `repeats`."""
    regular, added = with_retry_frames(model, slots, repeats)
    return sum(slot.symbols * slot.frequency for slot in (*regular, *added))
