"""The scorer counts what became of packets and receptions, for each scope and replica."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from netsim.campaign.counts import DELAY_BIN_SLOTS, Counts, Ratio
from netsim.topology.network import Flow, flow_scope

DELIVERED, MISSED, DROPPED_QUEUE, DROPPED_RETRIES = range(4)
"""A packet's fate. It may be delivered wrong; the last two are the causes of a drop."""


class Scorer:
    def __init__(
        self, flows: Sequence[Flow], relays: Sequence[str], replicas: int, payload_bits: int
    ) -> None:
        self._replicas, self._bits = replicas, payload_bits
        self._ends = ["total", *(flow_scope(f.source, e) for f in flows for e in f.destinations)]
        self._nodes = [f"node:{relay}" for relay in relays]
        self.restart()

    def restart(self) -> None:
        """Forget the warm-up."""
        self._sums: dict[str, dict[str, np.ndarray]] = defaultdict(lambda: defaultdict(self._zeros))
        self._delays: dict[str, Counts] = defaultdict(Counts)
        self._missed: dict[str, np.ndarray] = {}
        self.energy = self._zeros()
        """In symbols of power 0 dB."""

    def packets(
        self,
        flow: Flow,
        destination: str,
        rows: np.ndarray,
        bit_errors: np.ndarray,
        outcomes: np.ndarray,
        delays: np.ndarray | None = None,
    ) -> None:
        """A packet in each of `rows`. One that did not arrive is scored against zeros."""
        wrong = (bit_errors > 0) | (outcomes != DELIVERED)
        sums = {"packets": None, "wrong": wrong, "bit_errors": bit_errors}
        if delays is not None:
            arrived = outcomes == DELIVERED
            sums |= {"arrived": arrived, "delay": delays * arrived}
            sums |= {
                "dropped_queue": outcomes == DROPPED_QUEUE,
                "dropped_retries": outcomes == DROPPED_RETRIES,
            }
            bins = np.bincount((delays[arrived] / DELAY_BIN_SLOTS).astype(int)).tolist()
        totals = {name: np.bincount(rows, each, self._replicas) for name, each in sums.items()}
        own = flow_scope(flow.source, destination)
        for scope, share in (("total", 1 / len(flow.destinations)), (own, 1)):
            for name, total in totals.items():
                self._sums[scope][name] += total
            self._sums[scope]["correct"] += share * (totals["packets"] - totals["wrong"])
            self._sums[scope]["due"] += share * totals["packets"]
            self._missed[scope] = self._missed.get(scope, 0) + totals["wrong"]
            if delays is not None:
                self._delays[scope].add(Counts(histograms={(scope, "delay"): bins}))

    def decoded(self, relay: str, rows: np.ndarray, bit_errors: np.ndarray) -> None:
        scope = f"node:{relay}"
        for name, each in (
            ("packets", None),
            ("bit_errors", bit_errors),
            ("wrong", bit_errors > 0),
        ):
            self._sums[scope][name] += (total := np.bincount(rows, each, self._replicas))
        self._missed[scope] = self._missed.get(scope, 0) + total

    def queued(self, flow: Flow, station: str, packet_slots: ArrayLike) -> None:
        ends = (flow_scope(flow.source, end) for end in flow.destinations)
        for scope in ("total", f"node:{station}", *ends):
            self._sums[scope]["queued"] += packet_slots

    def close_cycle(self) -> None:
        for scope, missed in self._missed.items():
            self._sums[scope]["outages"] += missed > 0
        self._missed = {}

    def counts(self, symbols: ArrayLike, cycles: int = 0, slots: ArrayLike = 0) -> Counts:
        """Over so many `symbols`: the `cycles` of saturated sources, or `slots` of traffic."""
        counts = Counts()
        for scope in dict.fromkeys((*self._ends, *self._nodes)):
            of = self._sums[scope]
            if cycles and "packets" not in of:
                continue
            ratios: dict[str, tuple[ArrayLike, ArrayLike]] = {
                "ber": (of["bit_errors"], of["packets"] * self._bits),
                "per": (of["wrong"], of["packets"]),
            }
            if cycles:
                ratios["outage"] = of["outages"], cycles
            else:
                ratios["queue_length"] = of["queued"], slots
            if scope not in self._nodes:
                ratios["throughput"] = of["correct"] * self._bits, symbols
            if scope not in self._nodes and not cycles:
                of["dropped"] = of["dropped_queue"] + of["dropped_retries"]
                for name in ("dropped", "dropped_queue", "dropped_retries"):
                    ratios[name] = of[name], of["packets"]
                ratios["delay"] = of["delay"], of["arrived"]
                counts.add(self._delays[scope])
            if scope == "total" and not cycles:
                ratios["energy_per_bit"] = self.energy, of["correct"] * self._bits
            counts.ratios |= {(scope, metric): Ratio.of(*pair) for metric, pair in ratios.items()}
        return counts

    def weighted(self, symbols: int, weights: np.ndarray) -> Counts:
        """Of one cycle under importance sampling. Error rates also stay as they were counted."""
        counts = self.counts(symbols, cycles=1)
        for scope, metric in list(counts.ratios):
            of = self._sums[scope]
            packets = of["packets"] * (weights if scope in self._nodes else 1)
            if metric == "throughput":
                correct = of["due"] - weights * (of["due"] - of["correct"])
                counts.ratios[scope, metric] = Ratio.of(correct * self._bits, symbols)
                continue
            errors, trials = {
                "ber": (of["bit_errors"], packets * self._bits),
                "per": (of["wrong"], packets),
                "outage": (of["outages"], 1),
            }[metric]
            counts.ratios[scope, f"weighted_{metric}"] = Ratio.of(weights * errors, trials)
        return counts

    def _zeros(self) -> np.ndarray:
        return np.zeros(self._replicas)
