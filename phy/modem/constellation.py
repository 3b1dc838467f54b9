"""The Gray-labelled constellations of 3GPP TS 38.211, section 5.1.

A square constellation has an in-phase and a quadrature axis. The label of an axis is the number
formed by the bits that it carries. This module does not import numba, so it loads quickly.
"""

from functools import cache
from typing import Literal

import numpy as np

from phy.arrays import Floats

Modulation = Literal["bpsk", "qpsk", "16qam", "64qam", "256qam"]

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def bits_of(modulation: str) -> int:
    """Return the bits per symbol of a modulation. An unknown name raises ValueError."""
    if modulation not in BITS_PER_SYMBOL:
        names = ", ".join(BITS_PER_SYMBOL)
        raise ValueError(f'"{modulation}" is not a modulation; use one of {names}')
    return BITS_PER_SYMBOL[modulation]


@cache
def axis_levels(bits: int) -> Floats:
    """Return the amplitude ±1, ±3, … of each label, on an axis that carries `bits` bits.

    A symbol's even bits label its in-phase axis, and its odd bits its quadrature axis. The first
    bit of an axis is the least significant bit of its label.

    >>> axis_levels(2).tolist()
    [1.0, -1.0, 3.0, -3.0]
    """
    # The standard's recursion: the first bit gives the sign, and the other bits the magnitude.
    inner = 2 ** (bits - 1) - axis_levels(bits - 1) if bits > 1 else np.ones(1)
    return np.outer(inner, [1, -1]).ravel().astype(np.float32)


def unit_level(bits_per_symbol: int) -> float:
    """Return the factor that scales `axis_levels` to a square constellation of mean energy 1."""
    # Square M-QAM on the amplitudes ±1, ±3, … has the mean energy 2 (M − 1) / 3.
    return (1.5 / (2**bits_per_symbol - 1)) ** 0.5


def label_counts(n_bits: int, bits_per_symbol: int, symbols: int) -> Floats:
    """Return how many labels are possible on each axis of each symbol, as (symbols, 2).

    Known zero bits pad a frame after its `n_bits`, so its last symbols can have only the labels
    below these counts.
    """
    counts = np.full((symbols, 2), 2 ** (bits_per_symbol // 2), np.float32)
    whole, extra_bits = divmod(n_bits, bits_per_symbol)
    # Symbols of padding alone have only label 0. In a partly filled one, the `extra_bits` alternate
    # between the axes, starting with the in-phase one.
    counts[whole:] = 1
    counts[whole : whole + 1] = 2 ** ((extra_bits + 1) // 2), 2 ** (extra_bits // 2)
    return counts
