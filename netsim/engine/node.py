"""What a protocol's process can do as one station, cycle after cycle. Time counts symbols."""

from bisect import bisect_left
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import simpy

from netsim.engine.medium import Air, Frame, Transmission
from netsim.engine.radio import Radio, together
from netsim.engine.scorer import count_differences
from netsim.engine.soft import Soft
from netsim.engine.sources import Sources
from netsim.engine.word import Word

Process = Generator[simpy.Event, Any, Any]
Trace = Callable[[dict[str, Any]], None]


class Node:
    """`send` and `receive` wait for the next time that the given slot of the cycle comes round."""

    def __init__(
        self, env: simpy.Environment, radio: Radio, sources: Sources, trace: Trace | None
    ) -> None:
        self.name, self.radio, self.script = radio.station, radio, sources.script
        self._env, self._medium, self._sources, self._trace = env, radio.medium, sources, trace
        self._relays = self.name in self.script.rehearsal.relays

    def next_packet(self, flow: str) -> Word:
        """A source's fresh packet. Take one for each cycle."""
        return self._sources.next_packet(flow)

    def nothing(self) -> Word:
        """The word that never arrived."""
        shape = (self._medium.replicas, self._sources.bits)
        return Word.known(np.zeros(shape, np.uint8), present=False)

    def send(self, word: Word, slot: int) -> simpy.Event:
        sends = self.script.plan.slots[slot % len(self.script.plan.slots)].sends
        format = next((send.format for send in sends if send.station == self.name), None)
        return self.transmit(self.radio.frame(word, format), slot)

    def receive(
        self, slot: int, senders: Sequence[str], *, every_member: bool = False, ideal: bool = False
    ) -> simpy.Event:
        """Gives the Word that is the XOR of the senders' frames. An `ideal` link never errs."""
        return self._env.process(self._receive(slot, senders, every_member, ideal))

    def listen(self, slot: int, senders: Sequence[str]) -> simpy.Event:
        """Gives the senders' frames undecoded, or None if they are not on the air."""
        return self._env.process(self._listen(slot, senders))

    def decode(self, copies: Sequence[Soft], every_member: bool = False) -> Word:
        """One packet, from all that was heard of it."""
        (word,) = together(self.radio.physical, [self.radio.decode_soft(copies, every_member)])
        sent = [copy for copy in copies if copy.present.any()] or copies
        return self._decided(word, sent[0].frames, sent[0].present)

    def deliver(self, flow: str, word: Word) -> None:
        """Hand over a destination's guess of the flow's next packet."""
        self._sources.deliver(self._last_slot()[0], flow, self.name, (word, self._env.now))
        if self._trace and word.present[0]:
            self._record("deliver", flow=flow, believed_correct=bool(word.ok[0]))

    def transmit(self, transmission: Transmission, slot: int) -> simpy.Event:
        """Like `send`, for any signal."""
        return self._env.process(self._transmit(transmission, slot))

    def _last_slot(self) -> tuple[int, int]:
        """The cycle and the slot that have just ended."""
        cycle, time = divmod(int(self._env.now) - 1, self.script.starts[-1])
        return cycle, bisect_left(self.script.starts, time + 1) - 1

    def _take_part(self, slot: int, transmission: Transmission | None = None) -> Process:
        env, starts, slots = self._env, self.script.starts, len(self.script.slot_symbols)
        slot %= slots
        if delay := (starts[slot] - env.now) % starts[-1]:
            yield env.timeout(delay)
        air = self._medium.air(int(env.now) // starts[-1] * slots + slot)
        air.send(transmission) if transmission else air.occupy(self.name)
        yield env.timeout(self.script.slot_symbols[slot])
        if self._trace and not transmission:
            in_reach = self._medium.network.heard_at(self.name)
            heard = [s for s, sent in air.transmissions.items() if s in in_reach and sent.on[0]]
            self._record("listen", on_air=heard)
        return air

    def _transmit(self, transmission: Transmission, slot: int) -> Process:
        yield from self._take_part(slot, transmission)
        self._sources.spend(transmission)
        if self._trace and transmission.on[0]:
            self._record("send", member=self.radio.members[np.ravel(transmission.member)[0]])
        elif self._trace:
            self._record("silent")

    def _listen(self, slot: int, senders: Sequence[str]) -> Process:
        return self.radio.listen((yield from self._take_part(slot)), senders)

    def _receive(
        self, slot: int, senders: Sequence[str], every_member: bool, ideal: bool
    ) -> Process:
        air: Air = yield from self._take_part(slot)
        frames = air.frames(senders)
        if ideal:
            return self._decided(self._on_air(frames), frames, None)
        (word,) = together(self.radio.physical, [self.radio.decode(air, senders, every_member)])
        return self._decided(word, frames, word.present)

    def _on_air(self, frames: Sequence[Frame]) -> Word:
        """The XOR of what was truly sent."""
        word = self.nothing()
        for frame in frames:
            word ^= word if frame.truth is None else Word.known(frame.truth, frame.on)
        return replace(word, terms=frames[0].terms) if len(frames) == 1 else word

    def _decided(self, word: Word, frames: Sequence[Frame], scored: np.ndarray | None) -> Word:
        if self._relays and scored is not None and frames:
            truth = reduce(np.bitwise_xor, [f.truth for f in frames if f.truth is not None])
            errors = count_differences(word.payload, truth)[scored]
            self._sources.scorer.decoded(self.name, scored.nonzero()[0], errors)
        if self._trace and word.present[0]:
            senders = [frame.sender for frame in frames]
            self._record("decode", senders=senders, believed_correct=bool(word.ok[0]))
        return word

    def _record(self, event: str, **details: Any) -> None:
        assert self._trace is not None
        cycle, slot = self._last_slot()
        self._trace(
            {"cycle": cycle + 1, "slot": slot + 1, "node": self.name, "event": event} | details
        )
