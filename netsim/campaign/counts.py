"""The measurements of a simulation, as sums that can be added over batches.

They include sums of squares by replica (an independent copy of the network), from which confidence
intervals are computed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

DELAY_BIN_SLOTS = 1 / 16
"""The bin width of the histogram `delay`, in slots. Its first bin starts at zero."""
LLR_BINS = 400
LLR_BIN_WIDTH = 0.25
LLR_LOWEST = -50.0
"""The histogram `llr` of log-likelihood ratios has `LLR_BINS` bins of width `LLR_BIN_WIDTH`, and
its first bin starts at `LLR_LOWEST`."""


class Ratio(NamedTuple):
    """A ratio estimate Σx / Σy, such as errors over packets, with the sums that give its variance.

    Each independent replica contributes a numerator x and a denominator y. The fields hold the
    number of replicas, and Σx, Σy, Σx², Σxy and Σy². Errors come in bursts, so the variance must be
    taken over replicas, and never over single bits.
    """

    replicas: float = 0
    x: float = 0
    y: float = 0
    xx: float = 0
    xy: float = 0
    yy: float = 0

    @classmethod
    def of(cls, numerators: ArrayLike, denominators: ArrayLike) -> "Ratio":
        """Return the sums of `numerators`, of shape (replicas,), and their `denominators`.

        `denominators` has the same shape, or is one number for all replicas.
        """
        # The five rows are x, y, x², xy and y², so that one call sums them all.
        terms = np.empty((5, np.size(numerators)))
        terms[0], terms[1] = numerators, denominators
        np.multiply(terms[0], terms[:2], out=terms[2:4])
        np.square(terms[1], out=terms[4])
        return cls(terms.shape[1], *terms.sum(axis=1).tolist())

    def plus(self, other: "Ratio") -> "Ratio":
        """Return the sums over the replicas of both ratios."""
        return Ratio(*map(add, self, other))


Key = tuple[str, str]
"""The name of a measurement: a scope (the part of the network measured, such as "total" or
"flow:A->B"), and a metric, which is named as its column in results.csv."""
Totals = dict[tuple[str, ...], float]
"""Plain sums that need no confidence interval, each under a name of several words."""


@dataclass
class Counts:
    """The measurements of one batch of replicas, or the sum over several batches.

    Among the ratios, `ber` is bit errors over bits, `per` is packet errors over packets, and
    `outage` is the fraction of cycles (periods of the schedule) in which a packet was missed. A
    histogram lists the counts of its equally wide bins, from bin 0 up.
    """

    ratios: dict[Key, Ratio] = field(default_factory=dict)
    histograms: dict[Key, list[int]] = field(default_factory=dict)
    totals: Totals = field(default_factory=dict)
    """How the radios spent their time. `netsim.engine.activity` lists the names."""

    def add(self, other: "Counts") -> None:
        """Add `other` to these counts, in place."""
        for key, ratio in other.ratios.items():
            self.ratios[key] = self.ratios.get(key, Ratio()).plus(ratio)
        for key, bins in other.histograms.items():
            shorter, longer = sorted((self.histograms.get(key, []), bins), key=len)
            common_bins = map(add, shorter, longer)
            self.histograms[key] = [*common_bins, *longer[len(shorter) :]]
        for name, total in other.totals.items():
            self.totals[name] = self.totals.get(name, 0) + total

    def over_flows(self, rates: Mapping[str, float]) -> float | None:
        """Return the mean of `rates` over the flows, weighted by each flow's number of packets.

        `rates` is keyed by scope. The result is None if no flow has packets, or if a flow with
        packets has no rate.
        """
        packets = {
            scope: ratio.y
            for (scope, metric), ratio in self.ratios.items()
            if metric == "per" and scope.startswith("flow:") and ratio.y
        }
        if not packets or packets.keys() - rates.keys():
            return None
        return sum(rates[scope] * count for scope, count in packets.items()) / sum(packets.values())

    def copy(self) -> "Counts":
        """Return a copy that later calls of `add` on the original do not change."""
        return Counts(dict(self.ratios), dict(self.histograms), dict(self.totals))
