"""The scorer makes the packets and is the only one to compare anything with the truth."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.engine.medium import Air, Medium
from netsim.engine.word import Word
from netsim.plan.rehearsal import Rehearsal
from phy.arrays import Bits, Mask
from phy.channel.noise import random_bits


class _Tally:
    """One scope's sums, for each replica."""

    def __init__(self, replicas: int) -> None:
        self.packets, self.packet_errors, self.bit_errors, self.outages = np.zeros((4, replicas))
        self.delivered = np.zeros(replicas)
        self._cycle = -1
        self._missed = np.zeros(replicas, bool)

    def add(self, cycle: int, bit_errors: np.ndarray, sent: Mask | bool, share: float) -> None:
        wrong = bit_errors > 0
        if cycle != self._cycle:
            self._cycle, self._missed = cycle, np.zeros_like(wrong)
        self.outages += wrong & ~self._missed
        self._missed |= wrong
        self.packets += sent
        self.packet_errors += wrong
        self.bit_errors += bit_errors
        self.delivered += share * ~wrong


def flow_scope(source: str, destination: str) -> str:
    return f"flow:{source}->{destination}"


def count_differences(a: Bits, b: Bits) -> np.ndarray:
    return np.bitwise_count(np.packbits(a ^ b, axis=1)).sum(axis=1)


class Scorer:
    """Counts what is delivered in `cycles`; the cycles before them are the warm-up."""

    def __init__(self, medium: Medium, rehearsal: Rehearsal, cycles: range) -> None:
        self._medium, self._rehearsal, self._cycles = medium, rehearsal, cycles
        self._flows = {flow.name: flow for flow in medium.network.flows}
        self._relays = set(rehearsal.relays)
        self._bits = medium.physical.code.payload_bits
        self._made: Counter[str] = Counter()
        self._packets: dict[tuple[str, int], Bits] = {}
        self._deliveries: dict[tuple[int, str, str], Bits] = {}
        self._tallies: dict[str, _Tally] = defaultdict(lambda: _Tally(medium.replicas))

    def next_packet(self, flow: str) -> Word:
        payload = random_bits(self._medium.rng, self._medium.replicas, self._bits)
        self._packets[flow, self._made[flow]] = payload
        self._made[flow] += 1
        return Word.known(payload)

    def deliver(self, cycle: int, flow: str, destination: str, word: Word) -> None:
        if cycle in self._cycles:
            self._deliveries[cycle, flow, destination] = word.payload

    def on_air(self, air: Air, senders: Sequence[str]) -> Word:
        """The XOR of what `senders` truly sent."""
        payload = np.zeros((self._medium.replicas, self._bits), np.uint8)
        present = np.zeros(self._medium.replicas, bool)
        for sender in senders:
            if (sent := air.transmissions.get(sender)) and sent.truth is not None:
                payload ^= sent.truth
                present |= sent.on
        return Word.known(payload, present)

    def decoded(
        self, cycle: int, station: str, air: Air, senders: Sequence[str], word: Word
    ) -> None:
        if cycle in self._cycles and station in self._relays:
            errors = count_differences(word.payload, self.on_air(air, senders).payload)
            self._tallies[f"node:{station}"].add(cycle, errors, word.present, 0)

    def close(self, cycle: int) -> None:
        """Score a finished cycle. A packet that did not arrive counts as a guess of zeros."""
        lags = self._rehearsal.lags
        if cycle in self._cycles:
            for (name, destination), lag in lags.items():
                flow, truth = self._flows[name], self._packets[name, cycle - lag]
                guess = self._deliveries.pop((cycle, name, destination), None)
                errors = count_differences(np.zeros_like(truth) if guess is None else guess, truth)
                for scope in ("total", flow_scope(flow.source, destination)):
                    self._tallies[scope].add(cycle, errors, True, 1 / len(flow.destinations))
        oldest = cycle - max(lags.values())
        for name in self._flows:
            self._packets.pop((name, oldest), None)

    def counts(self, cycle_slots: int, cycle_symbols: int) -> Counts:
        counts, cycles = Counts(), len(self._cycles)
        nodes = [f"node:{relay}" for relay in self._rehearsal.relays]
        ends = [scope for scope in self._tallies if not scope.startswith("node:")]
        for scope in ends + [node for node in nodes if node in self._tallies]:
            tally = self._tallies[scope]
            counts.ratios[scope, "ber"] = Ratio.of(tally.bit_errors, tally.packets * self._bits)
            counts.ratios[scope, "per"] = Ratio.of(tally.packet_errors, tally.packets)
            counts.ratios[scope, "outage"] = Ratio.of(tally.outages, cycles)
            if not scope.startswith("node:"):
                carried = Ratio.of(tally.delivered * self._bits, cycles * cycle_symbols)
                counts.ratios[scope, "throughput"] = carried
        counts.ratios["total", "slots"] = Ratio.of(cycle_slots, 1)
        return counts
