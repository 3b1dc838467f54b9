"""The CRCs of UMTS (3GPP TS 25.212) and of NR (TS 38.212: CRC16 and CRC24A).

They are linear, so the XOR of two valid messages is valid.
"""

from functools import cache
from typing import Literal

import numpy as np

from phy.arrays import Bits, Indices, Mask
from phy.simd.jit import kernel

Standard = Literal["umts", "nr"]

_POLYNOMIALS = {"umts": {16: 0x1021, 24: 0x800063}, "nr": {16: 0x1021, 24: 0x864CFB}}


@cache
def _table(width: int, standard: Standard) -> Indices:
    registers: Indices = np.arange(256, dtype=np.int32) << (width - 8)
    for _ in range(8):
        feedback = (registers >> (width - 1)) * _POLYNOMIALS[standard][width]
        registers = ((registers << 1) % (1 << width) ^ feedback).astype(np.int32)
    return registers


@kernel
def _remainders(octets: Bits, table: Indices, width: int) -> Bits:
    bits = np.empty((len(octets), width), np.uint8)
    for frame in range(len(octets)):
        register = 0
        for octet in octets[frame]:
            register = (register << 8) & ((1 << width) - 1) ^ table[register >> (width - 8) ^ octet]
        for i in range(width):
            bits[frame, i] = register >> i & 1
    return bits


def crc_bits(payload: Bits, width: int, standard: Standard = "umts") -> Bits:
    """The CRC of each row as it is appended: lowest power first in UMTS, highest first in NR."""
    if spare := -payload.shape[1] % 8:  # leading zeros leave a CRC as it is
        payload = np.hstack([np.zeros((len(payload), spare), np.uint8), payload])
    octets = np.ascontiguousarray(np.packbits(payload, axis=1))
    bits = _remainders(octets, _table(width, standard), width)
    return bits[:, ::-1] if standard == "nr" else bits


def append_crc(payload: Bits, width: int, standard: Standard = "umts") -> Bits:
    return np.hstack([payload, crc_bits(payload, width, standard)]) if width else payload


def crc_holds(messages: Bits, width: int, standard: Standard = "umts") -> Mask:
    return np.all(crc_bits(messages[:, :-width], width, standard) == messages[:, -width:], axis=1)
