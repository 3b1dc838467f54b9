"""The packets of a played plan: they are made here, and only here compared with what arrives."""

from collections import Counter

import numpy as np

from netsim.engine.compiled_plan import CompiledPlan
from netsim.engine.medium import Medium
from netsim.engine.scorer import DELIVERED, MISSED, Scorer
from netsim.engine.slot_state import Transmission
from netsim.engine.word import Word
from netsim.errors import InputError, suggest
from netsim.topology.network import Flow
from phy.analysis.bit_errors import count_differences
from phy.arrays import Bits, Mask
from phy.channel.noise import random_bits

Delivery = tuple[Word, float]
"""A destination's guess, and the time in symbols at which it had it."""


class Sources:
    """Each always has a packet."""

    def __init__(self, medium: Medium, compiled_plan: CompiledPlan) -> None:
        self.medium, self.compiled_plan = medium, compiled_plan
        self.flows = {flow.name: flow for flow in medium.network.flows}
        self.bits = medium.physical.code.payload_bits
        self.scorer = Scorer(
            medium.network.flows, compiled_plan.verification.relays, medium.replicas, self.bits
        )
        self.idle: dict[str, Mask] = {}
        """Under traffic, for each flow: the replicas in which the last cycle left no packet on
        its way. Acknowledgements tell all stations so."""
        self._names = {name: compiled_plan.plan.registers(name) for name in self.flows}
        self._closed = 0
        self._made: Counter[str] = Counter()
        self._given: Counter[tuple[int, str, str]] = Counter()
        self._truth: dict[tuple[str, int], Bits] = {}
        self._deliveries: dict[tuple[int, str, str], Delivery] = {}

    def next_packet(self, flow: str) -> Word:
        if flow not in self.flows:
            raise InputError(
                f'A process asks for "{flow}", which is no flow. {suggest(flow, self.flows)}'
            )
        number = self._made[flow]
        if number // self.compiled_plan.plan.packets > self._closed + 1:
            raise InputError(
                f"A process takes more packets of {flow} than the "
                f"{self.compiled_plan.plan.packets} a cycle that its plan says. "
                "Give the Plan `packets`."
            )
        word = self.make(self.flows[flow], number)
        self._truth[flow, number] = word.payload
        self._made[flow] += 1
        return word

    def make(self, flow: Flow, number: int) -> Word:
        return Word.known(random_bits(self.medium.rng, self.medium.replicas, self.bits))

    def spend(self, transmission: Transmission) -> None:
        """Energy counts only under traffic."""

    def deliver(
        self, cycle: int, flow: str, destination: str, delivery: Delivery, number: int | None
    ) -> None:
        """Without a `number`, a cycle's packets come in order."""
        if number is None:
            number = self._given[cycle, flow, destination] % self.compiled_plan.plan.packets
            self._given[cycle, flow, destination] += 1
        self._deliveries[cycle, self._names[flow][number], destination] = delivery

    def close(self, cycle: int) -> None:
        """Score the packets that were due in a finished cycle."""
        lags, packets = self.compiled_plan.verification.lags, self.compiled_plan.plan.packets
        ended, oldest = (cycle + 1) * self.compiled_plan.starts[-1], cycle - max(lags.values())
        for flow in self.flows.values():
            for index, name in enumerate(self._names[flow.name]):
                for end in flow.destinations:
                    number = (cycle - lags[name, end]) * packets + index
                    delivery = self._deliveries.pop((cycle, name, end), None)
                    self._given.pop((cycle, name, end), None)
                    if (truth := self._truth.get((flow.name, number))) is not None:
                        missed = delivery or (Word.known(np.zeros_like(truth), False), ended)
                        self.score(flow, end, number, truth, missed)
                    elif number >= 0:
                        raise InputError(
                            f"A process took fewer packets of {flow.name} than the {packets} a "
                            "cycle that its plan says. Mend it."
                        )
                self.forget(flow.name, oldest * packets + index)
        self.scorer.close_cycle()
        self._closed = cycle + 1

    def forget(self, flow: str, number: int) -> None:
        self._truth.pop((flow, number), None)

    def score(self, flow: Flow, end: str, number: int, truth: Bits, delivery: Delivery) -> None:
        word, rows = delivery[0], np.arange(len(truth))
        outcomes = np.where(word.present, DELIVERED, MISSED)
        self.scorer.packets(flow, end, rows, count_differences(word.payload, truth), outcomes)
