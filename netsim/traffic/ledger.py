"""Makes queued packets, and notes their fates for the scorer, which takes them in bulk."""

from collections import defaultdict
from random import Random

import numpy as np

from netsim.engine.scorer import DELIVERED, Scorer
from netsim.topology.network import Flow
from netsim.traffic.packets import Packet, Payload


class Ledger:
    """A packet is counted, for each destination, when it is delivered or dropped."""

    def __init__(self, scorer: Scorer, flows: tuple[Flow, ...], bits: int, random: Random) -> None:
        self.scorer, self._bits, self._random = scorer, bits, random
        self._flows = {flow.name: flow for flow in flows}
        self._fates: dict[tuple[str, str], list[tuple[int, int, int, float]]] = defaultdict(list)
        self._decisions: dict[str, list[tuple[int, int]]] = defaultdict(list)

    def offer(self, flow: Flow, now: float) -> Packet:
        return Packet(flow, now, {flow.source: self._random.getrandbits(self._bits)})

    def settle(self, replica: int, packet: Packet, end: str, fate: int, now: float) -> None:
        truth = packet.copies[packet.flow.source]
        errors = (truth ^ packet.copies[end] if fate == DELIVERED else truth).bit_count()
        self._fates[packet.flow.name, end].append((replica, errors, fate, now - packet.born))

    def decoded(self, replica: int, relay: str, wrong_bits: Payload) -> None:
        self._decisions[relay].append((replica, wrong_bits.bit_count()))

    def hand_over(self) -> None:
        for (flow, end), fates in self._fates.items():
            rows, errors, kinds, delays = np.array(fates).T
            self.scorer.packets(self._flows[flow], end, rows.astype(int), errors, kinds, delays)
        for relay, decisions in self._decisions.items():
            self.scorer.decoded(relay, *np.array(decisions).T)
        self._fates.clear()
        self._decisions.clear()
