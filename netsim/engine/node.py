"""What a protocol's process can do as one station, cycle after cycle. Time counts symbols."""

from bisect import bisect_left
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import simpy

from netsim.engine.instants import TAKING, LateTimeout
from netsim.engine.radio import Radio, decode_in_batches
from netsim.engine.slot_state import FrameInfo, SlotState, Transmission
from netsim.engine.soft_values import SoftValues
from netsim.engine.sources import Sources
from netsim.engine.word import Word
from netsim.errors import InputError
from netsim.link.format import Format
from phy.analysis.bit_errors import count_differences
from phy.arrays import Bits, Mask, Samples

Process = Generator[simpy.Event, Any, Any]
Trace = Callable[[dict[str, Any]], None]


class Node:
    """`send` and `receive` wait for the next time that the given slot of the cycle comes round."""

    def __init__(
        self, env: simpy.Environment, radio: Radio, sources: Sources, trace: Trace | None
    ) -> None:
        self.name, self.radio, self.compiled_plan = radio.station, radio, sources.compiled_plan
        self._env, self._medium, self._sources, self._trace = env, radio.medium, sources, trace
        self.idle = sources.idle
        self.replicas, self.rng = radio.medium.replicas, radio.medium.rng
        self._sending_antennas = radio.physical.sending_antennas(
            radio.medium.network.antennas(self.name)
        )
        self._relays = self.name in self.compiled_plan.verification.relays

    def next_packet(self, flow: str) -> Word:
        """A source's fresh packet. Take as many in each cycle as the plan says."""
        return self._sources.next_packet(flow)

    def wait(self, slot: int) -> simpy.Event:
        """Wait until the given slot of the cycle starts, and all acknowledgements so far are in."""
        return LateTimeout(self._env, self._time_until(slot), TAKING)

    def nothing(self) -> Word:
        """The word that never arrived."""
        shape = (self._medium.replicas, self._sources.bits)
        return Word.known(np.zeros(shape, np.uint8), present=False)

    def word(self, payload: Bits, present: Mask | bool = True, ok: Mask | bool = True) -> Word:
        """From (replicas, payload bits). Where not `present`, nothing is sent or delivered."""
        payload = np.asarray(payload, np.uint8)
        if payload.shape != (shape := (self.replicas, self._sources.bits)):
            raise InputError(f"A word needs a payload of shape {shape}, not {payload.shape}.")
        word = Word.known(payload, present, ok)
        return word.only_where(word.present)

    def send(self, word: Word, slot: int, header: Any = None) -> simpy.Event:
        """In the format that the plan gives. The `header` reaches listeners without error."""
        return self._env.process(self._send(replace(word, header=header), slot))

    def send_samples(self, samples: Samples, slot: int, header: Any = None) -> simpy.Event:
        """Any (replicas, symbols). A mean power of 1 is the Es of a frame."""
        format, samples = self._format(slot) or self.radio.physical.format, np.asarray(samples)
        if samples.shape != (shape := (self.replicas, self.radio.physical.symbols(format))):
            raise InputError(f"send_samples needs samples of shape {shape}, not {samples.shape}.")
        signal = np.zeros(
            (shape[0], self._sending_antennas, shape[1]),
            np.complex64 if np.iscomplexobj(samples) else np.float32,
        )
        signal[:, 0] = samples
        frame = FrameInfo(self.name, format, np.abs(samples).sum(axis=1) > 0, header=header)
        return self.transmit(Transmission(self.name, signal.view, (frame,), frame.on), slot)

    def onward(self, slot: int) -> Process:
        """Gives how well each member reaches the slot's listeners, if that is to choose one."""
        if self.radio.physical.selection != "max_min" or len(self.radio.members) == 1:
            return np.inf
        state = yield from self._wait_for(slot)
        heard = [r for r in self.compiled_plan.plan.slots[slot].receives if self.name in r.senders]
        # Those that only overhear have no say.
        taken = [r for r in heard if r.writes or r.into in self.compiled_plan.amplified] or heard
        return self.radio.onward(state, [step.station for step in taken])

    def _send(self, word: Word, slot: int) -> Process:
        word = word.with_metric_capped((yield from self.onward(slot)))
        yield from self._transmit(self.radio.frame(word, self._format(slot)), slot)

    def _format(self, slot: int) -> Format | None:
        sends = self.compiled_plan.plan.slots[slot % len(self.compiled_plan.plan.slots)].sends
        return next((send.format for send in sends if send.station == self.name), None)

    def receive(
        self, slot: int, senders: Sequence[str], *, every_member: bool = False, ideal: bool = False
    ) -> simpy.Event:
        """Gives the Word that is the XOR of the senders' frames. An `ideal` link never errs."""
        return self._env.process(self._receive(slot, senders, every_member, ideal))

    def listen(self, slot: int, senders: Sequence[str]) -> simpy.Event:
        """Gives the senders' frames undecoded, or None if they are not on the air."""
        return self._env.process(self._listen(slot, senders))

    def decode(self, *copies: SoftValues, every_member: bool = False) -> Word:
        """One packet, from all that was heard of it."""
        (word,) = decode_in_batches(
            self.radio.physical, [self.radio.decode_soft(copies, every_member)]
        )
        return self._decided(word, copies[0].frames, copies[0].present)

    def deliver(self, flow: str, word: Word, number: int | None = None) -> None:
        """Hand over a destination's guess of the flow's next packet, or the cycle's `number`."""
        self._sources.deliver(self._last_slot()[0], flow, self.name, (word, self._env.now), number)
        if self._trace and word.present[0]:
            self._record("deliver", flow=flow, believed_correct=bool(word.ok[0]))

    def transmit(self, transmission: Transmission, slot: int) -> simpy.Event:
        """Like `send`, for any signal."""
        return self._env.process(self._transmit(transmission, slot))

    def _last_slot(self) -> tuple[int, int]:
        """The cycle and the slot that have just ended."""
        cycle, time = divmod(int(self._env.now) - 1, self.compiled_plan.starts[-1])
        return cycle, bisect_left(self.compiled_plan.starts, time + 1) - 1

    def _time_until(self, slot: int) -> float:
        starts = self.compiled_plan.starts
        return (starts[slot % len(self.compiled_plan.slot_symbols)] - self._env.now) % starts[-1]

    def _wait_for(self, slot: int) -> Process:
        env, starts, slots = (
            self._env,
            self.compiled_plan.starts,
            len(self.compiled_plan.slot_symbols),
        )
        if delay := self._time_until(slot):
            yield env.timeout(delay)
        return self._medium.slot_state(int(env.now) // starts[-1] * slots + slot % slots)

    def _take_part(self, slot: int, transmission: Transmission | None = None) -> Process:
        state = yield from self._wait_for(slot)
        state.send(transmission) if transmission else state.occupy(self.name)
        yield self._env.timeout(
            self.compiled_plan.slot_symbols[slot % len(self.compiled_plan.slot_symbols)]
        )
        if self._trace and not transmission:
            in_reach = self._medium.network.heard_at(self.name)
            heard = [s for s, sent in state.transmissions.items() if s in in_reach and sent.on[0]]
            self._record("listen", on_air=heard)
        return state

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
        state: SlotState = yield from self._take_part(slot)
        frames = state.frames(senders)
        if ideal:
            return self._decided(self._on_air(frames), frames, None)
        (word,) = decode_in_batches(
            self.radio.physical, [self.radio.decode(state, senders, every_member)]
        )
        return self._decided(word, frames, word.present)

    def _on_air(self, frames: Sequence[FrameInfo]) -> Word:
        """The XOR of what was truly sent."""
        word = self.nothing()
        for frame in frames:
            word ^= word if frame.truth is None else Word.known(frame.truth, frame.on)
        return replace(word, terms=frames[0].terms) if len(frames) == 1 else word

    def _decided(self, word: Word, frames: Sequence[FrameInfo], scored: np.ndarray | None) -> Word:
        truths = [frame.truth for frame in frames if frame.truth is not None]
        if self._relays and scored is not None and truths:
            truth = reduce(np.bitwise_xor, truths)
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
