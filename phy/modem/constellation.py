"""The Gray constellations of 3GPP TS 38.211, section 5.1. Nothing here needs numba."""

from functools import cache
from typing import Literal

import numpy as np

from phy.arrays import Floats

Modulation = Literal["bpsk", "qpsk", "16qam", "64qam", "256qam"]

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def bits_of(modulation: str) -> int:
    if modulation not in BITS_PER_SYMBOL:
        names = ", ".join(BITS_PER_SYMBOL)
        raise ValueError(f'"{modulation}" is not a modulation; use one of {names}')
    return BITS_PER_SYMBOL[modulation]


@cache
def axis_levels(bits: int) -> Floats:
    """The odd whole number that each label stands for. An axis's first bit is the label's lowest.

    A symbol's even bits label its in-phase axis, and its odd bits the quadrature axis.

    >>> axis_levels(2).tolist()
    [1.0, -1.0, 3.0, -3.0]
    """
    inner = 2 ** (bits - 1) - axis_levels(bits - 1) if bits > 1 else np.ones(1)
    return np.outer(inner, [1, -1]).ravel().astype(np.float32)


def unit_level(bits_per_symbol: int) -> float:
    """The amplitude of level 1 in a square constellation of mean energy 1."""
    return (1.5 / (2**bits_per_symbol - 1)) ** 0.5


def open_labels(n_bits: int, bits_per_symbol: int, symbols: int) -> Floats:
    """(symbols, 2): an axis can only have labels below this, since zeros fill the frame's end."""
    counts = np.full((symbols, 2), 2 ** (bits_per_symbol // 2), np.float32)
    whole, left = divmod(n_bits, bits_per_symbol)
    counts[whole:] = 1
    counts[whole : whole + 1] = 2 ** ((left + 1) // 2), 2 ** (left // 2)
    return counts
