"""`access: max_weight`: back-pressure (Tassiulas and Ephremides).

A transmission weighs as much as the queues that it serves are longer than those that it fills.
Among a few the set with the most weight for its airtime is found, and among many they are taken
greedily.
"""

from collections import Counter
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from netsim.plan.steps import Receive
from netsim.traffic.access import Access, Grant
from netsim.traffic.packets import Frame, Queue
from netsim.traffic.queues import Listeners, Superposition

_FEW_OFFERS = 12


class _Offer(NamedTuple):
    weight: float
    frames: dict[str, Frame]
    listeners: Listeners
    overhearers: Listeners


class _Choice(NamedTuple):
    weight: float
    offers: list[_Offer]
    senders: list[str]
    room: dict[str, float]
    """The interference that each listener could still bear."""
    symbols: float = 1
    """Where rates adapt, the length of the slot."""

    @property
    def worth(self) -> float:
        return self.weight / self.symbols


class MaxWeight(Access):
    @cached_property
    def _superpositions(self) -> list[Superposition]:
        """Not those of flows that meet at several relays. A superposition there wins its slot, but
        keeps the next relays from coding, and the chain would carry no more than with routing.
        The plan's come first, and keep their queues from pairs that fewer listeners could use."""

        def flows(queues: tuple[int, int]) -> frozenset[str]:
            return frozenset(self.queues[index].flow.name for index in queues)

        meetings = Counter(flows(each.queues) for each in self.blueprint.superpositions)
        lone = [each for each in self.blueprint.superpositions if meetings[flows(each.queues)] == 1]
        return sorted(lone, key=lambda each: not each.overhearers)

    def _pressure(self, queue: Queue) -> int:
        backlog = self.traffic.queue if queue.bottomless else len(queue.entries)
        pressure = backlog * len(queue.listeners)
        for onward in queue.onward.values():
            pressure -= len(onward.entries)
        return max(pressure, 0)

    def _offers(self, now: float) -> list[_Offer]:
        """Each transmission that is worth making, the heaviest first."""
        pressures = {queue: self._pressure(queue) for queue in self.queues if queue.entries}
        offers = []

        def offer(frames: dict[str, Frame], listeners: Listeners, overhearers: Listeners) -> None:
            entries = [entry for frame in frames.values() for entry in frame.entries]
            listeners = listeners or {end: (*frames,) for each in entries for end in each.pending}
            weight = sum([pressures[entry.queue] for entry in entries])
            # Ties fall at random, so that the order of the flows favours none.
            offers.append(
                _Offer(weight + self.random.random() / 32, frames, listeners, overhearers)
            )

        for queue, pressure in pressures.items():
            if pressure:
                partners = [each for each in queue.partners if pressures.get(each, 1)]
                if frame := self.compose(queue, partners, now):
                    offer({queue.station: frame}, {}, {})
                    if len(frame.units) > 1:
                        offer({queue.station: Frame.of(queue.entries[0])}, {}, {})
        taken: set[Queue] = set()
        for (one, other), listeners, overhearers in self._superpositions:
            a, b = self.queues[one], self.queues[other]
            if pressures.get(a) and pressures.get(b) and (overhearers or not taken & {a, b}):
                frames = {a.station: Frame.of(a.entries[0]), b.station: Frame.of(b.entries[0])}
                if frames[a.station].plain and frames[b.station].plain:
                    offer(frames, listeners, overhearers)
                    taken |= {a, b} if overhearers else set()
        return sorted(offers, key=itemgetter(0), reverse=True)

    def grant(self, slot: int, now: float) -> Grant:
        offers = self._offers(now)
        nothing = best = _Choice(0, [], [], {})
        if self.airtime:
            offers.sort(key=lambda offer: -offer.weight / min(self.lengths(offer.listeners)))
        for offer in offers:
            if (more := self._with(best, offer)) and more.worth > best.worth:
                best = more
        if len(best.offers) < len(offers) <= _FEW_OFFERS:
            best = self._heaviest(nothing, offers, best)
        frames: dict[str, Frame] = {}
        listeners: Listeners = {}
        overhearers: Listeners = {}
        for offer in best.offers:
            frames |= offer.frames
            listeners |= offer.listeners
            overhearers |= offer.overhearers
        for sender, frame in frames.items():
            for name in frame.entries[0].queue.overhearers if frame.plain else ():
                overhearers.setdefault(name, (sender,))
        if self.airtime:
            idle = {name: each for name, each in overhearers.items() if name not in frames}
            return self._formatted(best, Grant(frames, idle | listeners))
        for name, senders in overhearers.items():
            if (
                name not in frames
                and name not in listeners
                and self._room(name, senders, best.senders) >= 0
            ):
                listeners[name] = senders
        if not self.physical.pilots:
            return Grant(frames, listeners)
        length, most = self.physical.frame_symbols, max(map(len, listeners.values()), default=1)
        return Grant(frames, listeners, symbols=self.physical.slot_length(length, (), most))

    def _formatted(self, choice: _Choice, grant: Grant) -> Grant:
        """An idle slot is as short as the shortest of the plan."""
        assert self.airtime is not None
        if not choice.offers:
            return grant._replace(symbols=min(self.blueprint.protocol.script.slot_symbols))
        needs = [self.lengths(offer.listeners, choice.senders) for offer in choice.offers]
        symbols = int(max(map(min, needs)))
        formats = {
            sender: self.airtime.rates.format(need, symbols)
            for offer, need in zip(choice.offers, needs, strict=True)
            for sender in offer.frames
        }
        return grant._replace(formats=formats, symbols=choice.symbols)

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
        """None if a radio is taken, or a listener would hear too much."""
        for station in (*offer.frames, *offer.listeners):
            if station in chosen.room or station in chosen.senders:
                return None
        room, senders = chosen.room.copy(), [*chosen.senders, *offer.frames]
        weight, offers = chosen.weight + offer.weight, [*chosen.offers, offer]
        if self.airtime:
            symbols = max(min(self.lengths(each.listeners, senders)) for each in offers)
            receives = [Receive(*pair, "") for each in offers for pair in each.listeners.items()]
            room |= dict.fromkeys(offer.listeners, 0.0)
            return _Choice(
                weight, offers, senders, room, self.physical.slot_length(symbols, receives)
            )
        for listener in room:
            heard = self.network.heard_at(listener)
            for sender in offer.frames:
                if sender in heard:
                    room[listener] -= heard[sender].strongest
                    if room[listener] < 0:
                        return None
        for listener, wanted in offer.listeners.items():
            room[listener] = self._room(listener, wanted, senders)
            if room[listener] < 0:
                return None
        return _Choice(weight, offers, senders, room)

    def _room(self, listener: str, senders: tuple[str, ...], on_air: list[str]) -> float:
        heard = self.network.heard_at(listener)
        strays = [heard[s].strongest for s in on_air if s in heard and s not in senders]
        return self.tolerance.of(listener, senders) - sum(strays)
