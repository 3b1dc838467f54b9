"""The capacities of BPSK and of Gray QAM in additive white Gaussian noise.

Both are interpolated from tables of the exponent g in C = m (1 − e^(−g Es/N0)), for m bits per
symbol. Since g varies slowly, C stays precise both near 0 and near m.
"""

from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike, NDArray

from phy.modem.constellation import axis_levels, bits_of, unit_level

_SATURATED_ESN0 = 40.0  # from here on, 1 − C is below the precision of a float64
_INTERVALS = 4096
"""The number of steps in each table."""
_STEP = _SATURATED_ESN0**0.5 / _INTERVALS


def bpsk_capacity(esn0: ArrayLike) -> NDArray[np.float64]:
    """Return the capacity of BPSK in bits per symbol, at the linear ratio Es/N0.

    C = 1 − E log2(1 + e^−L), where the log-likelihood ratio L is Gaussian with mean 4 Es/N0 and
    variance 8 Es/N0. The relative error is under 1e-6.

    >>> float(bpsk_capacity(10 ** (-2.823 / 10)).round(3))
    0.5
    """
    esn0 = np.minimum(_checked_ratio(esn0), _SATURATED_ESN0)
    position = np.sqrt(esn0) / _STEP
    below = position.astype(np.intp)
    exponents, slopes = _bpsk_table()
    return -np.expm1(-esn0 * (exponents[below] + slopes[below] * (position - below)))


def bit_capacity(modulation: str, esn0: ArrayLike) -> NDArray[np.float64]:
    """Return the capacity of bit-interleaved coded modulation (BICM), in bits per symbol.

    C = Σ_i I(bit i; y), at the linear ratio Es/N0. Both C and its gap to the bits per symbol have a
    relative error under 1e-4, as far as a float64 can resolve that gap.

    >>> float(bit_capacity("16qam", 10.0).round(3))
    3.164
    """
    bits = bits_of(modulation)
    # Rescale Es to the energy of the innermost amplitude on one axis, as it is for BPSK.
    esn0 = np.minimum(
        _checked_ratio(esn0) * (unit_level(bits) ** 2 if bits > 1 else 1), _SATURATED_ESN0
    )
    axis_bits = max(bits // 2, 1)
    step, exponents, slopes = _axis_table(axis_bits)
    position = np.arcsinh(np.sqrt(esn0) * 2**axis_bits) / step
    below = position.astype(np.intp)
    return -bits * np.expm1(-esn0 * (exponents[below] + slopes[below] * (position - below)))


def _checked_ratio(esn0: ArrayLike) -> NDArray[np.float64]:
    """Return Es/N0 as an array, and refuse negative values, which suggest decibels."""
    esn0 = np.asarray(esn0, np.float64)
    if not np.all(esn0 >= 0):
        raise ValueError("Es/N0 must be a ratio of 0 or more, not a value in dB")
    return esn0


@cache
def _axis_table(bits: int) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
    """Tabulate g = −ln(1 − C/bits) / (Es/N0) for one axis that carries `bits` bits.

    The table has even steps of arsinh(2^bits √(Es/N0)), in which g is smooth. Return the step, the
    values of g, and the differences between neighbouring values.
    """

    def log_exponent(places: NDArray[np.float64]) -> NDArray[np.float64]:
        amplitudes = np.sinh(places) / 2**bits
        losses = [_equivocation(bits, 2**0.5 * amplitude) for amplitude in amplitudes]
        return np.log(-np.log(losses) / amplitudes**2)

    step = float(np.arcsinh(_SATURATED_ESN0**0.5 * 2**bits)) / _INTERVALS
    places = step * np.arange(_INTERVALS + 2)
    exponents = np.exp(Chebyshev.interpolate(log_exponent, 10 * bits + 10, (0, places[-1]))(places))
    return step, exponents, np.diff(exponents)


def _equivocation(bits: int, unit: float) -> float:
    """Return the conditional entropy H(bit | y) in bits, averaged over the bits of one axis.

    The axis has the amplitudes ±unit, ±3 unit …, and the noise has variance 1.
    """
    levels = axis_levels(bits).astype(float) * unit
    # Integrate over y > 0 by the midpoint rule. A larger `unit` makes the integrand steeper.
    step = 0.7 / max(unit, 2)
    y = np.arange(step / 2, levels.max() + 8, step)
    densities = np.exp(-np.minimum((y - levels[:, None]) ** 2 / 2, 200))
    is_one = np.arange(2**bits) >> np.arange(bits)[:, None] & 1
    zero, one = (1.0 - is_one) @ densities, is_one.astype(float) @ densities
    nats = (zero * np.log1p(one / zero) + one * np.log1p(zero / one)).sum()
    return float(nats / (bits * densities.sum() * np.log(2)))


@cache
def _bpsk_table() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Tabulate g = −ln(1 − C) / (Es/N0) for BPSK, at even steps of √(Es/N0).

    Return the values of g, which only falls from 1.44 to 1, and their differences.
    """
    amplitude = _STEP * np.arange(1, _INTERVALS + 2)[:, None]
    # The trapezoid rule converges geometrically on a smooth integrand with Gaussian tails.
    noise = np.linspace(-16, 9, 251)
    weights = np.exp(-(noise**2) / 2)
    llrs = 4 * amplitude**2 + 8**0.5 * amplitude * noise
    loss = np.logaddexp(0, -llrs) @ weights / (weights.sum() * np.log(2))
    exponents = np.append(1 / np.log(2), -np.log(loss) / amplitude[:, 0] ** 2)
    return exponents, np.diff(exponents)
