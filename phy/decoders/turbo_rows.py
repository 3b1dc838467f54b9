"""The turbo decoders' order of the code bits, and their cyclic redundancy check (CRC).

A row is the place of one code bit in the decoders' arrays, and holds that bit of several frames.
The standard's word is the codeword in the bit order of the UMTS turbo code (3GPP TS 25.212).
`Decoded.doubt` is the number by which callers rank failed decodings.

`@inline` marks a helper that numba compiles into the kernels (compiled functions) that call it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phy.arrays import Bits, Indices
from phy.decoders.bcjr import TAIL_STEPS
from phy.simd.jit import inline
from phy.structure.crc import crc_bits
from phy.structure.umts_interleaver import umts_interleaver

DOUBT_PER_BIT = 1000
"""The factor from a frame's expected number of wrong bits to its integer `Decoded.doubt`."""


class TurboRows(NamedTuple):
    """The decoder's rows: k message bits, each encoder's tail inputs, each encoder's parity."""

    input_rows: Indices
    """The row that each encoder reads at each trellis step, of shape (2, steps)."""
    row_of_position: Indices
    """The row of each bit of the standard's word, of shape (3k + 12,)."""
    syndromes: Indices
    """What each message bit adds to the CRC's syndrome."""


@lru_cache(maxsize=64)
def turbo_rows(k: int, crc: int) -> TurboRows:
    """Return the rows for messages of k bits, of which the last `crc` are the CRC."""
    tails = k + np.arange(2 * TAIL_STEPS).reshape(2, -1)
    inputs = np.hstack([np.stack([np.arange(k), umts_interleaver(k)]), tails])
    parity = k + tails.size + np.arange(inputs.size).reshape(2, -1)
    # The standard's word has (message, parity 1, parity 2) for each message bit, and then (tail
    # input, parity) for each tail step of each encoder.
    body = np.stack([inputs[0, :k], parity[0, :k], parity[1, :k]], axis=-1)
    rows = np.append(body, np.stack([tails, parity[:, k:]], axis=-1))
    return TurboRows(inputs.astype(np.int32), rows.astype(np.int32), _syndromes(k, crc))


def _syndromes(k: int, crc: int) -> Indices:
    """Return the syndrome of each message bit, as (k,) integers. Without a CRC all are 0.

    Bit i of an integer is the coefficient of x^i. The last payload bit has the syndrome x^crc
    modulo the CRC's polynomial, and each earlier bit has one more factor x. CRC bit i has x^i.
    """
    if not crc:
        return np.zeros(k, np.int32)
    places = 1 << np.arange(crc)
    # The CRC of the one-bit message 1 is the polynomial without its leading term, x^crc.
    polynomial = 1 << crc | int(crc_bits(np.ones((1, 1), np.uint8), crc)[0] @ places)
    remainders = [1 << crc - 1]
    for _ in range(k - crc):
        shifted = remainders[-1] << 1
        # Multiply by x. The XOR is the smaller exactly if it clears the top bit.
        remainders.append(min(shifted, shifted ^ polynomial))
    # Reverse the remainders into the payload's order, without the starting value x^(crc − 1).
    return np.array([*remainders[:0:-1], *places], np.int32)


@inline
def meets_crc(message: Bits, syndromes: Indices) -> bool:
    """Return whether the CRC holds: the syndromes of the message's ones XOR to zero."""
    syndrome = np.int32(0)
    for i in range(len(message)):
        syndrome = np.int32(syndrome ^ syndromes[i] * message[i])
    return bool(syndrome == 0)
