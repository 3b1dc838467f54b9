"""What a late or mistuned sender's frame looks like to a listener locked to another."""

import numpy as np

from phy.arrays import Floats, Samples


def staggered(values: Samples, late: bool, edge: bool = False) -> Samples:
    """(frames, rx, …, symbols) to (frames, 2 rx, …, symbols + 1): each symbol time in two parts.

    The first rx rows are the early parts, in which a `late` sender is still at its last symbol.
    Outside the frame there are zeros, or with `edge` the nearest value.
    """
    if edge and values.shape[-1] == 1:
        return np.concatenate([values, values], axis=1)
    first, last = (end * edge for end in (values[..., :1], values[..., -1:]))
    on_time = np.concatenate([values, last], axis=-1)
    early = np.concatenate([first, values], axis=-1) if late else on_time
    return np.concatenate([early, on_time], axis=1)


def interval_scales(offsets: Floats, rx: int) -> Floats:
    """(frames, 2 rx, 1, 1): the root of each part's length, which scales it to noise of N0."""
    return np.sqrt(np.stack([offsets, 1 - offsets], axis=1)).repeat(rx, axis=1)[..., None, None]


def rotation(turns: float, symbols: int, hold: int) -> Samples:
    """(symbols,): a phase that moves by `turns` a symbol, in steps of `hold` symbols."""
    return np.exp(2j * np.pi * turns * (np.arange(symbols) // hold * hold)).astype(np.complex64)


def carrier_of(symbols: int, carriers: int, block: int) -> np.ndarray:
    return np.arange(symbols) // block % carriers


def phase_ramp(offsets: Floats, symbols: int, carriers: int, block: int) -> Samples:
    """(frames, symbols): under OFDM, a delay within the prefix, in symbols of 1 / bandwidth."""
    frequencies = (np.arange(min(carriers, symbols)) - carriers // 2) / carriers
    ramp = np.exp(-2j * np.pi * np.outer(offsets, frequencies)).astype(np.complex64)
    return ramp[:, carrier_of(symbols, carriers, block)]


def leakage(turns: float, carriers: int) -> Samples:
    """(carriers,): under OFDM, the share of a mistuned carrier that lands so many carriers on."""
    return np.fft.fft(rotation(turns, carriers, 1)) / np.float32(carriers)


def intercarrier_interference(values: Samples, shares: Samples, block: int) -> Samples:
    """Σ_{d ≠ 0} shares[d] values[carrier − d], within each OFDM symbol of (…, symbols)."""
    *rest, symbols = values.shape
    spare = [(0, 0)] * len(rest) + [(0, -symbols % (len(shares) * block))]
    grid = np.pad(values, spare).reshape(*rest, -1, len(shares), block)
    response = (np.fft.fft(shares) - shares[0])[:, None]
    leaked = np.fft.ifft(np.fft.fft(grid, axis=-2) * response, axis=-2)
    return leaked.reshape(*rest, -1)[..., :symbols].astype(np.complex64)
