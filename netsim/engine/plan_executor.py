"""The default process of a station, which executes its steps of the plan cycle after cycle.

The steps are defined in `netsim.plan.steps`. They read and write the station's registers: named
places, each of which holds a word (the decoded bits of a packet, or of an XOR of packets) or soft
values (undecoded samples). A station is a single node, or an array of nodes that act as one. Every
value covers many independent copies of the network, the replicas.

The plan is the protocol's repeating schedule, and a cycle is one pass through its slots. Side
information is a word that a station already holds, with which it undoes an XOR.

A `Send` transmits the XOR of its registers `xor`, and may save that word in the register `keep`, or
its operands in `keep_each`. A `Receive` decodes into the register `into`, a `Listen` stores soft
values there, and the operations in `then` follow. A crossing is a packet's hop by cable. A word is
`present` in the replicas in which it arrived, and `ok` where it also passed its check. Its `terms`
list the packets of an XOR from which the sender may have left some out.
"""

from collections import defaultdict, deque
from functools import reduce
from operator import xor

import numpy as np

from netsim.engine.node import Node, Process
from netsim.engine.soft_values import SoftValues
from netsim.engine.word import Word, drop_failed_words, xor_with_header
from netsim.plan.steps import (
    Cancel,
    Combine,
    Decode,
    DecodeJointly,
    Listen,
    Operation,
    Receive,
    Repair,
    Send,
)


class PlanExecutor:
    """One station's registers, and the code that carries out each kind of step on them."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._compiled_plan = node.compiled_plan
        self._physical = node.radio.physical
        self._flows = {
            name: (flow, number)
            for flow in node.radio.medium.network.flows
            for number, name in enumerate(node.compiled_plan.plan.registers(flow.name))
        }
        """For each register that holds a flow's packet: the flow, and the packet's index in a
        cycle."""
        # A copy's age is the number of newer receptions into its register when it is decoded.
        oldest_age = 0
        for (station, _), ages in node.compiled_plan.verification.ages.items():
            if station == node.name:
                oldest_age = max([oldest_age, *ages])
        depth = 1 + oldest_age
        self._history: dict[str, deque[SoftValues | None]] = defaultdict(
            lambda: deque([None] * depth, depth)
        )
        """The latest soft values of each register, newest first, for combining across cycles."""
        self._every_member = node.name in node.compiled_plan.combining
        """Whether all nodes of an array must decode each frame, because words will be combined."""
        self._registers: dict[str, Word | SoftValues | None] = {}
        self._combine_retries = self._last_writers() if node.combines_retries else []
        """The steps and operations that decode a packet together with its failed attempts."""
        self._by_cable = {
            each.register
            for each in self._compiled_plan.plan.crossings
            if each.listener == node.name
        }
        """The registers that cables fill."""
        # A word that comes by cable names its register in its header, which `only_where` drops.
        node.on_cable = lambda word: self._store(word.header, word.only_where(word.present))

    def play(self) -> Process:
        """Run for ever: take packets at a source, do each step, and deliver at a destination."""
        node = self._node
        flows = self._flows
        taken_by_slot = self._source_registers()
        steps = dict(self._compiled_plan.steps[node.name])
        slots = sorted(steps.keys() | taken_by_slot.keys())
        # Only under traffic, where `node.idle` is not empty, can a flow run out of packets.
        feedback_registers = (
            self._compiled_plan.feedback_registers.get(node.name) if node.idle else None
        )
        while slots:  # a station that only joins cables has nothing to do in any slot
            if feedback_registers:
                yield node.wait(slots[0])
                self._clear_idle(feedback_registers)
            for slot in slots:
                if slot in taken_by_slot:
                    yield node.wait(slot)
                    for name in taken_by_slot[slot]:
                        flow, _ = flows[name]
                        self._store(name, node.next_packet(flow.name))
                step = steps.get(slot)
                if isinstance(step, Send):
                    if not self._by_cable.isdisjoint(step.xor):
                        yield node.wait_for_cables(slot)
                    yield from self._send(slot, step)
                elif step:
                    yield from self._receive(slot, step)
                    for name in step.writes:
                        if name in flows:
                            self._store(name, self._word(name))
            if slots[-1] not in steps:  # no time has passed since the last packet was taken
                yield node.end_of_cycle()

    def _store(self, register: str, word: Word) -> None:
        """Keep a flow's packet, deliver it at a destination, and send it down its cables."""
        node = self._node
        self._registers[register] = word
        flow, number = self._flows[register]
        if node.name in flow.destinations:
            node.deliver(flow.name, word, number)
        for crossing in self._compiled_plan.plan.crossings_from.get((register, node.name), ()):
            node.send_by_cable(word, crossing.listener, header=register)

    def _last_writers(self) -> list[Receive | Operation]:
        """Return the steps and operations that make the last guess of each packet for this station.

        That guess is the one that is delivered and acknowledged.
        """
        last: dict[str, Receive | Operation] = {}
        for _, step in self._compiled_plan.steps[self._node.name]:
            if not isinstance(step, Send):
                last[step.into] = step
                last |= {name: operation for operation in step.then for name in operation.writes}
        return [
            last[name]
            for name, (flow, _) in self._flows.items()
            if self._node.name in flow.destinations and name in last
        ]

    def _combines_retries(self, writer: Receive | Operation) -> bool:
        """Return whether this very step or operation, and not just an equal one, combines them."""
        return any(writer is each for each in self._combine_retries)

    def _source_registers(self) -> dict[int, list[str]]:
        """Return, by slot, the registers that this station fills with new packets as a source."""
        taken_by_slot: dict[int, list[str]] = defaultdict(list)
        for flow in self._node.radio.medium.network.flows:
            if flow.source != self._node.name:
                continue
            registers = self._compiled_plan.plan.registers(flow.name)
            slots = self._compiled_plan.source_slots(flow)
            for name, (first_use, _) in zip(registers, slots, strict=True):
                taken_by_slot[first_use].append(name)
        return taken_by_slot

    def _clear_idle(self, feedback_registers: dict[str, tuple[str, ...]]) -> None:
        """Empty the registers of feedback loops, in the replicas in which their flows are idle.

        In such a loop, what a relay sent comes back inside its neighbours' frames, so it would send
        for ever. All stations clear these registers between the same two cycles, which starts the
        plan afresh and leaves the relays nothing to send.
        """
        for name, flows in feedback_registers.items():
            idle = np.all([self._node.idle[flow] for flow in flows], axis=0)
            word = self._registers.get(name)
            # A cable fills its register anew in each cycle, and may have done so already.
            if isinstance(word, Word) and idle.any() and name not in self._by_cable:
                self._registers[name] = word.only_where(word.present & ~idle)

    def _word(self, name: str) -> Word:
        """Return the word in a register, or an absent word if the register holds none."""
        content = self._registers.get(name)
        return content if isinstance(content, Word) else self._node.nothing()

    def _soft(self, name: str) -> SoftValues | None:
        """Return the soft values in a register, or None if it holds none."""
        content = self._registers.get(name)
        return content if isinstance(content, SoftValues) else None

    def _send(self, slot: int, step: Send) -> Process:
        """Amplify and forward a register of soft values, or encode and send an XOR of words.

        Where a word failed its check, `on_failure` decides: "forward" sends the guess anyway,
        "silent" sends nothing, and "omit" sends the XOR of the other words.
        """
        radio = self._node.radio
        # In an array, each member's power at the next hop may limit its rank as the sender.
        onward = yield from self._node.onward(slot)
        if step.xor and (soft := self._soft(step.xor[0])):
            yield self._node.transmit(radio.amplify(soft, onward), slot)
            return
        parts = [self._word(name) for name in step.xor] or [self._node.nothing()]
        if onward is not np.inf:
            parts = [part.with_metric_capped(onward) for part in parts]
        on_failure = step.on_failure or self._compiled_plan.on_failure
        # Whether this step subtracts a term from a sum of lattice frames: see `_combined`.
        subtracts = (self._node.name, step) in self._compiled_plan.verification.subtractions
        if on_failure == "omit" and not subtracts:
            # With `most_first`, an array selects the node that decoded the most words.
            parts = drop_failed_words(parts, most_first=self._physical.selection == "decoded")
            word = xor_with_header(parts)
        else:
            word = self._combined(step, parts)
            if on_failure != "forward":
                word = word.only_where(word.ok)
            elif word.terms or word.header is not None:
                word = word.only_where(word.present)  # drops the header of the received frame
        # Keep what was sent, as side information with which to undo a later XOR.
        for name, kept in [(step.keep, word), *zip(step.keep_each, parts, strict=False)]:
            if name:
                self._registers[name] = Word.known(kept.payload, kept.present)
        yield self._node.transmit(radio.frame(word, step.format, parts), slot)

    def _receive(self, slot: int, step: Receive) -> Process:
        """Receive into a register, and then do the operations that follow the reception."""
        node = self._node
        ideal = self._compiled_plan.is_ideal(step)  # a last hop that is modelled as error-free
        if isinstance(step, Listen):
            self._registers[step.into] = soft = yield node.listen(slot, step.senders)
            self._history[step.into].appendleft(soft)
        elif self._combines_retries(step) and not ideal:
            soft = yield node.listen(slot, step.senders)
            copies = [soft] if soft else []
            self._registers[step.into] = self._decode_copies(step, copies)
        else:
            self._registers[step.into] = yield node.receive(
                slot, step.senders, every_member=self._every_member, ideal=ideal
            )
        for operation in step.then:
            self._registers.update(zip(operation.writes, self._operate(operation), strict=False))

    def _operate(self, operation: Operation) -> list[Word]:
        """Do one operation, and return the words for the registers in its `writes`.

        An empty list leaves those registers as they are. `Cancel` subtracts a known frame from soft
        values in place, and so returns no word.
        """
        match operation:
            case Combine():
                return [self._combine(operation)]
            case Cancel() if soft := self._soft(operation.soft):
                known = self._word(operation.known)
                self._registers[operation.soft] = soft.without(
                    operation.sender, known, self._physical
                )
            case Decode():
                return [self._decode(operation)]
            case Repair() if soft := self._soft(operation.soft):
                return self._repair([self._word(name) for name in operation.words], soft)
            case DecodeJointly() if soft := self._soft(operation.soft):
                return self._decode_jointly(operation, soft)
        return []

    def _combine(self, operation: Combine) -> Word:
        """Return the XOR of some registers, usually a coded word and its side information.

        If the first word's header lists its terms, only the terms that it includes are cancelled.
        """
        first, *side_words = [self._word(name) for name in operation.xor] or [self._node.nothing()]
        # The roles say which term of the header each operand stands for.
        roles = self._compiled_plan.verification.roles.get((self._node.name, operation))
        if first.terms and roles:
            return first.without(side_words, roles)
        word = self._combined(operation, [first, *side_words])
        return word.only_where(first.present) if operation.into in self._flows else word

    def _combined(self, step: Send | Combine, words: list[Word]) -> Word:
        """Return the XOR of a step's words, but subtract those that are terms of a lattice sum.

        Superposed lattice frames decode to an arithmetic sum, which an XOR cannot undo.
        `subtractions` gives the index of each such term among `words`, with the sum's format.
        """
        terms = self._compiled_plan.verification.subtractions.get((self._node.name, step), {})
        word = reduce(xor, (each for index, each in enumerate(words) if index not in terms))
        for index, format in terms.items():
            word = word.minus(words[index], self._physical.scheme_of(format).difference)
        return word

    def _decode(self, operation: Decode) -> Word:
        """Decode one packet from its copies, some of which may be from earlier cycles.

        `operation.soft` names the registers of the copies. If the first holds an XOR, the words in
        the registers `operation.known` are stripped from it, which leaves a copy of the packet.
        """
        first = self._soft(operation.soft[0])
        key = (self._node.name, operation)
        if first and operation.known:
            side_words = [*map(self._word, operation.known)]
            roles = self._compiled_plan.verification.roles.get(key, ())
            first = first.stripped(side_words, roles, self._physical)
        # For each register, how many receptions ago it held a copy of this packet.
        ages = self._compiled_plan.verification.ages[key]
        others = zip(operation.soft[1:], ages[1:], strict=True)
        receptions = (first, *(self._history[name][age] for name, age in others))
        return self._decode_copies(operation, [copy for copy in receptions if copy])

    def _decode_copies(self, writer: Receive | Decode, copies: list[SoftValues]) -> Word:
        """Return the word that a step or an operation decodes from these copies of a packet."""
        node = self._node
        if not copies:
            return node.nothing()
        # Superposed frames and lattice frames give no log-likelihood ratios of a packet to add up.
        has_llrs = len(copies[0].frames) == 1 and not copies[0].format.is_lattice
        if self._combines_retries(writer) and has_llrs:
            return node.decode_attempt(writer.into, copies, self._every_member)
        return node.decode(*copies, every_member=self._every_member)

    def _repair(self, words: list[Word], soft: SoftValues) -> list[Word]:
        """Return `words`, repaired with a relay's frame `soft` that carries their XOR.

        A replica is repaired if exactly one word of the XOR failed, and the relay's frame decodes.
        """
        # For each word, (replicas,): whether the XOR holds it. Without a header it holds them all.
        included = [term.included for term in soft.frames[0].terms] or [soft.present] * len(words)
        lacking = np.array(
            [inside & ~word.ok for word, inside in zip(words, included, strict=True)]
        )
        rows = np.flatnonzero(lacking.sum(axis=0) == 1)
        if not len(rows):
            return words
        coded = self._physical.decode(soft.observation(rows=rows), soft.format)
        rows = rows[coded.ok]
        error = coded.payload[coded.ok]
        for word, inside in zip(words, included, strict=True):
            error ^= word.payload[rows] * inside[rows, None]
        # What is left is the error in the one failed guess.
        repaired = []
        for word, failed in zip(words, lacking, strict=True):
            payload = word.payload.copy()
            mended = np.zeros_like(failed)
            payload[rows] ^= error * failed[rows, None]
            mended[rows] = failed[rows]
            repaired.append(Word.known(payload, word.present | mended, word.ok | mended))
        return repaired

    def _decode_jointly(self, operation: DecodeJointly, soft: SoftValues) -> list[Word]:
        """Return all packets of a multi-way exchange, by joint network and channel decoding.

        The station holds its own packet as a word, and each of the others as soft values. `soft` is
        the relay's frame, which carries the XOR of their interleaved code bits.
        """
        heard = [self._soft(name) for name in operation.packets]
        own_index = heard.index(None)  # only the station's own packet is not held as soft values
        own = self._word(operation.packets[own_index])
        direct_llrs = [copy.llrs() for copy in heard if copy]
        code = self._physical.network_code(soft.format, len(heard))
        decided = code.decode(
            own_index, own.payload, direct_llrs, soft.llrs(), operation.iterations
        )
        words = [Word.known(payload, check_passed=ok) for payload, ok, _ in decided]
        return [*words[:own_index], own, *words[own_index:]]
