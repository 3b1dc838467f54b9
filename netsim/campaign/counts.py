"""Counts that add up over batches, and keep what an honest interval needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import add
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

DELAY_BIN_SLOTS = 1 / 16
"""The width of a bin of the histogram `delay`, whose first bin starts at zero."""
LLR_BINS = 400
LLR_BIN_WIDTH = 0.25
LLR_LOWEST = -50.0
"""The histogram `llr` has `LLR_BINS` bins of `LLR_BIN_WIDTH`, from `LLR_LOWEST` up."""


class Ratio(NamedTuple):
    """Sums over independent replicas of a numerator x and a denominator y.

    Errors come in bursts, so the spread of x / y is taken from replicas, never from single bits.
    """

    replicas: float = 0
    x: float = 0
    y: float = 0
    xx: float = 0
    xy: float = 0
    yy: float = 0

    @classmethod
    def of(cls, numerators: ArrayLike, denominators: ArrayLike) -> "Ratio":
        """From one numerator for each replica, and its denominator or a common one."""
        terms = np.empty((5, np.size(numerators)))
        terms[0], terms[1] = numerators, denominators
        np.multiply(terms[0], terms[:2], out=terms[2:4])
        np.square(terms[1], out=terms[4])
        return cls(terms.shape[1], *terms.sum(axis=1).tolist())

    def plus(self, other: "Ratio") -> "Ratio":
        return Ratio(*map(add, self, other))


Key = tuple[str, str]
"""A scope, such as "total" or "flow:A->B", and a metric, named as its column in results.csv."""


@dataclass
class Counts:
    """What one batch measured, or the sum of several.

    Among the ratios, `ber` is bit errors over bits, `per` packet errors over packets and `outage`
    cycles in outage over cycles. Histograms count into bins of equal width, from bin 0 up.
    """

    ratios: dict[Key, Ratio] = field(default_factory=dict)
    histograms: dict[Key, list[int]] = field(default_factory=dict)

    def add(self, other: "Counts") -> None:
        for key, ratio in other.ratios.items():
            self.ratios[key] = self.ratios.get(key, Ratio()).plus(ratio)
        for key, bins in other.histograms.items():
            short, long = sorted((self.histograms.get(key, []), bins), key=len)
            self.histograms[key] = [*map(add, short, long), *long[len(short) :]]

    def over_flows(self, rates: Mapping[str, float]) -> float | None:
        """The mean of the flow scopes' `rates`, each weighted by its packets. None without any."""
        packets = {
            scope: ratio.y
            for (scope, metric), ratio in self.ratios.items()
            if metric == "per" and scope.startswith("flow:") and ratio.y
        }
        if not packets or packets.keys() - rates.keys():
            return None
        return sum(rates[scope] * count for scope, count in packets.items()) / sum(packets.values())

    def copy(self) -> "Counts":
        """Counts that stay as they are when these are added to."""
        return Counts(dict(self.ratios), dict(self.histograms))
