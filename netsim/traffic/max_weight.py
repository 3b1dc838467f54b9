"""`access: max_weight`: back-pressure (Tassiulas and Ephremides).

A transmission weighs as much as the queues that it serves are longer than those that it fills.
Among a few the set with the most weight for its airtime is found, and among many they are taken
greedily.
"""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

from netsim.plan.steps import Receive, Send
from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.model import OpenSlot
from netsim.traffic.access import Access, Grant
from netsim.traffic.packets import OutgoingFrame, Queue, QueueEntry
from netsim.traffic.queues import Listeners, Superposition

_FEW_OFFERS = 12


@dataclass(slots=True)
class _Offer:
    weight: float
    frames: dict[str, OutgoingFrame]
    _listeners: Listeners | None = None
    overhearers: Listeners | None = None

    @property
    def listeners(self) -> Listeners:
        """Unless given, all who wait for the frame. Most offers fail before anyone asks."""
        if self._listeners is None:
            ((sender, frame),) = self.frames.items()
            self._listeners = {end: (sender,) for each in frame.entries for end in each.pending}
        return self._listeners


class _Choice(NamedTuple):
    weight: float
    offers: list[_Offer]
    senders: list[str]
    slot: OpenSlot
    """The slot model's account of the chosen offers."""
    symbols: float = 1
    """Where rates adapt, the length of the slot. At a fixed rate, every slot counts as 1."""

    @property
    def worth(self) -> float:
        return self.weight / self.symbols


class MaxWeight(Access):
    @cached_property
    def _groups(self) -> dict[tuple[object, ...], TransmissionGroup]:
        """The transmission group of each offer that has been met, by who listens to whom."""
        return {}

    @cached_property
    def _superpositions(self) -> list[Superposition]:
        """Not those of flows that meet at several relays. A superposition there wins its slot, but
        keeps the next relays from coding, and the chain would carry no more than with routing.
        The plan's come first, and keep their queues from pairs that fewer listeners could use."""

        def flows(queues: tuple[int, int]) -> frozenset[str]:
            return frozenset(self.queues[index].flow.name for index in queues)

        meetings = Counter(flows(each.queues) for each in self.queue_topology.superpositions)
        lone = [
            each for each in self.queue_topology.superpositions if meetings[flows(each.queues)] == 1
        ]
        return sorted(lone, key=lambda each: not each.overhearers)

    def _pressures(self) -> dict[Queue, int]:
        pressures = {}
        for queue in self.queues:
            if queue.entries:
                backlog = self.traffic.queue if queue.saturated else len(queue.entries)
                pressure = backlog * len(queue.listeners)
                for onward in queue.next_queues.values():
                    pressure -= len(onward.entries)
                pressures[queue] = pressure if pressure > 0 else 0
        return pressures

    def _offers(self, now: float) -> list[_Offer]:
        """Each transmission that is worth making, the heaviest first."""
        pressures, offers, random = self._pressures(), [], self.random.random

        def weigh(entries: list[QueueEntry]) -> float:
            weight = 0
            for entry in entries:
                weight += pressures[entry.queue]
            # Ties fall at random, so that the order of the flows favours none.
            return weight + random() / 32

        for queue, pressure in pressures.items():
            if pressure:
                partners = queue.partners and [q for q in queue.partners if pressures.get(q, 1)]
                if frame := self.compose(queue, partners, now):
                    offers.append(self._offer(weigh(frame.entries), queue, frame))
                    if len(frame.parts) > 1:
                        frame = OutgoingFrame.of(queue.entries[0])
                        offers.append(self._offer(weigh(frame.entries), queue, frame))
        taken: set[Queue] = set()
        for (one, other), listeners, overhearers in self._superpositions:
            a, b = self.queues[one], self.queues[other]
            if pressures.get(a) and pressures.get(b) and (overhearers or taken.isdisjoint((a, b))):
                first, second = OutgoingFrame.of(a.entries[0]), OutgoingFrame.of(b.entries[0])
                if first.plain and second.plain:
                    frames = {a.station: first, b.station: second}
                    weight = weigh(first.entries + second.entries)
                    served = overhearers | listeners if self.airtime else listeners
                    offers.append(_Offer(weight, frames, served, overhearers))
                    taken.update((a, b) if overhearers else ())
        return sorted(offers, key=attrgetter("weight"), reverse=True)

    def _offer(self, weight: float, queue: Queue, frame: OutgoingFrame) -> _Offer:
        """Where rates adapt, a frame's format must also serve the stations that need the packet to
        undo an XOR, if the plan codes there and the relay has another packet to expect."""
        offer = _Offer(weight, {queue.station: frame})
        if self.airtime and queue.planned_overhearers and frame.plain:
            partners = (partner for each in queue.next_queues.values() for partner in each.partners)
            if any(q.entries for partner in partners for q in self._leading_to[partner]):
                copies = frame.entries[0].packet.copies
                lacking = (name for name in queue.planned_overhearers if name not in copies)
                offer.listeners.update(dict.fromkeys(lacking, (queue.station,)))
        return offer

    @cached_property
    def _leading_to(self) -> dict[Queue, list[Queue]]:
        """For each queue, itself and the queue that feeds it."""
        feeders = {
            onward: [queue] for queue in self.queues for onward in queue.next_queues.values()
        }
        return {queue: [queue, *feeders.get(queue, ())] for queue in self.queues}

    def grant(self, slot: int, now: float) -> Grant:
        offers = self._offers(now)
        nothing = best = _Choice(0, [], [], self.slot_model.empty_slot())
        if self.airtime:
            offers.sort(key=lambda offer: -offer.weight / min(self.lengths(offer.listeners)))
        for offer in offers:
            if (more := self._with(best, offer)) and more.worth > best.worth:
                best = more
        if len(best.offers) < len(offers) <= _FEW_OFFERS:
            best = self._heaviest(nothing, offers, best)
        frames: dict[str, OutgoingFrame] = {}
        listeners: Listeners = {}
        overhearers: Listeners = {}
        for offer in best.offers:
            frames |= offer.frames
            listeners |= offer.listeners
            overhearers |= offer.overhearers or {}
        for sender, frame in frames.items():
            for name in frame.entries[0].queue.overhearers if frame.plain else ():
                overhearers.setdefault(name, (sender,))
        if self.airtime:
            idle = {name: each for name, each in overhearers.items() if name not in frames}
            return self._formatted(best, Grant(frames, idle | listeners))
        filled = best.slot
        for name, senders in overhearers.items():
            if joined := filled.joined_by(TransmissionGroup([], [Receive(name, senders, "")])):
                filled, listeners[name] = joined, senders
        if not self.physical.pilots:
            return Grant(frames, listeners)
        return Grant(frames, listeners, symbols=filled.duration)

    def _formatted(self, choice: _Choice, grant: Grant) -> Grant:
        """An idle slot is as short as the shortest of the plan."""
        assert self.airtime is not None
        if not choice.offers:
            return grant._replace(
                symbols=min(self.queue_topology.protocol.compiled_plan.slot_symbols)
            )
        needs = [self.tried_lengths(offer.listeners, choice.senders) for offer in choice.offers]
        if (longest := max(map(min, needs))) == math.inf:  # no format passes its trial
            return self._formatted(choice._replace(offers=[]), Grant({}, {}))
        symbols = int(longest)
        added = symbols - max(min(self.lengths(o.listeners, choice.senders)) for o in choice.offers)
        formats = {
            sender: self.airtime.rates.format(need, symbols)
            for offer, need in zip(choice.offers, needs, strict=True)
            for sender in offer.frames
        }
        return grant._replace(formats=formats, symbols=choice.symbols + added)

    def _heaviest(self, chosen: _Choice, offers: list[_Offer], best: _Choice) -> _Choice:
        """Branch and bound, over the offers whose radios are still free."""
        for index, offer in enumerate(offers):
            radios = offer.frames.keys() | offer.listeners
            rest = [
                each
                for each in offers[index + 1 :]
                if radios.isdisjoint(each.frames) and radios.isdisjoint(each.listeners)
            ]
            hope = chosen.weight + offer.weight + sum([each.weight for each in rest])
            if hope / chosen.symbols > best.worth and (more := self._with(chosen, offer)):
                best = self._heaviest(more, rest, more if more.worth > best.worth else best)
        return best

    def _with(self, chosen: _Choice, offer: _Offer) -> _Choice | None:
        """Return `chosen` with `offer` added, or None if they cannot share a slot."""
        key = tuple(offer.listeners.items())
        if (group := self._groups.get(key)) is None:
            sends = [Send(sender, ()) for sender in offer.frames]
            receives = [Receive(listener, senders, "") for listener, senders in key]
            group = self._groups[key] = TransmissionGroup(sends, receives)
        if (slot := chosen.slot.joined_by(group)) is None:
            return None
        weight, offers = chosen.weight + offer.weight, [*chosen.offers, offer]
        symbols = slot.duration if self.airtime else 1
        return _Choice(weight, offers, [*chosen.senders, *offer.frames], slot, symbols)
