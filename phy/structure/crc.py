"""The cyclic redundancy checks (CRCs) of UMTS and of 5G NR, with 16 or 24 bits.

The polynomials are those of 3GPP TS 25.212 ("umts") and of TS 38.212: CRC16 and CRC24A for messages
("nr"), and CRC24B for code blocks ("nr_block"). A CRC is linear, so the XOR of two valid messages
is valid too.

`@kernel` compiles a function with numba.
"""

from functools import cache
from typing import Literal

import numpy as np

from phy.arrays import Bits, Indices, Mask
from phy.simd.jit import kernel

Standard = Literal["umts", "nr", "nr_block"]

_POLYNOMIALS = {
    "umts": {16: 0x1021, 24: 0x800063},
    "nr": {16: 0x1021, 24: 0x864CFB},
    "nr_block": {24: 0x800063},
}
"""The generator polynomials by standard and width, without their highest term."""


@cache
def _table(width: int, standard: Standard) -> Indices:
    """Return the remainder of each of the 256 bytes, so that division can go a byte at a time."""
    registers: Indices = np.arange(256, dtype=np.int32) << (width - 8)
    for _ in range(8):
        feedback = (registers >> (width - 1)) * _POLYNOMIALS[standard][width]
        registers = ((registers << 1) % (1 << width) ^ feedback).astype(np.int32)
    return registers


@kernel
def _remainders(octets: Bits, table: Indices, width: int) -> Bits:
    """Return each frame's remainder as (frames, width) bits, with the lowest power first."""
    bits = np.empty((len(octets), width), np.uint8)
    for frame in range(len(octets)):
        register = 0
        for octet in octets[frame]:
            register = (register << 8) & ((1 << width) - 1) ^ table[register >> (width - 8) ^ octet]
        for i in range(width):
            bits[frame, i] = register >> i & 1
    return bits


def crc_bits(payload: Bits, width: int, standard: Standard = "umts") -> Bits:
    """Return the CRC (frames, width) of each payload (frames, bits), in the order of sending.

    UMTS sends the lowest power first, and NR the highest.
    """
    padding = -payload.shape[1] % 8
    if padding:  # fill the first byte: leading zeros leave a CRC as it is
        payload = np.hstack([np.zeros((len(payload), padding), np.uint8), payload])
    octets = np.ascontiguousarray(np.packbits(payload, axis=1))
    bits = _remainders(octets, _table(width, standard), width)
    return bits if standard == "umts" else bits[:, ::-1]


def append_crc(payload: Bits, width: int, standard: Standard = "umts") -> Bits:
    """Return each payload followed by its CRC of `width` bits. A width of 0 adds nothing."""
    return np.hstack([payload, crc_bits(payload, width, standard)]) if width else payload


def crc_holds(messages: Bits, width: int, standard: Standard = "umts") -> Mask:
    """Return whether the last `width` bits of each message are the CRC of the bits before them."""
    return np.all(crc_bits(messages[:, :-width], width, standard) == messages[:, -width:], axis=1)
