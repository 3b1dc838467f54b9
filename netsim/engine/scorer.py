"""Count what became of packets and of relays' decisions, and turn the counts into metrics.

Counts are kept for each scope, which is a row of the results: "total", "flow:A->B" for a flow to
one destination, or "node:R" for a relay. They are also kept for each replica (an independent copy
of the network), since confidence intervals come from the spread among replicas.

A cycle is one pass through the protocol's repeating schedule. A run with traffic has random
arrivals and queues, and is timed in slots instead.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from netsim.campaign.counts import DELAY_BIN_SLOTS, Counts, Ratio
from netsim.engine.activity import Activity
from netsim.topology.network import Flow, flow_scope

DELIVERED, MISSED, DROPPED_QUEUE, DROPPED_RETRIES = range(4)
"""The outcomes of a packet. A delivered packet may still have wrong bits. A missed one never
arrived. The other two were dropped, by a full queue or after the last retry."""
FRAME_COUNTS = (
    *("receptions", "collisions", "noise_losses"),
    *("control_losses", "duplicates", "wrong_guesses"),
)
"""What is counted of frames under carrier sensing. docs/access.md defines each."""


class Scorer:
    """The running sums of one batch of replicas."""

    def __init__(
        self, flows: Sequence[Flow], relays: Sequence[str], replicas: int, payload_bits: int
    ) -> None:
        self._replicas = replicas
        self._bits = payload_bits
        self._packet_scopes = [
            "total",
            *(flow_scope(f.source, e) for f in flows for e in f.destinations),
        ]
        self._relay_scopes = [f"node:{relay}" for relay in relays]
        self.activity = Activity()
        """How the radios spend their time. The same object serves after a `restart`."""
        self.restart()

    def restart(self) -> None:
        """Set all sums to zero, as at the end of the warm-up."""
        self._sums: dict[str, dict[str, np.ndarray]] = defaultdict(lambda: defaultdict(self._zeros))
        """For each scope and quantity, (replicas,): the sum so far.

        "wrong" counts packets that were lost or have bit errors, and "arrived" those that were
        delivered, right or wrong. "due" and "correct" are for throughput: they count all packets
        and the correct ones, and in the total a multicast packet counts only once.
        """
        self._delays: dict[str, Counts] = defaultdict(Counts)
        self._missed: dict[str, np.ndarray] = {}
        """For each scope, (replicas,): the wrong or lost packets of the current cycle."""
        self.energy = self._zeros()
        """(replicas,): the transmitted energy, in units of one symbol at a power of 0 dB."""
        self.activity.clear()

    def packets(
        self,
        flow: Flow,
        destination: str,
        rows: np.ndarray,
        bit_errors: np.ndarray,
        outcomes: np.ndarray,
        delays: np.ndarray | None = None,
    ) -> None:
        """Count packets of a flow at one destination. All arrays have one item for each packet.

        `rows` gives each packet's replica. The `bit_errors` of a packet that did not arrive are
        counted against zeros. `delays` are in slots, and are given only in runs with queues. In the
        total throughput, each of a multicast packet's n destinations counts as 1/n of a packet.
        """
        wrong = (bit_errors > 0) | (outcomes != DELIVERED)
        # What each packet adds to each sum. None makes np.bincount add 1.
        sums = {"packets": None, "wrong": wrong, "bit_errors": bit_errors}
        if delays is not None:
            arrived = outcomes == DELIVERED
            sums |= {"arrived": arrived, "delay": delays * arrived}
            sums |= {
                "dropped_queue": outcomes == DROPPED_QUEUE,
                "dropped_retries": outcomes == DROPPED_RETRIES,
            }
            # The histogram of the delays, in bins of `DELAY_BIN_SLOTS` slots.
            bins = np.bincount((delays[arrived] / DELAY_BIN_SLOTS).astype(int)).tolist()
        totals = {name: np.bincount(rows, each, self._replicas) for name, each in sums.items()}
        own_scope = flow_scope(flow.source, destination)
        for scope, share in (("total", 1 / len(flow.destinations)), (own_scope, 1)):
            for name, total in totals.items():
                self._sums[scope][name] += total
            self._sums[scope]["correct"] += share * (totals["packets"] - totals["wrong"])
            self._sums[scope]["due"] += share * totals["packets"]
            self._missed[scope] = self._missed.get(scope, 0) + totals["wrong"]
            if delays is not None:
                self._delays[scope].add(Counts(histograms={(scope, "delay"): bins}))

    def decoded(self, relay: str, rows: np.ndarray, bit_errors: np.ndarray) -> None:
        """Count a relay's decisions. `rows` gives the replica of each item of `bit_errors`."""
        scope = f"node:{relay}"
        for name, each in (
            ("packets", None),
            ("bit_errors", bit_errors),
            ("wrong", bit_errors > 0),
        ):
            self._sums[scope][name] += np.bincount(rows, each, self._replicas)
        wrong = np.bincount(rows, bit_errors > 0, self._replicas)
        self._missed[scope] = self._missed.get(scope, 0) + wrong

    def queued(self, flow: Flow, station: str, packet_slots: ArrayLike) -> None:
        """Add (replicas,) integrals of a queue's length over time, in packets × slots."""
        ends = (flow_scope(flow.source, end) for end in flow.destinations)
        for scope in ("total", f"node:{station}", *ends):
            self._sums[scope]["queued"] += packet_slots

    def sent(self, data_frames: ArrayLike) -> None:
        """Add (replicas,) numbers of data frames that all stations have sent."""
        self._sums["total"]["data_frames"] += data_frames

    def frames(self, name: str, flow: Flow, station: str, counts: ArrayLike) -> None:
        """Add (replicas,) to one of `FRAME_COUNTS`, for a flow's frames at a listening station."""
        ends = (flow_scope(flow.source, end) for end in flow.destinations)
        for scope in ("total", f"node:{station}", *ends):
            self._sums[scope][name] += counts

    def close_cycle(self) -> None:
        """End a cycle, which is an outage for each scope that had a wrong or lost packet in it."""
        for scope, missed in self._missed.items():
            self._sums[scope]["outages"] += missed > 0
        self._missed = {}

    def counts(self, symbols: ArrayLike, cycles: int = 0, slots: ArrayLike = 0) -> Counts:
        """Return each scope's metrics, as ratios of sums, over a time of `symbols`.

        Give that time also as `cycles` for a run without traffic, which has an outage rate, or as
        `slots` for a run with traffic, which has queue lengths, drops and delay.
        The metrics "ber" and "per" are the bit and packet error rates.
        """
        time = float(np.broadcast_to(symbols, self._replicas).sum())
        counts = Counts(totals=self.activity.totals(time))
        for scope in dict.fromkeys((*self._packet_scopes, *self._relay_scopes)):
            sums = self._sums[scope]
            # A scope that counted nothing, such as a relay that never decoded, gets no metrics.
            if cycles and "packets" not in sums:
                continue
            # Each metric is a (numerator, denominator).
            ratios: dict[str, tuple[ArrayLike, ArrayLike]] = {
                "ber": (sums["bit_errors"], sums["packets"] * self._bits),
                "per": (sums["wrong"], sums["packets"]),
            }
            if cycles:
                ratios["outage"] = sums["outages"], cycles
            else:
                ratios["queue_length"] = sums["queued"], slots
            if scope not in self._relay_scopes:
                ratios["throughput"] = sums["correct"] * self._bits, symbols
            if scope not in self._relay_scopes and not cycles:
                sums["dropped"] = sums["dropped_queue"] + sums["dropped_retries"]
                for name in ("dropped", "dropped_queue", "dropped_retries"):
                    ratios[name] = sums[name], sums["packets"]
                ratios["delay"] = sums["delay"], sums["arrived"]
                counts.add(self._delays[scope])
            if scope == "total":
                ratios["energy_per_bit"] = self.energy, sums["correct"] * self._bits
                ratios["transmissions"] = sums["data_frames"], sums["correct"]
            if "receptions" in self._sums["total"]:  # only under carrier sensing
                ratios |= {name: (sums[name], sums["receptions"]) for name in FRAME_COUNTS}
            counts.ratios |= {(scope, metric): Ratio.of(*pair) for metric, pair in ratios.items()}
        return counts

    def weighted(self, symbols: int, weights: np.ndarray) -> Counts:
        """Return the metrics of one cycle under importance sampling.

        `weights` is (replicas,): the likelihood ratios. The weighted error rates are added as
        "weighted_ber" and so on, beside the rates as counted. Throughput counts all packets,
        less the weighted losses.
        """
        counts = self.counts(symbols, cycles=1)
        counts.totals = self.activity.totals(float(symbols * weights.sum()), weights)
        for scope, metric in list(counts.ratios):
            sums = self._sums[scope]
            # How often a relay decodes depends on the fades, so that count is weighted too.
            packets = sums["packets"] * (weights if scope in self._relay_scopes else 1)
            correct = sums["due"] - weights * (sums["due"] - sums["correct"])
            if metric in ("throughput", "energy_per_bit"):
                bits = correct * self._bits
                pair = (bits, symbols) if metric == "throughput" else (weights * self.energy, bits)
                counts.ratios[scope, metric] = Ratio.of(*pair)
                continue
            if metric == "transmissions":
                counts.ratios[scope, metric] = Ratio.of(weights * sums["data_frames"], correct)
                continue
            errors, trials = {
                "ber": (sums["bit_errors"], packets * self._bits),
                "per": (sums["wrong"], packets),
                "outage": (sums["outages"], 1),
            }[metric]
            counts.ratios[scope, f"weighted_{metric}"] = Ratio.of(weights * errors, trials)
        return counts

    def _zeros(self) -> np.ndarray:
        return np.zeros(self._replicas)
