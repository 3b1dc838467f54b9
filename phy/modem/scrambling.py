"""Scrambling, which makes one sender's codeword look random to the listeners of another.

A real radio multiplies its code bits by a pseudo-random sequence of its own, and its listener takes
that sequence off again (for example 3GPP TS 38.211, section 6.3.1.1). Without it, an interferer in
the wanted frame's format would not act as noise. A decoder could settle on its codeword, and its
repeated bits would add up just as the wanted ones do.

The two steps cancel for a wanted frame. So only interferers are changed here, by random signs.
"""

from functools import lru_cache

import numpy as np

from phy.arrays import Floats, Samples

_SEQUENCE_STEP = 4096
"""Sequences are made in multiples of this length, so that frames of similar lengths share one."""


def scrambled(signal: Samples, number: int) -> Samples:
    """Return the symbols (..., symbols) of the interferer with this `number`, with random signs.

    The signs depend on the number alone, and differ between numbers. Each holds for two symbols, as
    a radio scrambles before it forms Alamouti blocks, and so leaves those whole.
    """
    symbols = signal.shape[-1]
    return signal * _signs(number, -(-symbols // _SEQUENCE_STEP) * _SEQUENCE_STEP)[:symbols]


@lru_cache(maxsize=256)
def _signs(number: int, length: int) -> Floats:
    draws = np.random.default_rng(number).random(length // 2)
    return np.where(draws < 0.5, -1, 1).astype(np.float32).repeat(2)
