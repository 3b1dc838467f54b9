"""`access: max_weight`: back-pressure (Tassiulas and Ephremides), with a greedy choice of senders.

A transmission weighs as much as the queues that it serves are longer than those that it fills.
"""

from collections import Counter
from functools import cached_property
from operator import itemgetter

from netsim.traffic.access import Access, Grant
from netsim.traffic.packets import Frame, Queue
from netsim.traffic.queues import Superposition


class MaxWeight(Access):
    @cached_property
    def _audiences(self) -> dict[str, dict[str, float]]:
        """For each sender, the power with which each station hears it."""
        audiences: dict[str, dict[str, float]] = {name: {} for name in self.network.stations}
        for listener in self.network.stations:
            for sender, reach in self.network.heard_at(listener).items():
                audiences[sender][listener] = reach.strongest
        return audiences

    @cached_property
    def _superpositions(self) -> list[Superposition]:
        """Not those of flows that meet at several relays. A superposition there wins its slot, but
        keeps the next relays from coding, and the chain would carry no more than with routing."""

        def flows(queues: tuple[int, int]) -> frozenset[str]:
            return frozenset(self.queues[index].flow.name for index in queues)

        meetings = Counter(flows(each.queues) for each in self.blueprint.superpositions)
        return [each for each in self.blueprint.superpositions if meetings[flows(each.queues)] == 1]

    def _pressure(self, queue: Queue) -> int:
        backlog = self.traffic.queue if queue.bottomless else len(queue.entries)
        pressure = backlog * len(queue.listeners)
        for onward in queue.onward.values():
            pressure -= len(onward.entries)
        return max(pressure, 0)

    def _offers(self, now: int) -> list[tuple[float, Grant]]:
        """Each transmission that is worth making, as a grant of its own."""
        pressures = {queue: self._pressure(queue) for queue in self.queues if queue.entries}
        offers = []

        def offer(frames: dict[str, Frame], listeners: dict[str, tuple[str, ...]] | None) -> None:
            entries = [entry for frame in frames.values() for entry in frame.entries]
            if listeners is None:
                listeners = {end: tuple(frames) for entry in entries for end in entry.pending}
            weight = sum([pressures[entry.queue] for entry in entries])
            # Ties fall at random, so that the order of the flows favours none.
            offers.append((weight + self.random.random() / 2, Grant(frames, listeners)))

        for queue, pressure in pressures.items():
            if pressure:
                partners = [each for each in queue.partners if pressures.get(each, 1)]
                if frame := self.compose(queue, partners, now):
                    offer({queue.station: frame}, None)
                    if len(frame.units) > 1:
                        offer({queue.station: Frame.of(queue.entries[0])}, None)
        for (one, other), listeners in self._superpositions:
            a, b = self.queues[one], self.queues[other]
            if pressures.get(a) and pressures.get(b):
                frames = {a.station: Frame.of(a.entries[0]), b.station: Frame.of(b.entries[0])}
                if frames[a.station].plain and frames[b.station].plain:
                    offer(frames, listeners)
        return offers

    def grant(self, now: int) -> Grant:
        granted = Grant({}, {})
        busy: set[str] = set()
        room: dict[str, float] = {}
        for _, offer in sorted(self._offers(now), key=itemgetter(0), reverse=True):
            free = busy.isdisjoint(offer.frames) and busy.isdisjoint(offer.listeners)
            if free and (left := self._room_left(offer, granted, room)) is not None:
                room |= left
                busy.update(offer.frames, offer.listeners)
                granted.frames.update(offer.frames)
                granted.listeners.update(offer.listeners)
        for sender, frame in granted.frames.items():
            for idle in frame.entries[0].queue.overhearers if frame.plain else ():
                if idle not in busy and self._room(idle, (sender,), list(granted.frames)) >= 0:
                    busy.add(idle)
                    granted.listeners[idle] = (sender,)
        return granted

    def _room_left(
        self, offer: Grant, granted: Grant, room: dict[str, float]
    ) -> dict[str, float] | None:
        """The interference that each affected listener could still bear, or None if too much."""
        left: dict[str, float] = {}
        for sender in offer.frames:
            audience = self._audiences[sender]
            for listener, before in room.items():
                if listener in audience:
                    left[listener] = left.get(listener, before) - audience[listener]
                    if left[listener] < 0:
                        return None
        on_air = [*granted.frames, *offer.frames]
        for listener, senders in offer.listeners.items():
            left[listener] = self._room(listener, senders, on_air)
            if left[listener] < 0:
                return None
        return left

    def _room(self, listener: str, senders: tuple[str, ...], on_air: list[str]) -> float:
        heard = self.network.heard_at(listener)
        strays = [heard[s].strongest for s in on_air if s in heard and s not in senders]
        return self.tolerance.of(listener, senders) - sum(strays)
