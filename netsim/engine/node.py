"""What a protocol's process can do as one station, cycle after cycle."""

from collections.abc import Callable, Generator, Sequence
from typing import Any

import numpy as np
import simpy

from netsim.engine.medium import Air, Transmission
from netsim.engine.radio import Radio
from netsim.engine.scorer import Scorer
from netsim.engine.word import Word

Process = Generator[simpy.Event, Any, Any]
Trace = Callable[[dict[str, Any]], None]


class Node:
    """`send` and `receive` wait for the next time that the given slot of the cycle comes round."""

    def __init__(self, radio: Radio, scorer: Scorer, cycle_slots: int, trace: Trace | None) -> None:
        self.name, self.radio = radio.station, radio
        self._medium, self._scorer, self._cycle_slots = radio.medium, scorer, cycle_slots
        self._trace = trace

    def next_packet(self, flow: str) -> Word:
        """A source's fresh packet. Take one for each cycle."""
        return self._scorer.next_packet(flow)

    def nothing(self) -> Word:
        """The word that never arrived."""
        shape = (self._medium.replicas, self._medium.physical.code.payload_bits)
        return Word.known(np.zeros(shape, np.uint8), present=False)

    def send(self, word: Word, slot: int) -> simpy.Event:
        return self.transmit(self.radio.frame(word), slot)

    def receive(
        self, slot: int, senders: Sequence[str], *, every_member: bool = False, ideal: bool = False
    ) -> simpy.Event:
        """Gives the Word that is the XOR of the senders' frames. An `ideal` link never errs."""
        return self._medium.env.process(self._receive(slot, senders, every_member, ideal))

    def deliver(self, flow: str, word: Word) -> None:
        """Hand over a destination's guess of the flow's next packet."""
        self._scorer.deliver(self._last_cycle, flow, self.name, word)
        if self._trace and word.present[0]:
            self._record("deliver", flow=flow, believed_correct=bool(word.ok[0]))

    def transmit(self, transmission: Transmission, slot: int) -> simpy.Event:
        """Like `send`, for any signal."""
        return self._medium.env.process(self._transmit(transmission, slot))

    def listen(self, slot: int) -> simpy.Event:
        """Gives the slot's Air, undecoded."""
        return self._medium.env.process(self._listen(slot))

    @property
    def _last_cycle(self) -> int:
        """The cycle of the slot that has just ended."""
        return (int(self._medium.env.now) - 1) // self._cycle_slots

    def _wait_for(self, slot: int) -> Process:
        env = self._medium.env
        if delay := (slot - env.now) % self._cycle_slots:
            yield env.timeout(delay)

    def _transmit(self, transmission: Transmission, slot: int) -> Process:
        yield from self._wait_for(slot)
        yield self.radio.transmit(transmission)
        if self._trace and transmission.on[0]:
            self._record("send", member=self.radio.members[np.ravel(transmission.member)[0]])
        elif self._trace:
            self._record("silent")

    def _listen(self, slot: int) -> Process:
        yield from self._wait_for(slot)
        air: Air = yield self.radio.listen()
        if self._trace:
            in_reach = self._medium.network.heard_at(self.name)
            heard = [s for s, sent in air.transmissions.items() if s in in_reach and sent.on[0]]
            self._record("listen", on_air=heard)
        return air

    def _receive(
        self, slot: int, senders: Sequence[str], every_member: bool, ideal: bool
    ) -> Process:
        air = yield from self._listen(slot)
        if ideal:
            word = self._scorer.on_air(air, senders)
        else:
            word = self.radio.decode(air, senders, every_member)
            self._scorer.decoded(self._last_cycle, self.name, air, senders, word)
        if self._trace and word.present[0]:
            self._record("decode", senders=list(senders), believed_correct=bool(word.ok[0]))
        return word

    def _record(self, event: str, **details: Any) -> None:
        assert self._trace is not None
        cycle, slot = divmod(int(self._medium.env.now) - 1, self._cycle_slots)
        self._trace(
            {"cycle": cycle + 1, "slot": slot + 1, "node": self.name, "event": event} | details
        )
