"""`access: max_weight`: back-pressure scheduling, after Tassiulas and Ephremides.

The pressure of a queue is its length minus the length of the next hop's queue. A candidate
transmission weighs the sum of the pressures of the queues that it serves, so an XOR or a superposed
pair can weigh more than a single packet. Each slot goes to the compatible set of candidates with
the most weight per symbol. Among a few candidates that set is found exactly, and among many it is
built greedily.

A transmission group is a set of frames that must be sent in the same slot. The plan is no
schedule here: it lists the transmissions, and so says where coding or combining pays. A frame is
plain if it carries one packet and not an XOR. `airtime` is set only under link adaptation.

A station is a single node, or an array of nodes that act as one. A format is a modulation and
coding scheme. A queue's partners are the station's other queues whose packets may be XORed with its
own. The slot model says which transmissions can share a slot, and how long that slot is.

A superposed pair is two frames that are sent at once, for a relay to decode their XOR. As lattice
frames (compute-and-forward), they are decoded to their sum in a lattice code instead.

Three methods come from `Access`. `compose` XORs a queue's head with its partners' heads, or returns
None while the head waits for a partner. `lengths` predicts the symbols that receptions need in each
modulation. `tried_lengths` raises those where a trial with the real decoder shows a need for more.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

from netsim.link.format import Format
from netsim.plan.steps import Receive, Send
from netsim.planner.formats.lattice import LatticeFrames
from netsim.planner.hops import TransmissionGroup
from netsim.planner.slots.model import OpenSlot
from netsim.planner.trials import tried_lattice_frames
from netsim.traffic.access import Access, Grant
from netsim.traffic.packets import OutgoingFrame, Queue, QueueEntry
from netsim.traffic.queues import Listeners, Superposition

_FEW_OFFERS = 12
"""The most candidates among which the best set is searched exactly."""


@dataclass(slots=True)
class _Offer:
    """A candidate transmission: one frame, or two superposed ones, with its weight."""

    weight: float
    frames: dict[str, OutgoingFrame]
    """The frame of each sender."""
    _listeners: Listeners | None = None
    overhearers: Listeners | None = None
    """For a superposed pair, the stations that listen to it in the protocol's plan."""

    @property
    def listeners(self) -> Listeners:
        """The stations that must decode the transmission: by default, all that wait for the frame.

        They are worked out on first use, since most candidates are rejected before that.
        """
        if self._listeners is None:
            ((sender, frame),) = self.frames.items()
            self._listeners = {end: (sender,) for each in frame.entries for end in each.pending}
        return self._listeners


class _Choice(NamedTuple):
    """A set of candidate transmissions that can share a slot."""

    weight: float
    offers: list[_Offer]
    senders: list[str]
    slot: OpenSlot
    """The slot model's record of the chosen transmissions and their interference."""
    symbols: float = 1
    """The length of the slot under link adaptation. At a fixed rate, every slot counts as 1."""

    @property
    def weight_per_symbol(self) -> float:
        """The quantity that the scheduler maximises. At a fixed rate it is just the weight."""
        return self.weight / self.symbols


class MaxWeight(Access):
    """Centralised back-pressure scheduling, which knows all queues and all mean link gains."""

    @cached_property
    def _groups(self) -> dict[tuple[object, ...], TransmissionGroup]:
        """The cache of `_group`, keyed by who sends and who listens to whom."""
        return {}

    @cached_property
    def _superpositions(self) -> list[Superposition]:
        """The pairs of queues that may send at once, with the pairs of the protocol's plan first.

        Flows that meet at several relays are left out. A superposition there wins its slot, but
        keeps the next relays from coding, so the chain would carry no more than with routing.
        """

        def flows(queues: tuple[int, int]) -> frozenset[str]:
            return frozenset(self.queues[index].flow.name for index in queues)

        meetings = Counter(flows(each.queues) for each in self.queue_topology.superpositions)
        lone = [
            each for each in self.queue_topology.superpositions if meetings[flows(each.queues)] == 1
        ]
        return sorted(lone, key=lambda each: not each.overhearers)

    def _pressures(self) -> dict[Queue, int]:
        """Return the pressure of each queue that has a packet, summed over its next hops.

        A saturated source counts as a full queue, and a negative pressure as 0.
        """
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
        """Return every candidate transmission of positive weight, the heaviest first."""
        pressures = self._pressures()
        offers = []
        random = self.random.random

        def weigh(entries: list[QueueEntry]) -> float:
            weight = 0
            for entry in entries:
                weight += pressures[entry.queue]
            # Ties are broken at random, so that the order of the flows favours none. Pressures are
            # whole numbers, so the small random part cannot outweigh a real difference.
            return weight + random() / 32

        for queue, pressure in pressures.items():
            if pressure:
                partners = queue.partners
                if partners:
                    # Leave out the partners whose pressure is 0. An empty one is not in
                    # `pressures`, and stays by the default of 1, so that the head may wait for it.
                    partners = [q for q in partners if pressures.get(q, 1)]
                if frame := self.compose(queue, partners, now):
                    offers.append(self._offer(weigh(frame.entries), queue, frame))
                    if len(frame.parts) > 1:
                        # Offer the head alone too, since it needs fewer listeners.
                        frame = OutgoingFrame.of(queue.entries[0])
                        offers.append(self._offer(weigh(frame.entries), queue, frame))
        # Then come the superposed pairs. Only those of the plan have `overhearers`.
        taken: set[Queue] = set()
        for (one, other), listeners, overhearers in self._superpositions:
            a = self.queues[one]
            b = self.queues[other]
            if pressures.get(a) and pressures.get(b) and (overhearers or taken.isdisjoint((a, b))):
                first = OutgoingFrame.of(a.entries[0])
                second = OutgoingFrame.of(b.entries[0])
                if first.plain and second.plain:
                    frames = {a.station: first, b.station: second}
                    weight = weigh(first.entries + second.entries)
                    # Link adaptation sizes the frames for all the plan's listeners. At a fixed
                    # rate, `grant` adds the overhearers where they fit.
                    served = overhearers | listeners if self.airtime else listeners
                    offers.append(_Offer(weight, frames, served, overhearers))
                    if overhearers:  # a pair of the plan keeps its queues from other pairs
                        taken.update((a, b))
        return sorted(offers, key=attrgetter("weight"), reverse=True)

    def _offer(self, weight: float, queue: Queue, frame: OutgoingFrame) -> _Offer:
        """Return the candidate in which the station of `queue` sends `frame` alone.

        Under link adaptation, its listeners include the stations that need the packet to undo a
        later XOR, so that the format serves them too. That holds only if the plan codes at the next
        relay, and the relay can expect a packet to code this one with.
        """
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
        """For each queue, a list of that queue and of the queue that feeds it, if any."""
        feeders = {
            onward: [queue] for queue in self.queues for onward in queue.next_queues.values()
        }
        return {queue: [queue, *feeders.get(queue, ())] for queue in self.queues}

    def grant(self, slot: int, now: float) -> Grant:
        """Choose the best set of transmissions, and let idle stations overhear where they can."""
        offers = self._offers(now)
        empty = best = _Choice(0, [], [], self.slot_model.empty_slot())
        if self.airtime:
            offers.sort(key=lambda offer: -offer.weight / self._predicted_symbols(offer))
        for offer in offers:
            extended = self._with(best, offer)
            if extended and extended.weight_per_symbol > best.weight_per_symbol:
                best = extended
        # If that greedy choice left candidates out, and there are few, search for the best set.
        if len(best.offers) < len(offers) <= _FEW_OFFERS:
            best = self._heaviest(empty, offers, best)
        frames: dict[str, OutgoingFrame] = {}
        listeners: Listeners = {}
        overhearers: Listeners = {}
        for offer in best.offers:
            frames |= offer.frames
            listeners |= offer.listeners
            overhearers |= offer.overhearers or {}
        for sender, frame in frames.items():
            if frame.plain:
                for name in frame.entries[0].queue.overhearers:
                    overhearers.setdefault(name, (sender,))
        if self.airtime:
            idle = {name: each for name, each in overhearers.items() if name not in frames}
            return self._formatted(best, Grant(frames, idle | listeners))
        # At a fixed rate, an idle station overhears only where the slot model says that it can.
        filled = best.slot
        for name, senders in overhearers.items():
            if name in frames or name in listeners:
                continue
            if joined := filled.joined_by(self._group((), {name: senders})):
                filled = joined
                listeners[name] = senders
        # At a fixed rate, only pilots can make a slot differ from the nominal length.
        if not self.physical.pilots:
            return Grant(frames, listeners)
        return Grant(frames, listeners, symbols=filled.duration)

    def _formatted(self, choice: _Choice, grant: Grant) -> Grant:
        """Return the grant with the formats and the slot length that link adaptation chooses.

        An idle slot is as short as the shortest slot of the plan.
        """
        assert self.airtime is not None
        if not choice.offers:
            compiled_plan = self.queue_topology.protocol.compiled_plan
            return grant._replace(symbols=min(compiled_plan.slot_symbols))
        if len(grant.frames) == 1 and (combined := self._for_combining(grant)):
            return combined
        # Each candidate needs some symbols in each modulation, and may take the shortest of them.
        needs = [self.tried_lengths(offer.listeners, choice.senders) for offer in choice.offers]
        lattices = [self._lattice(offer, choice.senders, tried=True) for offer in choice.offers]
        longest = max(map(_fewest_symbols, needs, lattices))
        if longest == math.inf:  # no format passes its trial
            return self._formatted(choice._replace(offers=[]), Grant({}, {}))
        symbols = int(longest)
        # The symbols by which the trials lengthen the slot beyond the prediction.
        added = symbols - max(self._predicted_symbols(o, choice.senders) for o in choice.offers)
        formats: dict[str, Format] = {}
        for offer, need, lattice in zip(choice.offers, needs, lattices, strict=True):
            if lattice and min(need) > symbols:
                formats |= {sender: lattice.format_of(sender) for sender in offer.frames}
            else:
                formats |= dict.fromkeys(offer.frames, self.airtime.rates.format(need, symbols))
        return grant._replace(formats=formats, symbols=choice.symbols + added)

    def _predicted_symbols(self, offer: _Offer, on_air: Sequence[str] = ()) -> float:
        """Return the symbols of a candidate's frames in their best format, before any trial."""
        lattice = self._lattice(offer, on_air, tried=False)
        return _fewest_symbols(self.lengths(offer.listeners, on_air), lattice)

    def _lattice(self, offer: _Offer, on_air: Sequence[str], tried: bool) -> LatticeFrames | None:
        """Return the lattice frames that serve a superposed pair, as predicted or as `tried`."""
        if len(offer.frames) < 2 or not self.airtime:
            return None
        receives = self._group(offer.frames, offer.listeners).receives
        if tried:
            return tried_lattice_frames(self.airtime, receives, on_air)
        return self.airtime.lattice_frames(receives, on_air)

    def _for_combining(self, grant: Grant) -> Grant | None:
        """Return the grant of a lone frame in the plan's format for combining, if that applies.

        Of two hops whose frames a listener combines, the second is short. That format works only if
        the listener overheard the first hop in its planned format, and without interference.
        """
        ((sender, frame),) = grant.frames.items()
        entry = frame.entries[0]
        hop = self.queue_topology.combined_hops.get((entry.queue.sub_flow, sender))
        if not hop or not frame.plain or entry.failures:
            return None
        packet = entry.packet
        # `sent_for_combining` says that the previous hop used its planned format, and `heard` has
        # the stations that keep an undecoded copy. `hop.shortened` is true on the second hop.
        overheard = packet.sent_for_combining and any(end in packet.heard for end in entry.pending)
        packet.sent_for_combining = not hop.shortened
        if hop.shortened and not overheard:
            return None
        return grant._replace(formats={sender: hop.format}, symbols=hop.symbols)

    def _heaviest(self, chosen: _Choice, offers: list[_Offer], best: _Choice) -> _Choice:
        """Return the best way to extend `chosen` with `offers`, or `best` if none beats that.

        The search is by branch and bound. The bound adds the weights of all candidates whose radios
        are still free.
        """
        for index, offer in enumerate(offers):
            radios = offer.frames.keys() | offer.listeners
            rest = [
                each
                for each in offers[index + 1 :]
                if radios.isdisjoint(each.frames) and radios.isdisjoint(each.listeners)
            ]
            upper_bound = chosen.weight + offer.weight + sum([each.weight for each in rest])
            if upper_bound / chosen.symbols > best.weight_per_symbol:
                extended = self._with(chosen, offer)
                if extended:
                    if extended.weight_per_symbol > best.weight_per_symbol:
                        best = extended
                    best = self._heaviest(extended, rest, best)
        return best

    def _with(self, chosen: _Choice, offer: _Offer) -> _Choice | None:
        """Return `chosen` with `offer` added, or None if they cannot share a slot.

        They cannot if a radio would be used twice, or a listener would get too much interference.
        """
        for sender in offer.frames:
            if chosen.slot.rules_out(sender):
                return None
        slot = chosen.slot.joined_by(self._group(offer.frames, offer.listeners))
        if slot is None:
            return None
        weight = chosen.weight + offer.weight
        offers = [*chosen.offers, offer]
        symbols = slot.duration if self.airtime else 1
        return _Choice(weight, offers, [*chosen.senders, *offer.frames], slot, symbols)

    def _group(self, senders: Iterable[str], listeners: Listeners) -> TransmissionGroup:
        """Return these senders and listeners as a transmission group, for the slot model."""
        key = (*senders, *listeners.items())
        group = self._groups.get(key)
        if group is None:
            # The slot model needs only who sends and listens, so packets and buffers stay unnamed.
            sends = [Send(sender, ()) for sender in senders]
            receives = [Receive(listener, wanted, "") for listener, wanted in listeners.items()]
            group = TransmissionGroup(sends, receives, may_use_lattice=len(sends) == 2)
            self._groups[key] = group
        return group


def _fewest_symbols(lengths: Sequence[float], lattice: LatticeFrames | None) -> float:
    """Return the least of the `lengths` in each modulation, and of that of any lattice frames."""
    return min(*lengths, lattice.symbols) if lattice else min(lengths)
