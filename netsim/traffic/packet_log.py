"""Make the packets of hop-by-hop traffic, and log their outcomes for the scorer."""

from collections import defaultdict
from random import Random

import numpy as np

from netsim.engine.scorer import DELIVERED, Scorer
from netsim.topology.network import Flow
from netsim.traffic.packets import Packet
from netsim.traffic.payloads import Payload


class PacketLog:
    """A buffer of outcomes from all replications, since the scorer is fast only on arrays.

    A replication is an independent run of the network, and `replica` is its index.

    A packet is counted for each of its destinations, when it is delivered or dropped. `bits` is the
    length of a payload, and times are in slots.
    """

    def __init__(self, scorer: Scorer, flows: tuple[Flow, ...], bits: int, random: Random) -> None:
        self.scorer = scorer
        self._bits = bits
        self._random = random
        self._flows = {flow.name: flow for flow in flows}
        self._outcomes: dict[tuple[str, str], list[tuple[int, int, int, float]]] = defaultdict(list)
        """By (flow, destination): each packet's replication, bit errors, outcome and delay."""
        self._decisions: dict[str, list[tuple[int, int]]] = defaultdict(list)
        """By relay: the replication and the bit errors of each frame that it decoded."""

    def new_packet(self, flow: Flow, now: float) -> Packet:
        """Return a packet with a random payload that arrives at its source at time `now`."""
        return Packet(flow, now, {flow.source: self._random.getrandbits(self._bits)})

    def record_outcome(
        self, replica: int, packet: Packet, end: str, outcome: int, now: float
    ) -> None:
        """Log that a packet was delivered to the destination `end`, or dropped on the way there.

        `outcome` is one of the scorer's codes, such as `DELIVERED`. `packet.copies` holds the
        payload that each node decoded, as an integer, and the source's copy is the truth.
        The bit errors of a dropped packet are counted against zeros.
        """
        truth = packet.copies[packet.flow.source]
        wrong_bits = truth ^ packet.copies[end] if outcome == DELIVERED else truth
        errors = wrong_bits.bit_count()
        self._outcomes[packet.flow.name, end].append(
            (replica, errors, outcome, now - packet.arrival_time)
        )

    def decoded(self, replica: int, relay: str, wrong_bits: Payload) -> None:
        """Log a relay's decision on a frame. `wrong_bits` is the decision XOR the truth."""
        self._decisions[relay].append((replica, wrong_bits.bit_count()))

    def flush(self) -> None:
        """Pass all that was logged to the scorer, and empty the log."""
        for (flow, end), outcomes in self._outcomes.items():
            rows, errors, kinds, delays = np.array(outcomes).T
            self.scorer.packets(self._flows[flow], end, rows.astype(int), errors, kinds, delays)
        for relay, decisions in self._decisions.items():
            self.scorer.decoded(relay, *np.array(decisions).T)
        self._outcomes.clear()
        self._decisions.clear()
