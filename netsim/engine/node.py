"""The interface through which a protocol's SimPy process acts as one station.

A process sends, receives and delivers words (packets, or XORs of packets) in the slots of a
repeating cycle. It does so for many independent copies of the network at once, the replicas.
Simulated time counts symbols. docs/extending.md describes the calls that plug-ins may use.

The plan is the protocol's schedule for one cycle. It gives each frame's format, which is its
modulation and coding scheme. Soft values are received samples that have not been decoded.

A register is a station's named buffer for one word, and each packet of a cycle has its own. In a
word, `present` marks the replicas in which it arrived, and `ok` those in which it also passed its
check. In a frame, `on` marks those in which it is sent, and `truth` is the payload that was sent.
The scorer counts the results, and the trace is a log of the events of replica 0.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from netsim.engine.activity import PLAIN
from netsim.engine.instants import CLOSING, FORWARDING, TAKING, LateTimeout
from netsim.engine.radio import Radio, decode_in_batches
from netsim.engine.slot_state import FrameInfo, SlotState, Transmission
from netsim.engine.soft_buffers import keep_failed, stacked
from netsim.engine.soft_values import SoftValues
from netsim.engine.sources import Sources, Trace
from netsim.engine.word import Word
from netsim.errors import InputError
from netsim.link.format import Format
from netsim.topology.cables import port_of
from phy.analysis.bit_errors import count_differences
from phy.arrays import Bits, Mask, Samples

__all__ = ["Node", "Process", "Trace"]

Process = Generator[simpy.Event, Any, Any]
"""A SimPy process: a generator that yields the events that it waits for."""


class Node:
    """One station, as its process sees it. A station is a single node or an array of nodes.

    The methods that take a `slot` act the next time that this slot of the cycle comes round, and
    return an event for the process to yield. Slots are counted from 0. `nodes` holds the nodes of
    all stations by name, for the cables between them.
    """

    def __init__(
        self,
        env: simpy.Environment,
        radio: Radio,
        sources: Sources,
        nodes: Mapping[str, "Node"],
    ) -> None:
        self._nodes = nodes
        self._cycles_ended = 0
        """The number of cycles that are complete when the latest `end_of_cycle` event fires."""
        self.on_cable: Callable[[Word], None] = lambda word: None
        """The function that is called with each word that a cable brings. A process sets it."""
        self.name = radio.station
        self.radio = radio
        self.compiled_plan = sources.compiled_plan
        self._env = env
        self._medium = radio.medium
        self._sources = sources
        self._trace = sources.trace
        self._activity = sources.scorer.activity
        self._last_heard: dict[tuple[str, str, str, int], Mask] = {}
        """The links of the latest reception, to which the next decision is charged. Each is (its
        sender, this station, the modulation, the code bits), with the replicas that use it."""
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

    def wait_for_cables(self, slot: int) -> simpy.Event:
        """Wait until `slot` starts, and cables have brought all that was sent up to then."""
        return LateTimeout(self._env, self._time_until(slot), FORWARDING)

    def end_of_cycle(self) -> simpy.Event:
        """Wait until the present cycle's last slot is over. Its packets can still be delivered."""
        self._cycles_ended = max(self._cycles_ended, self._sources.cycle) + 1
        end = self._cycles_ended * self.compiled_plan.starts[-1]
        return LateTimeout(self._env, end - self._env.now, CLOSING)

    def send_by_cable(self, word: Word, listener: str, header: Any = None) -> None:
        """Hand a word to the `on_cable` of another station at once. The cable may erase it.

        A word that failed its check stays marked so. The `header` arrives in `word.header`.
        """
        # The cable's delivery ratio, or 0 without a cable. A port is a station's wired interface.
        delivery = self._medium.network.delivery(port_of(self.name), listener)
        if not delivery:
            raise InputError(
                f'A process of "{self.name}" uses a cable to "{listener}". It has none.'
            )
        present = word.present
        if delivery < 1:
            present = present & (self.rng.random(self.replicas) < delivery)
        self._activity.by_cable[self.name, listener, False] += present
        self._activity.by_cable[self.name, listener, True] += word.present & ~present
        if self._trace and word.present[0]:
            self._record("cable", to=listener, arrived=bool(present[0]))
        arrived = Word.known(word.payload, present, word.ok).only_where(present)
        self._nodes[listener].on_cable(replace(arrived, header=header))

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
        index = self._sources.deliver(cycle, flow, self.name, (word, self._env.now), number)
        if self._trace and word.present[0]:
            register = self.compiled_plan.plan.registers(flow)[index]
            # The lag is the number of cycles since the source took the packet.
            lag = self.compiled_plan.verification.lags.get((register, self.name), 0)
            packets = self._sources.packets_in(register, cycle - lag)
            self._record("deliver", flow=flow, believed_correct=bool(word.ok[0]), packets=packets)

    def transmit(self, transmission: Transmission, slot: int) -> simpy.Event:
        """Put a ready-made transmission on the air in `slot`."""
        return self._env.process(self._transmit(transmission, slot))

    def _last_slot(self) -> tuple[int, int]:
        """Return the numbers of the cycle and of the slot that has just ended."""
        return self._sources.slot_before(self._env.now)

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
        yield self._env.timeout(self._symbols_of(slot))
        return state

    def _symbols_of(self, slot: int) -> int:
        """Return the length of `slot` in symbols."""
        return self.compiled_plan.slot_symbols[slot % len(self.compiled_plan.slot_symbols)]

    def _transmit(self, transmission: Transmission, slot: int) -> Process:
        """The process behind `transmit`: occupy the slot, and count the energy and the time."""
        yield from self._take_part(slot, transmission)
        self._sources.spend(transmission)
        self._sources.scorer.sent(transmission.on)
        slot %= len(self.compiled_plan.slot_symbols)
        # A protocol's own process may send where its plan has no frame.
        kind = self.compiled_plan.frame_kinds.get((slot, self.name), PLAIN)
        members, symbols = self.radio.members, self._symbols_of(slot)
        for index, member in enumerate(members):
            sends = transmission.on
            if len(members) > 1:
                sends = sends & (transmission.member == index)
            self._activity.sent[member, kind, symbols] += sends
        if self._trace and transmission.on[0]:
            unit = self.radio.physical.time_unit
            self._record(
                "send",
                time=round((self._env.now - symbols) / unit, 6),
                duration=round(symbols / unit, 6),
                member=members[np.ravel(transmission.member)[0]],
                packets=self._packets_sent(transmission),
            )
        elif self._trace:
            self._record("silent")

    def _packets_sent(self, transmission: Transmission) -> list[str]:
        """Return the names of the packets in the frame that the first replica has just sent.

        Of a protocol's own process, only the flows that it serves in the slot are known.
        """
        cycle, slot = self._last_slot()
        frame = slot, self.name
        verification = self.compiled_plan.verification
        # `mixed` has the register and the age in cycles of each packet in a frame, and `carries`
        # has only the names of their flows.
        if frame not in verification.mixed:
            return list(verification.carries.get(frame, ()))
        step = next(s for s in self.compiled_plan.plan.slots[slot].sends if s.station == self.name)
        # Under `on_failure: omit`, the header's terms tell which registers were left out.
        terms = zip(step.xor, transmission.frames[0].terms, strict=False)
        omitted = {register for register, term in terms if not term.included[0]}
        return [
            name
            for register, age in verification.mixed[frame]
            if register not in omitted
            for name in self._sources.packets_in(register, cycle - age)
        ]

    def _hear(self, slot: int, senders: Sequence[str]) -> Process:
        """Listen to `senders` for all of `slot`, count that time, and return the slot's state."""
        state: SlotState = yield from self._take_part(slot)
        on_air, symbols = state.transmissions, self._symbols_of(slot)
        heard = [on_air[sender] for sender in senders if sender in on_air]
        # `heard` holds one frame, or two superposed ones, which count as one reception.
        if heard:
            self._activity.received[self.name, symbols] += heard[0].on | heard[-1].on
        self._last_heard = {}
        for sent in heard:
            format = sent.frames[0].format
            link = sent.station, self.name, format.modulation, format.bits
            self._last_heard[link] = sent.on
            # The key ends with the duration and whether the frame was lost, which is not yet known.
            self._activity.carried[*link, symbols, None] += sent.on
        if self._trace:
            in_reach = self._medium.network.heard_at(self.name)
            audible = [s for s, sent in on_air.items() if s in in_reach and sent.on[0]]
            self._record("listen", on_air=audible, senders=[s.station for s in heard if s.on[0]])
        return state

    def _listen(self, slot: int, senders: Sequence[str]) -> Process:
        """The process behind `listen`, which returns the soft values when the slot ends."""
        state = yield from self._hear(slot, senders)
        return self.radio.listen(state, senders)

    def _receive(
        self, slot: int, senders: Sequence[str], every_member: bool, ideal: bool
    ) -> Process:
        """The process behind `receive`, which returns the decoded word when the slot ends."""
        state: SlotState = yield from self._hear(slot, senders)
        frames = state.frames(senders)
        if ideal:
            word = self._on_air(frames)
            return self._report_decision(word, frames, word.present, is_ideal=True)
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
        self, word: Word, frames: Sequence[FrameInfo], made: Mask, is_ideal: bool = False
    ) -> Word:
        """Count a decision on `frames` for its links and for a relay, trace it, and return `word`.

        `made` is a mask of the replicas in which there was something to decide.
        """
        lost = ~word.ok
        if truths := [frame.truth for frame in frames if frame.truth is not None]:
            truth = self.radio.physical.superposition(truths, frames[0].format)
            errors = count_differences(word.payload, truth)
            lost |= errors > 0
            if self._is_relay and not is_ideal:
                self._sources.scorer.decoded(self.name, made.nonzero()[0], errors[made])
        for link, in_use in self._last_heard.items():
            # Count lost (True) and good frames. Their duration is 0, since `_hear` has counted it.
            decided = made & in_use
            self._activity.carried[*link, 0, True] += decided & lost
            self._activity.carried[*link, 0, False] += decided & ~lost
        if self._trace and word.present[0]:
            senders = [frame.sender for frame in frames]
            believed, correct = bool(word.ok[0]), not lost[0]
            self._record("decode", senders=senders, believed_correct=believed, correct=correct)
        return word

    def _record(self, event: str, **details: Any) -> None:
        """Pass an event of the slot that has just ended to the trace."""
        self._sources.record(self._env.now, self.name, event, **details)
