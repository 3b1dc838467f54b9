"""The interface through which a protocol's SimPy process acts as one station.

A process sends, receives and delivers words (packets, or XORs of packets) in the slots of a
repeating cycle. It does so for many independent copies of the network at once, the replicas.
Simulated time counts symbols. docs/extending.md describes the calls that plug-ins may use.

The plan is the protocol's schedule for one cycle. It gives each frame's format, which is its
modulation and coding scheme. Soft values are received samples that have not been decoded.
"""

from bisect import bisect_left
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from netsim.engine.instants import TAKING, LateTimeout
from netsim.engine.radio import Radio, decode_in_batches
from netsim.engine.slot_state import FrameInfo, SlotState, Transmission
from netsim.engine.soft_buffers import keep_failed, stacked
from netsim.engine.soft_values import SoftValues
from netsim.engine.sources import Sources
from netsim.engine.word import Word
from netsim.errors import InputError
from netsim.link.format import Format
from phy.analysis.bit_errors import count_differences
from phy.arrays import Bits, Mask, Samples

Process = Generator[simpy.Event, Any, Any]
"""A SimPy process: a generator that yields the events that it waits for."""
Trace = Callable[[dict[str, Any]], None]
"""A function that is called with each event of the first replica, for `--trace`."""


class Node:
    """One station, as its process sees it. A station is a single node or an array of nodes.

    The methods that take a `slot` act the next time that this slot of the cycle comes round, and
    return an event for the process to yield. Slots are counted from 0.
    """

    def __init__(
        self, env: simpy.Environment, radio: Radio, sources: Sources, trace: Trace | None
    ) -> None:
        self.name = radio.station
        self.radio = radio
        self.compiled_plan = sources.compiled_plan
        self._env = env
        self._medium = radio.medium
        self._sources = sources
        self._trace = trace
        self.idle = sources.idle
        """Under traffic, for each flow, (replicas,): True where no packet is on its way."""
        self.combines_retries = sources.combines_retries
        """Whether a destination adds a retry to the failed attempts of the same packet."""
        self.replicas = radio.medium.replicas
        self.rng = radio.medium.rng
        self._sending_antennas = radio.physical.sending_antennas(
            radio.medium.network.antennas(self.name)
        )
        self._is_relay = self.name in self.compiled_plan.verification.relays

    def next_packet(self, flow: str) -> Word:
        """Return a source's next packet. Take as many in each cycle as the plan's `packets`."""
        return self._sources.next_packet(flow)

    def wait(self, slot: int) -> simpy.Event:
        """Wait until `slot` starts and all acknowledgements up to then have been processed."""
        return LateTimeout(self._env, self._time_until(slot), TAKING)

    def nothing(self) -> Word:
        """Return a word of zeros that is absent in every replica, as if nothing had arrived."""
        shape = (self._medium.replicas, self._sources.bits)
        return Word.known(np.zeros(shape, np.uint8), present=False)

    def word(self, payload: Bits, present: Mask | bool = True, ok: Mask | bool = True) -> Word:
        """Make a word from a `payload` of shape (replicas, payload bits).

        Where `present` is False, nothing is sent or delivered. `ok` says where the station believes
        the bits to be right.
        """
        payload = np.asarray(payload, np.uint8)
        shape = (self.replicas, self._sources.bits)
        if payload.shape != shape:
            raise InputError(f"A word needs a payload of shape {shape}, not {payload.shape}.")
        word = Word.known(payload, present, ok)
        return word.only_where(word.present)

    def send(self, word: Word, slot: int, header: Any = None) -> simpy.Event:
        """Encode and send a word in `slot`, in the format that the plan gives.

        The `header` reaches listeners without error.
        """
        return self._env.process(self._send(replace(word, header=header), slot))

    def send_samples(self, samples: Samples, slot: int, header: Any = None) -> simpy.Event:
        """Send raw samples of shape (replicas, symbols) in `slot`, from the first antenna.

        A mean power of 1 is the symbol energy Es of an ordinary frame.
        """
        format = self._format(slot) or self.radio.physical.format
        samples = np.asarray(samples)
        symbols = self.radio.physical.symbols(format)
        shape = (self.replicas, symbols)
        if samples.shape != shape:
            raise InputError(f"send_samples needs samples of shape {shape}, not {samples.shape}.")
        dtype = np.complex64 if np.iscomplexobj(samples) else np.float32
        signal = np.zeros((self.replicas, self._sending_antennas, symbols), dtype)
        signal[:, 0] = samples
        sending = np.abs(samples).sum(axis=1) > 0  # a row of zeros is silence
        frame = FrameInfo(self.name, format, sending, header=header)
        # A `Transmission` takes a function that returns its samples, and `signal.view` is one.
        return self.transmit(Transmission(self.name, signal.view, (frame,), frame.on), slot)

    def onward(self, slot: int) -> Process:
        """Wait for `slot`, and return the power with which each member reaches its listeners.

        The members are the nodes of an array. The result is (members, replicas), and `selection:
        max_min` chooses the sending member by it. For a single node or another rule of selection,
        nothing is waited for, and the result is infinity, which limits no member.
        """
        if self.radio.physical.selection != "max_min" or len(self.radio.members) == 1:
            return np.inf
        state = yield from self._wait_for(slot)
        compiled_plan = self.compiled_plan
        receives = [r for r in compiled_plan.plan.slots[slot].receives if self.name in r.senders]
        # Stations that only overhear the frame do not affect the choice of the member.
        # `writes` and `into` name the registers (buffers) that a reception fills.
        addressed = [r for r in receives if r.writes or r.into in compiled_plan.amplified]
        return self.radio.onward(state, [step.station for step in addressed or receives])

    def _send(self, word: Word, slot: int) -> Process:
        """The process behind `send`: select the sending member, encode the word and transmit it."""
        onward = yield from self.onward(slot)
        # No member's selection metric may exceed its power at the listeners.
        word = word.with_metric_capped(onward)
        yield from self._transmit(self.radio.frame(word, self._format(slot)), slot)

    def _format(self, slot: int) -> Format | None:
        """Return the format that the plan gives this station in `slot`, or None for the default."""
        sends = self.compiled_plan.plan.slots[slot % len(self.compiled_plan.plan.slots)].sends
        return next((send.format for send in sends if send.station == self.name), None)

    def receive(
        self, slot: int, senders: Sequence[str], *, every_member: bool = False, ideal: bool = False
    ) -> simpy.Event:
        """Listen in `slot` and decode.

        The event's value is the word, which for two senders is the XOR of their frames. With
        `every_member`, all members of an array decode. An `ideal` reception has no errors.
        """
        return self._env.process(self._receive(slot, senders, every_member, ideal))

    def listen(self, slot: int, senders: Sequence[str]) -> simpy.Event:
        """Listen in `slot` without decoding.

        The event's value is the `SoftValues`, or None if none of the senders transmits.
        """
        return self._env.process(self._listen(slot, senders))

    def decode(self, *copies: SoftValues, every_member: bool = False) -> Word:
        """Decode one packet from all these received copies of it together."""
        (word,) = decode_in_batches(
            self.radio.physical, [self.radio.decode_soft(copies, every_member)]
        )
        return self._report_decision(word, copies[0].frames, copies[0].present)

    def decode_attempt(
        self, register: str, copies: Sequence[SoftValues], every_member: bool = False
    ) -> Word:
        """Decode the packet that is due in `register` together with its failed attempts.

        The copies are kept for the next attempt wherever this one fails too.
        """
        cycle, _ = self._last_slot()
        physical = self.radio.physical
        buffers = self._sources.soft_buffers(cycle, register, self.name)
        earlier = stacked(buffers, copies[0], physical)
        (word,) = decode_in_batches(
            physical, [self.radio.decode_soft(copies, every_member, earlier)]
        )
        keep_failed(buffers, copies, word.ok)
        return self._report_decision(word, copies[0].frames, copies[0].present)

    def deliver(self, flow: str, word: Word, number: int | None = None) -> None:
        """Hand the scorer a destination's guess of a packet of `flow`.

        `number` is the packet's index within the cycle. Without it, packets are taken in order.
        """
        cycle, _ = self._last_slot()
        self._sources.deliver(cycle, flow, self.name, (word, self._env.now), number)
        if self._trace and word.present[0]:
            self._record("deliver", flow=flow, believed_correct=bool(word.ok[0]))

    def transmit(self, transmission: Transmission, slot: int) -> simpy.Event:
        """Put a ready-made transmission on the air in `slot`."""
        return self._env.process(self._transmit(transmission, slot))

    def _last_slot(self) -> tuple[int, int]:
        """Return the numbers of the cycle and of the slot that has just ended."""
        cycle, time = divmod(int(self._env.now) - 1, self.compiled_plan.starts[-1])
        return cycle, bisect_left(self.compiled_plan.starts, time + 1) - 1

    def _time_until(self, slot: int) -> float:
        """Return the symbols until `slot` next starts, which is 0 if it starts now."""
        starts = self.compiled_plan.starts
        cycle_symbols = starts[-1]
        start = starts[slot % len(self.compiled_plan.slot_symbols)]
        return (start - self._env.now) % cycle_symbols

    def _wait_for(self, slot: int) -> Process:
        """Wait until `slot` starts, and return its state."""
        env = self._env
        starts = self.compiled_plan.starts
        slots = len(self.compiled_plan.slot_symbols)
        if delay := self._time_until(slot):
            yield env.timeout(delay)
        cycle = int(env.now) // starts[-1]
        return self._medium.slot_state(cycle * slots + slot % slots, env.now)

    def _take_part(self, slot: int, transmission: Transmission | None = None) -> Process:
        """Use the radio for all of `slot`, to transmit or else to listen, and return its state."""
        state = yield from self._wait_for(slot)
        if transmission:
            state.send(transmission)
        else:
            state.occupy(self.name)
        yield self._env.timeout(
            self.compiled_plan.slot_symbols[slot % len(self.compiled_plan.slot_symbols)]
        )
        if self._trace and not transmission:
            in_reach = self._medium.network.heard_at(self.name)
            heard = [s for s, sent in state.transmissions.items() if s in in_reach and sent.on[0]]
            self._record("listen", on_air=heard)
        return state

    def _transmit(self, transmission: Transmission, slot: int) -> Process:
        """The process behind `transmit`: occupy the slot, and count the energy."""
        yield from self._take_part(slot, transmission)
        self._sources.spend(transmission)
        if self._trace and transmission.on[0]:
            self._record("send", member=self.radio.members[np.ravel(transmission.member)[0]])
        elif self._trace:
            self._record("silent")

    def _listen(self, slot: int, senders: Sequence[str]) -> Process:
        """The process behind `listen`, which returns the soft values when the slot ends."""
        state = yield from self._take_part(slot)
        return self.radio.listen(state, senders)

    def _receive(
        self, slot: int, senders: Sequence[str], every_member: bool, ideal: bool
    ) -> Process:
        """The process behind `receive`, which returns the decoded word when the slot ends."""
        state: SlotState = yield from self._take_part(slot)
        frames = state.frames(senders)
        if ideal:
            return self._report_decision(self._on_air(frames), frames, None)
        (word,) = decode_in_batches(
            self.radio.physical, [self.radio.decode(state, senders, every_member)]
        )
        return self._report_decision(word, frames, word.present)

    def _on_air(self, frames: Sequence[FrameInfo]) -> Word:
        """Return the superposition of the payloads that were truly sent, for an ideal reception."""
        if not frames:
            return self.nothing()
        truths = []
        for frame in frames:
            if frame.truth is None:
                raise InputError(
                    f'"{self.name}" cannot receive from "{frame.sender}" ideally: raw samples have '
                    "no payload to hand over. Listen to them, and use protocol.broadcast simulated."
                )
            truths.append(frame.truth)
        payload = self.radio.physical.superposition(truths, frames[0].format)
        word = Word.known(payload, np.any([frame.on for frame in frames], axis=0))
        return replace(word, terms=frames[0].terms) if len(frames) == 1 else word

    def _report_decision(
        self, word: Word, frames: Sequence[FrameInfo], scored: np.ndarray | None
    ) -> Word:
        """Score a relay's decision, trace it, and return `word` unchanged.

        `scored` is a mask of the replicas in which the decision counts, or None for none.
        """
        truths = [frame.truth for frame in frames if frame.truth is not None]
        if self._is_relay and scored is not None and truths:
            truth = self.radio.physical.superposition(truths, frames[0].format)
            errors = count_differences(word.payload, truth)[scored]
            self._sources.scorer.decoded(self.name, scored.nonzero()[0], errors)
        if self._trace and word.present[0]:
            senders = [frame.sender for frame in frames]
            self._record("decode", senders=senders, believed_correct=bool(word.ok[0]))
        return word

    def _record(self, event: str, **details: Any) -> None:
        """Pass an event to the trace, with cycles and slots counted from 1."""
        assert self._trace is not None
        cycle, slot = self._last_slot()
        self._trace(
            {"cycle": cycle + 1, "slot": slot + 1, "node": self.name, "event": event} | details
        )
