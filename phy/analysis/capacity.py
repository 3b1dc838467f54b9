"""The capacities of BPSK and of Gray QAM in Gaussian noise."""

from functools import cache

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike, NDArray

from phy.modem.constellation import axis_levels, bits_of, unit_level

_SATURATED_ESN0 = 40.0  # from here on, 1 − C is below the precision of a float64
_INTERVALS = 4096
_STEP = _SATURATED_ESN0**0.5 / _INTERVALS


def bpsk_capacity(esn0: ArrayLike) -> NDArray[np.float64]:
    """Bits a symbol at the linear ratio Es/N0, to a relative error under 1e-6.

    C = 1 − E log2(1 + e^−L), where the LLR L is Gaussian with mean 4 Es/N0 and twice that variance.

    >>> float(bpsk_capacity(10 ** (-2.823 / 10)).round(3))
    0.5
    """
    esn0 = np.minimum(_ratio(esn0), _SATURATED_ESN0)
    place = np.sqrt(esn0) / _STEP
    below = place.astype(np.intp)
    exponents, slopes = _table()
    return -np.expm1(-esn0 * (exponents[below] + slopes[below] * (place - below)))


def bit_capacity(modulation: str, esn0: ArrayLike) -> NDArray[np.float64]:
    """The BICM capacity Σ_i I(bit i; y), in bits a symbol, at the linear ratio Es/N0.

    Both it and what it lacks of the symbol's bits have a relative error under 1e-4, as far as a
    float64 can tell them apart.

    >>> float(bit_capacity("16qam", 10.0).round(3))
    3.164
    """
    bits = bits_of(modulation)
    # From here on, Es is the energy of level 1 on an axis, as it is for BPSK.
    esn0 = np.minimum(_ratio(esn0) * (unit_level(bits) ** 2 if bits > 1 else 1), _SATURATED_ESN0)
    axis_bits = max(bits // 2, 1)
    step, exponents, slopes = _axis_table(axis_bits)
    place = np.arcsinh(np.sqrt(esn0) * 2**axis_bits) / step
    below = place.astype(np.intp)
    return -bits * np.expm1(-esn0 * (exponents[below] + slopes[below] * (place - below)))


def _ratio(esn0: ArrayLike) -> NDArray[np.float64]:
    esn0 = np.asarray(esn0, np.float64)
    if not np.all(esn0 >= 0):
        raise ValueError("Es/N0 must be a ratio of 0 or more, not a value in dB")
    return esn0


@cache
def _axis_table(bits: int) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
    """−ln(1 − C/bits) / (Es/N0) at even steps of arsinh(2^bits √(Es/N0)), in which it is smooth."""

    def log_exponent(places: NDArray[np.float64]) -> NDArray[np.float64]:
        amplitudes = np.sinh(places) / 2**bits
        losses = [_equivocation(bits, 2**0.5 * amplitude) for amplitude in amplitudes]
        return np.log(-np.log(losses) / amplitudes**2)

    step = float(np.arcsinh(_SATURATED_ESN0**0.5 * 2**bits)) / _INTERVALS
    places = step * np.arange(_INTERVALS + 2)
    exponents = np.exp(Chebyshev.interpolate(log_exponent, 10 * bits + 10, (0, places[-1]))(places))
    return step, exponents, np.diff(exponents)


def _equivocation(bits: int, unit: float) -> float:
    """The mean of H(bit | y) over an axis with levels ±unit, ±3 unit … in noise of variance 1."""
    levels = axis_levels(bits).astype(float) * unit
    # The midpoint rule, over the positive half: finer where the LLRs turn faster.
    step = 0.7 / max(unit, 2)
    y = np.arange(step / 2, levels.max() + 8, step)
    densities = np.exp(-np.minimum((y - levels[:, None]) ** 2 / 2, 200))
    is_one = np.arange(2**bits) >> np.arange(bits)[:, None] & 1
    zero, one = (1.0 - is_one) @ densities, is_one.astype(float) @ densities
    nats = (zero * np.log1p(one / zero) + one * np.log1p(zero / one)).sum()
    return float(nats / (bits * densities.sum() * np.log(2)))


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
