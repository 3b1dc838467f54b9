"""Makes queued packets, and notes their fates for the scorer, which takes them in bulk."""

from collections import defaultdict
from random import Random

import numpy as np

from netsim.engine.scorer import DELIVERED, Scorer
from netsim.topology.network import Flow
from netsim.traffic.packets import Packet, Payload


class PacketLog:
    """A packet is counted, for each destination, when it is delivered or dropped."""

    def __init__(self, scorer: Scorer, flows: tuple[Flow, ...], bits: int, random: Random) -> None:
        self.scorer, self._bits, self._random = scorer, bits, random
        self._flows = {flow.name: flow for flow in flows}
        self._outcomes: dict[tuple[str, str], list[tuple[int, int, int, float]]] = defaultdict(list)
        self._decisions: dict[str, list[tuple[int, int]]] = defaultdict(list)

    def new_packet(self, flow: Flow, now: float) -> Packet:
        return Packet(flow, now, {flow.source: self._random.getrandbits(self._bits)})

    def record_outcome(
        self, replica: int, packet: Packet, end: str, outcome: int, now: float
    ) -> None:
        truth = packet.copies[packet.flow.source]
        errors = (truth ^ packet.copies[end] if outcome == DELIVERED else truth).bit_count()
        self._outcomes[packet.flow.name, end].append(
            (replica, errors, outcome, now - packet.arrival_time)
        )

    def decoded(self, replica: int, relay: str, wrong_bits: Payload) -> None:
        self._decisions[relay].append((replica, wrong_bits.bit_count()))

    def flush(self) -> None:
        for (flow, end), outcomes in self._outcomes.items():
            rows, errors, kinds, delays = np.array(outcomes).T
            self.scorer.packets(self._flows[flow], end, rows.astype(int), errors, kinds, delays)
        for relay, decisions in self._decisions.items():
            self.scorer.decoded(relay, *np.array(decisions).T)
        self._outcomes.clear()
        self._decisions.clear()
