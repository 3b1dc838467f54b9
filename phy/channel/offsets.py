"""Timing and frequency offsets of a second sender, at a receiver synchronised to the first.

With a single carrier, a timing offset τ (a fraction of a symbol) splits each symbol time into an
early interval of length τ and a late one of length 1 − τ, and the receiver samples both. Under
OFDM, a timing offset is a phase ramp across the carriers, and a frequency offset causes
inter-carrier interference.
"""

import numpy as np

from phy.arrays import Floats, Samples


def staggered(values: Samples, late: bool, edge: bool = False) -> Samples:
    """Lay out per-symbol values over the two intervals of each symbol time.

    The shape changes from (frames, rx, …, symbols) to (frames, 2 rx, …, symbols + 1). The first rx
    rows are the early intervals, in which a `late` sender is still sending its previous symbol.
    Times outside the frame get zeros, or with `edge` the nearest value.
    """
    if edge and values.shape[-1] == 1:
        return np.concatenate([values, values], axis=1)
    first, last = values[..., :1], values[..., -1:]
    if not edge:
        first, last = np.zeros_like(first), np.zeros_like(last)
    on_time = np.concatenate([values, last], axis=-1)
    early = np.concatenate([first, values], axis=-1) if late else on_time
    return np.concatenate([early, on_time], axis=1)


def interval_scales(offsets: Floats, rx: int) -> Floats:
    """Return √τ for the early rows and √(1 − τ) for the late ones, as (frames, 2 rx, 1, 1).

    `offsets` holds each frame's τ. With its gain scaled like this, each sample has noise power N0.
    """
    return np.sqrt(np.stack([offsets, 1 - offsets], axis=1)).repeat(rx, axis=1)[..., None, None]


def rotation(turns: float, symbols: int, hold: int) -> Samples:
    """Return the phase rotation e^(2πj f n) of a frequency offset, for n from 0 to symbols − 1.

    f is `turns`, in cycles per symbol. The phase advances only once in every `hold` symbols.
    """
    return np.exp(2j * np.pi * turns * (np.arange(symbols) // hold * hold)).astype(np.complex64)


def carrier_of(symbols: int, carriers: int, block: int) -> np.ndarray:
    """Return each symbol's OFDM carrier, where `block` symbols in a row share a carrier."""
    return np.arange(symbols) // block % carriers


def phase_ramp(offsets: Floats, symbols: int, carriers: int, block: int) -> Samples:
    """Return the factor e^(−2πj f τ) by which a delay τ within the cyclic prefix turns a symbol.

    `offsets` holds each frame's τ in units of 1 / bandwidth, and f is the frequency of the symbol's
    carrier from the centre of the band. The shape is (frames, symbols).
    """
    frequencies = (np.arange(min(carriers, symbols)) - carriers // 2) / carriers
    ramp = np.exp(-2j * np.pi * np.outer(offsets, frequencies)).astype(np.complex64)
    return ramp[:, carrier_of(symbols, carriers, block)]


def leakage(turns: float, carriers: int) -> Samples:
    """Return the inter-carrier interference coefficients of a frequency offset, as (carriers,).

    Entry d is the complex gain from a carrier to the one d places above it, so entry 0 is what a
    carrier keeps. `turns` is the offset in cycles per symbol of length 1 / bandwidth.
    """
    return np.fft.fft(rotation(turns, carriers, 1)) / np.float32(carriers)


def intercarrier_interference(values: Samples, coefficients: Samples, block: int) -> Samples:
    """Return Σ_{d ≠ 0} coefficients[d] values[carrier − d], within each OFDM symbol.

    `values` and the result have shape (…, symbols), with `block` symbols in a row on a carrier. The
    sum is a circular convolution, and is computed by FFT.
    """
    *leading, symbols = values.shape
    padding = [(0, 0)] * len(leading) + [(0, -symbols % (len(coefficients) * block))]
    grid = np.pad(values, padding).reshape(*leading, -1, len(coefficients), block)
    response = (np.fft.fft(coefficients) - coefficients[0])[:, None]
    leaked = np.fft.ifft(np.fft.fft(grid, axis=-2) * response, axis=-2)
    return leaked.reshape(*leading, -1)[..., :symbols].astype(np.complex64)
