"""OFDM in the frequency domain: with a long enough cyclic prefix, each carrier has one gain."""

import numpy as np

from phy.arrays import Samples

_CHUNK = 1 << 18
"""The number of carrier gains that one FFT call computes.

This bounds the memory where short frames use only a few of many carriers.
"""


def carrier_gains(taps: Samples, carriers: int, used: int) -> Samples:
    """Return the frequency response H_m = Σ_l h_l exp(−2πj l m / carriers) for m < used.

    The taps h have shape (..., taps), and the result has shape (..., used).
    """
    rows = taps.reshape(-1, taps.shape[-1])
    gains = np.empty((len(rows), used), np.complex64)
    step = max(1, _CHUNK // carriers)
    for start in range(0, len(rows), step):
        gains[start : start + step] = np.fft.fft(rows[start : start + step], carriers)[:, :used]
    return gains.reshape(*taps.shape[:-1], used)
