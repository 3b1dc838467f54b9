"""OFDM by carrier: behind a long enough cyclic prefix, multipath is one gain on each carrier."""

import numpy as np

from phy.arrays import Samples

_CHUNK = 1 << 18
"""Carriers transformed at once, which bounds memory when short frames use few of many."""


def carrier_gains(taps: Samples, carriers: int, used: int) -> Samples:
    """H_m = Σ_l h_l exp(−2πj l m / carriers) for m < used: (..., taps) to (..., used)."""
    rows = taps.reshape(-1, taps.shape[-1])
    gains = np.empty((len(rows), used), np.complex64)
    step = max(1, _CHUNK // carriers)
    for start in range(0, len(rows), step):
        gains[start : start + step] = np.fft.fft(rows[start : start + step], carriers)[:, :used]
    return gains.reshape(*taps.shape[:-1], used)
