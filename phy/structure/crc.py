"""The CRCs of 3GPP TS 25.212. They are linear, so the XOR of two valid messages is valid."""

import numpy as np

from phy.arrays import Bits, Indices, Mask
from phy.simd.jit import kernel

_POLYNOMIALS = {16: 0x1021, 24: 0x800063}


def _table(width: int) -> Indices:
    registers: Indices = np.arange(256, dtype=np.int32) << (width - 8)
    for _ in range(8):
        feedback = (registers >> (width - 1)) * _POLYNOMIALS[width]
        registers = ((registers << 1) % (1 << width) ^ feedback).astype(np.int32)
    return registers


_TABLES = {width: _table(width) for width in _POLYNOMIALS}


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


def crc_bits(payload: Bits, width: int) -> Bits:
    """The CRC of each row, least significant bit first, as the standard appends it."""
    if spare := -payload.shape[1] % 8:  # leading zeros leave a CRC as it is
        payload = np.hstack([np.zeros((len(payload), spare), np.uint8), payload])
    return _remainders(np.ascontiguousarray(np.packbits(payload, axis=1)), _TABLES[width], width)


def append_crc(payload: Bits, width: int) -> Bits:
    return np.hstack([payload, crc_bits(payload, width)]) if width else payload


def crc_holds(messages: Bits, width: int) -> Mask:
    return np.all(crc_bits(messages[:, :-width], width) == messages[:, -width:], axis=1)
