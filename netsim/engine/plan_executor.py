"""One station doing what its plan says, step by step, on its registers."""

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
    def __init__(self, node: Node) -> None:
        self._node, self._compiled_plan, self._physical = (
            node,
            node.compiled_plan,
            node.radio.physical,
        )
        self._flows = {
            name: (flow, number)
            for flow in node.radio.medium.network.flows
            for number, name in enumerate(node.compiled_plan.plan.registers(flow.name))
        }
        ages = [
            each
            for (at, _), each in node.compiled_plan.verification.ages.items()
            if at == node.name
        ]
        depth = 1 + max((age for each in ages for age in each), default=0)
        self._history: dict[str, deque[SoftValues | None]] = defaultdict(
            lambda: deque([None] * depth, depth)
        )
        self._every_member = node.name in node.compiled_plan.combining
        self._registers: dict[str, Word | SoftValues | None] = {}

    def play(self) -> Process:
        node, flows = self._node, self._flows
        taken_in: dict[int, list[str]] = defaultdict(list)
        for flow in (flow for flow in node.radio.medium.network.flows if flow.source == node.name):
            registers, slots = (
                self._compiled_plan.plan.registers,
                self._compiled_plan.source_slots(flow),
            )
            for name, (first, _) in zip(registers(flow.name), slots, strict=True):
                taken_in[first].append(name)
        wanted = {name for name, (flow, _) in flows.items() if node.name in flow.destinations}
        steps = self._compiled_plan.steps[node.name]
        feedback_registers = (
            self._compiled_plan.feedback_registers.get(node.name) if node.idle else None
        )
        while True:
            if feedback_registers:
                yield node.wait(steps[0][0])
                self._clear_idle(feedback_registers)
            for slot, step in steps:
                if slot in taken_in:
                    yield node.wait(slot)
                    for name in taken_in[slot]:
                        self._registers[name] = node.next_packet(flows[name][0].name)
                if isinstance(step, Send):
                    yield from self._send(slot, step)
                    continue
                yield from self._receive(slot, step)
                for name in step.writes:
                    if name in wanted:
                        node.deliver(flows[name][0].name, self._word(name), flows[name][1])

    def _clear_idle(self, feedback_registers: dict[str, tuple[str, ...]]) -> None:
        """Empty the registers whose flows have no packet on its way. All stations do so between
        the same two cycles, which starts the plan afresh and leaves nothing to send."""
        for name, flows in feedback_registers.items():
            idle = np.all([self._node.idle[flow] for flow in flows], axis=0)
            if isinstance(word := self._registers.get(name), Word) and idle.any():
                self._registers[name] = word.only_where(word.present & ~idle)

    def _word(self, name: str) -> Word:
        held = self._registers.get(name)
        return held if isinstance(held, Word) else self._node.nothing()

    def _soft(self, name: str) -> SoftValues | None:
        held = self._registers.get(name)
        return held if isinstance(held, SoftValues) else None

    def _send(self, slot: int, step: Send) -> Process:
        radio, onward = self._node.radio, (yield from self._node.onward(slot))
        if step.xor and (soft := self._soft(step.xor[0])):
            yield self._node.transmit(radio.amplify(soft, onward), slot)
            return
        parts = [self._word(name) for name in step.xor] or [self._node.nothing()]
        parts = parts if onward is np.inf else [part.with_metric_capped(onward) for part in parts]
        on_failure = step.on_failure or self._compiled_plan.on_failure
        if on_failure == "omit":
            parts = drop_failed_words(parts, most_first=self._physical.selection == "decoded")
            word = xor_with_header(parts)
        else:
            word = reduce(xor, parts)
            if word.terms or word.header is not None or on_failure == "silent":
                word = word.only_where(word.ok if on_failure == "silent" else word.present)
        for name, kept in [(step.keep, word), *zip(step.keep_each, parts, strict=False)]:
            if name:
                self._registers[name] = Word.known(kept.payload, kept.present)
        yield self._node.transmit(radio.frame(word, step.format, parts), slot)

    def _receive(self, slot: int, step: Receive) -> Process:
        node, ideal = self._node, self._compiled_plan.is_ideal(step)
        if isinstance(step, Listen):
            heard = node.listen(slot, step.senders)
        else:
            heard = node.receive(slot, step.senders, every_member=self._every_member, ideal=ideal)
        self._registers[step.into] = yield heard
        if isinstance(step, Listen):
            self._history[step.into].appendleft(self._soft(step.into))
        for work in step.then:
            self._registers.update(zip(work.writes, self._work(work), strict=False))

    def _work(self, work: Operation) -> list[Word]:
        """What it writes; nothing where the registers stay as they are."""
        match work:
            case Combine():
                return [self._combine(work)]
            case Cancel() if soft := self._soft(work.soft):
                known = self._word(work.known)
                self._registers[work.soft] = soft.without(work.sender, known, self._physical)
            case Decode():
                return [self._decode(work)]
            case Repair() if soft := self._soft(work.soft):
                return self._repair([self._word(name) for name in work.words], soft)
            case DecodeJointly() if soft := self._soft(work.soft):
                return self._decode_jointly(work, soft)
        return []

    def _combine(self, work: Combine) -> Word:
        first, *side_words = [self._word(name) for name in work.xor] or [self._node.nothing()]
        if first.terms and (
            roles := self._compiled_plan.verification.roles.get((self._node.name, work))
        ):
            return first.without(side_words, roles)
        word = reduce(xor, side_words, first)
        return word.only_where(first.present) if work.into in self._flows else word

    def _decode(self, work: Decode) -> Word:
        node, first, key = self._node, self._soft(work.soft[0]), (self._node.name, work)
        if first and work.known:
            side_words, roles = (
                [*map(self._word, work.known)],
                self._compiled_plan.verification.roles.get(key, ()),
            )
            first = first.stripped(side_words, roles, self._physical)
        ages = zip(work.soft[1:], self._compiled_plan.verification.ages[key][1:], strict=True)
        held = (first, *(self._history[name][age] for name, age in ages))
        copies = [copy for copy in held if copy]
        return node.decode(*copies, every_member=self._every_member) if copies else node.nothing()

    def _repair(self, words: list[Word], soft: SoftValues) -> list[Word]:
        included = [term.included for term in soft.frames[0].terms] or [soft.present] * len(words)
        lacking = np.array(
            [inside & ~word.ok for word, inside in zip(words, included, strict=True)]
        )
        rows = np.flatnonzero(lacking.sum(axis=0) == 1)
        if not len(rows):
            return words
        coded = self._physical.decode(soft.observation(rows=rows), soft.format)
        rows, error = rows[coded.ok], coded.payload[coded.ok]
        for word, inside in zip(words, included, strict=True):
            error ^= word.payload[rows] * inside[rows, None]
        # What is left is the error in the one failed guess.
        repaired = []
        for word, failed in zip(words, lacking, strict=True):
            payload, mended = word.payload.copy(), np.zeros_like(failed)
            payload[rows] ^= error * failed[rows, None]
            mended[rows] = failed[rows]
            repaired.append(Word.known(payload, word.present | mended, word.ok | mended))
        return repaired

    def _decode_jointly(self, work: DecodeJointly, soft: SoftValues) -> list[Word]:
        heard = [self._soft(name) for name in work.packets]
        mine, copies = heard.index(None), [copy for copy in heard if copy]
        own, direct = self._word(work.packets[mine]), [copy.llrs() for copy in copies]
        code = self._physical.network_code(soft.format, len(heard))
        decided = code.decode(mine, own.payload, direct, soft.llrs(), work.iterations)
        words = [Word.known(payload, check_passed=ok) for payload, ok, _ in decided]
        return [*words[:mine], own, *words[mine:]]
