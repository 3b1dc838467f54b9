"""The capacity of BPSK in Gaussian noise."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SATURATED_ESN0 = 40.0  # from here on, 1 − C is below the precision of a float64
_INTERVALS = 4096
_STEP = _SATURATED_ESN0**0.5 / _INTERVALS


def bpsk_capacity(esn0: ArrayLike) -> NDArray[np.float64]:
    """Bits a symbol at the linear ratio Es/N0, to a relative error under 1e-6.

    C = 1 − E log2(1 + e^−L), where the LLR L is Gaussian with mean 4 Es/N0 and twice that variance.

    >>> float(bpsk_capacity(10 ** (-2.823 / 10)).round(3))
    0.5
    """
    esn0 = np.minimum(np.asarray(esn0, np.float64), _SATURATED_ESN0)
    if not np.all(esn0 >= 0):
        raise ValueError("Es/N0 must be a ratio of 0 or more, not a value in dB")
    place = np.sqrt(esn0) / _STEP
    below = place.astype(np.intp)
    exponents, slopes = _table()
    return -np.expm1(-esn0 * (exponents[below] + slopes[below] * (place - below)))


@cache
def _table() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """−ln(1 − C) / (Es/N0), which only drifts from 1.44 to 1, at even steps of amplitude."""
    amplitude = _STEP * np.arange(1, _INTERVALS + 2)[:, None]
    # The trapezoid rule converges geometrically on a smooth integrand with Gaussian tails.
    noise = np.linspace(-16, 9, 251)
    weights = np.exp(-(noise**2) / 2)
    llrs = 4 * amplitude**2 + 8**0.5 * amplitude * noise
    loss = np.logaddexp(0, -llrs) @ weights / (weights.sum() * np.log(2))
    exponents = np.append(1 / np.log(2), -np.log(loss) / amplitude[:, 0] ** 2)
    return exponents, np.diff(exponents)
