"""From code bits to the symbols on each antenna."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from phy.arrays import Bits, Samples
from phy.simd.jit import kernel

_BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2}
_ONE = np.ones((), np.int8)


@dataclass(frozen=True)
class Waveform:
    """How every sender turns bits into symbols, with energy 1 a symbol over all its antennas.

    With a = 1 − 2c, BPSK sends a and Gray QPSK sends (a_1 + j a_2)/√2. Under `alamouti` a sender
    with two antennas sends x_1, −x_2* from the first and x_2, x_1* from the second, each over √2,
    and a sender with one antenna sends x_1, x_2. Known zero bits fill the last symbol or block.
    """

    modulation: Literal["bpsk", "qpsk"] = "bpsk"
    alamouti: bool = False

    def __post_init__(self) -> None:
        if self.modulation not in _BITS_PER_SYMBOL:
            raise ValueError(f'"{self.modulation}" is not a modulation; use bpsk or qpsk')

    @property
    def bits_per_symbol(self) -> int:
        return _BITS_PER_SYMBOL[self.modulation]

    def symbols(self, n_bits: int) -> int:
        """The symbol times that a frame takes."""
        count = -(-n_bits // self.bits_per_symbol)
        return count + count % 2 if self.alamouti else count

    def modulate(self, bits: Bits, antennas: int = 1) -> Samples:
        """(frames, n) to (frames, antennas, symbols): float32 for BPSK, else complex64."""
        if antennas != 1 and not (antennas == 2 and self.alamouti):
            raise ValueError(f"cannot send from {antennas} antennas; use one, or two with Alamouti")
        frames, n_bits = bits.shape
        if spare := self.symbols(n_bits) * self.bits_per_symbol - n_bits:
            bits = np.hstack([bits, np.zeros((frames, spare), np.uint8)])
        level = np.float32(1 / math.sqrt(self.bits_per_symbol * antennas))
        symbols: Samples = np.empty(bits.shape, np.float32)
        _to_levels(np.ascontiguousarray(bits, np.uint8).ravel(), level, symbols.ravel())
        if self.modulation == "qpsk":
            symbols = symbols.view(np.complex64)
        return symbols[:, None] if antennas == 1 else _alamouti(symbols)


@kernel
def _to_levels(bits: Bits, level: np.float32, symbols: Samples) -> None:
    for i in range(len(bits)):
        symbols[i] = -level if bits[i] else level


def antipodal(bits: Bits) -> Samples:
    """+1 for bit 0 and −1 for bit 1, as int8."""
    signed = np.asarray(bits, np.uint8).view(np.int8)
    return _ONE - (signed + signed)


def _alamouti(symbols: Samples) -> Samples:
    first, second = symbols[:, 0::2], symbols[:, 1::2]
    blocks = np.empty((len(symbols), 2, symbols.shape[1]), symbols.dtype)
    blocks[:, 0, 0::2], blocks[:, 0, 1::2] = first, -second.conj()
    blocks[:, 1, 0::2], blocks[:, 1, 1::2] = second, first.conj()
    return blocks
