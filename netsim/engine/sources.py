"""The packets of a played plan: they are made here, and only here compared with what arrives."""

from collections import Counter

import numpy as np

from netsim.engine.medium import Medium, Transmission
from netsim.engine.scorer import DELIVERED, MISSED, Scorer, count_differences
from netsim.engine.script import Script
from netsim.engine.word import Word
from netsim.topology.network import Flow
from phy.arrays import Bits
from phy.channel.noise import random_bits

Delivery = tuple[Word, float]
"""A destination's guess, and the time in symbols at which it had it."""


class Sources:
    """Each always has a packet."""

    def __init__(self, medium: Medium, script: Script) -> None:
        self.medium, self.script = medium, script
        self.flows = {flow.name: flow for flow in medium.network.flows}
        self.bits = medium.physical.code.payload_bits
        self.scorer = Scorer(
            medium.network.flows, script.rehearsal.relays, medium.replicas, self.bits
        )
        self._made: Counter[str] = Counter()
        self._truth: dict[tuple[str, int], Bits] = {}
        self._deliveries: dict[tuple[int, str, str], Delivery] = {}

    def next_packet(self, flow: str) -> Word:
        word = self.make(self.flows[flow], self._made[flow])
        self._truth[flow, self._made[flow]] = word.payload
        self._made[flow] += 1
        return word

    def make(self, flow: Flow, cycle: int) -> Word:
        return Word.known(random_bits(self.medium.rng, self.medium.replicas, self.bits))

    def spend(self, transmission: Transmission) -> None:
        """Energy counts only under traffic."""

    def deliver(self, cycle: int, flow: str, destination: str, delivery: Delivery) -> None:
        self._deliveries[cycle, flow, destination] = delivery

    def close(self, cycle: int) -> None:
        """Score the packets that were due in a finished cycle."""
        lags, ended = self.script.rehearsal.lags, (cycle + 1) * self.script.starts[-1]
        for (name, end), lag in lags.items():
            delivery = self._deliveries.pop((cycle, name, end), None)
            if (truth := self._truth.get((name, cycle - lag))) is not None:
                word, time = delivery or (Word.known(np.zeros_like(truth), present=False), ended)
                self.score(self.flows[name], end, cycle - lag, truth, (word, time))
        oldest = cycle - max(lags.values())
        for name in self.flows:
            self.forget(name, oldest)
        self.scorer.close_cycle()

    def forget(self, flow: str, cycle: int) -> None:
        self._truth.pop((flow, cycle), None)

    def score(self, flow: Flow, end: str, cycle: int, truth: Bits, delivery: Delivery) -> None:
        word, rows = delivery[0], np.arange(len(truth))
        fates = np.where(word.present, DELIVERED, MISSED)
        self.scorer.packets(flow, end, rows, count_differences(word.payload, truth), fates)
