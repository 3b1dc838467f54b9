"""The modulator: it maps code bits to the symbols on each transmit antenna.

`@kernel` compiles a function with numba.
"""

import math
from dataclasses import dataclass

import numpy as np

from phy.arrays import Bits, Floats, Samples
from phy.modem.constellation import BITS_PER_SYMBOL, Modulation, axis_levels, bits_of, unit_level
from phy.simd.jit import kernel

_ONE = np.ones((), np.int8)


@dataclass(frozen=True)
class Waveform:
    """A modulation and a space-time code. Symbols have energy 1, summed over a sender's antennas.

    With a = 1 − 2c for a code bit c, BPSK sends a, and Gray QPSK sends (a_1 + j a_2)/√2. QAM has
    the Gray labels of 3GPP TS 38.211, and its energy is 1 on average.

    Under `alamouti`, a sender with two antennas sends x_1, −x_2* from the first and x_2, x_1* from
    the second, each divided by √2. A sender with one antenna sends x_1, x_2. Known zero bits pad
    the last symbol or Alamouti block.
    """

    modulation: Modulation = "bpsk"
    alamouti: bool = False

    def __post_init__(self) -> None:
        bits_of(self.modulation)  # refuses an unknown name

    @property
    def bits_per_symbol(self) -> int:
        return BITS_PER_SYMBOL[self.modulation]

    @property
    def is_qam(self) -> bool:
        """Whether an axis carries several bits, so that a symbol is not linear in them."""
        return self.bits_per_symbol > 2

    def symbols(self, n_bits: int) -> int:
        """Return the number of symbol times that a frame of `n_bits` code bits takes."""
        count = -(-n_bits // self.bits_per_symbol)
        return count + count % 2 if self.alamouti else count

    def modulate(self, bits: Bits, antennas: int = 1) -> Samples:
        """Map code bits (frames, n) to symbols (frames, antennas, symbols).

        The symbols are float32 for BPSK, and complex64 otherwise.
        """
        if antennas != 1 and not (antennas == 2 and self.alamouti):
            raise ValueError(f"cannot send from {antennas} antennas; use one, or two with Alamouti")
        frames, n_bits = bits.shape
        padding = self.symbols(n_bits) * self.bits_per_symbol - n_bits
        if padding:
            bits = np.hstack([bits, np.zeros((frames, padding), np.uint8)])
        flat, size = np.ascontiguousarray(bits, np.uint8).ravel(), self.bits_per_symbol
        # The kernels write one real amplitude for each axis.
        symbols: Samples = np.empty((frames, bits.shape[1] // max(size // 2, 1)), np.float32)
        if self.is_qam:
            levels = axis_levels(size // 2).astype(float) * unit_level(size) / math.sqrt(antennas)
            _map_qam(flat, size, levels.astype(np.float32), symbols.ravel())
        else:
            _map_binary(flat, np.float32(1 / math.sqrt(size * antennas)), symbols.ravel())
        if size > 1:
            symbols = symbols.view(np.complex64)
        return symbols[:, None] if antennas == 1 else _alamouti(symbols)


@kernel
def _map_binary(bits: Bits, level: np.float32, symbols: Samples) -> None:
    """Map BPSK or QPSK, with one bit on each axis: 0 becomes +level and 1 becomes −level."""
    for i in range(len(bits)):
        symbols[i] = -level if bits[i] else level


@kernel
def _map_qam(bits: Bits, size: int, levels: Floats, axes: Floats) -> None:
    """Map QAM: each `size` bits become an in-phase and a quadrature amplitude from `levels`."""
    for symbol in range(len(axes) // 2):
        in_phase = quadrature = 0
        for i in range(size // 2):
            in_phase |= (bits[symbol * size + 2 * i] != 0) << i
            quadrature |= (bits[symbol * size + 2 * i + 1] != 0) << i
        axes[2 * symbol], axes[2 * symbol + 1] = levels[in_phase], levels[quadrature]


def antipodal(bits: Bits) -> Samples:
    """Return +1 for each bit 0 and −1 for each bit 1, as int8."""
    signed = np.asarray(bits, np.uint8).view(np.int8)
    # This is 1 − 2c, computed in int8 throughout.
    return _ONE - (signed + signed)


def _alamouti(symbols: Samples) -> Samples:
    """Encode symbols (frames, symbols) as Alamouti blocks (frames, 2 antennas, symbols)."""
    first, second = symbols[:, 0::2], symbols[:, 1::2]
    blocks = np.empty((len(symbols), 2, symbols.shape[1]), symbols.dtype)
    blocks[:, 0, 0::2], blocks[:, 0, 1::2] = first, -second.conj()
    blocks[:, 1, 0::2], blocks[:, 1, 1::2] = second, first.conj()
    return blocks
