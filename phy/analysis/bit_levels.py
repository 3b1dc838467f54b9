"""The mutual information of each bit level of Gray QAM, and of LLRs added over two copies.

A bit level is one position in the label of the in-phase or quadrature axis: 16-QAM has two levels,
and the first is the more reliable. LLR stands for log-likelihood ratio. Expectations over the
Gaussian noise use Gauss-Hermite quadrature, and are tabulated against Es/N0.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates
from scipy.special import logsumexp, roots_hermitenorm

from phy.analysis.capacity import bit_capacity
from phy.modem.constellation import axis_levels, bits_of, unit_level

Reals = NDArray[np.float64]

_STEP_DB = 0.5
_ESN0_DB = np.arange(-20, 40, _STEP_DB)
_ROW_STRIDE = 4
"""The table for two copies has a row for every fourth value of `_ESN0_DB`."""
_WEAKER_SHARES = np.linspace(0, 1, 7) ** 2 / 2
"""The columns of that table: the weaker copy's share of the total Es/N0, from 0 to ½."""
_QUADRATURE_NODES = 24
"""The number of noise values at which an expectation is evaluated."""


def level_capacities(modulation: str, esn0: Reals) -> Reals:
    """Return I(bit; y) in bits for each level, at the linear ratios `esn0`.

    The shape is (levels, *esn0.shape), and the most reliable level comes first.

    >>> level_capacities("16qam", np.array(10.0)).round(2).tolist()
    [0.86, 0.72]
    """
    bits = bits_of(modulation)
    mean = bit_capacity(modulation, esn0) / bits
    if bits <= 2:
        return mean[None]
    esn0_db = 10 * np.log10(esn0 + 1e-30)
    weights = [np.interp(esn0_db, _ESN0_DB, level) for level in _level_weights(bits)]
    return np.minimum(mean * np.array(weights), 1)


def summed_llr_esn0(modulation: str, one: Reals, other: Reals) -> Reals:
    """Return the Es/N0 at which one copy of a symbol carries as much as the summed LLRs of two.

    `one` and `other` are the linear Es/N0 of the two copies. For BPSK and QPSK the result is their
    sum. For QAM it is less, because each copy is demapped without what the other copy says about
    the remaining bits of the symbol.
    """
    total, bits = one + other, bits_of(modulation)
    if bits <= 2:
        return total
    # Interpolate in the table of `_efficiency`, at a fractional row and column.
    row = (10 * np.log10(total + 1e-30) - _ESN0_DB[0]) / (_STEP_DB * _ROW_STRIDE)
    column = np.sqrt(2 * np.minimum(one, other) / (total + 1e-30)) * (len(_WEAKER_SHARES) - 1)
    return total * map_coordinates(_efficiency(modulation), [row, column], order=1, mode="nearest")


def _llrs(bits: int, esn0: Reals) -> Reals:
    """Return the exact LLRs of a constellation of `bits` bits, signed so that positive is right.

    The shape is (SNRs, levels, sent amplitudes, quadrature nodes of the noise).
    """
    amplitudes = axis_levels(bits // 2) * unit_level(bits) * np.sqrt(2 * esn0)[:, None]
    received = amplitudes[:, :, None] + roots_hermitenorm(_QUADRATURE_NODES)[0]
    exponents = -np.square(received[..., None] - amplitudes[:, None, None]) / 2
    # is_one[level, label] tells whether that bit of the amplitude's label is 1.
    is_one = np.arange(amplitudes.shape[1]) >> np.arange(bits // 2)[:, None] & 1 == 1
    llrs = [logsumexp(exponents[..., ~at], -1) - logsumexp(exponents[..., at], -1) for at in is_one]
    return np.stack(llrs, axis=1) * (1 - 2 * is_one)[..., None]


def _information(llrs: Reals) -> Reals:
    """Return 1 − E log2(1 + e^−L) in bits. The last axis of the LLRs L holds the noise nodes."""
    weights = roots_hermitenorm(_QUADRATURE_NODES)[1]
    return 1 - np.logaddexp(0, -llrs) @ weights / (weights.sum() * np.log(2))


@cache
def _level_weights(bits: int) -> Reals:
    """Return each level's information divided by the mean over all levels, as (levels, SNRs)."""
    information = _information(_llrs(bits, 10 ** (_ESN0_DB / 10))).mean(axis=2).T
    return information / information.mean(axis=0)


@cache
def _efficiency(modulation: str) -> Reals:
    """Tabulate the ratio of the equivalent Es/N0 of two copies to the sum of their Es/N0.

    Rows are values of that sum, and columns are the weaker copy's shares of it.
    """
    bits = bits_of(modulation)
    grid = 10 ** (_ESN0_DB / 10)
    _, weights = roots_hermitenorm(_QUADRATURE_NODES)
    totals, capacity_per_bit = grid[::_ROW_STRIDE], bit_capacity(modulation, grid) / bits
    # Where the capacity has all but saturated, the quadrature is too coarse to tell SNRs apart.
    totals = totals[capacity_per_bit[::_ROW_STRIDE] < 0.9995]
    columns = []
    for share in _WEAKER_SHARES:
        one, other = (_llrs(bits, part * totals) for part in (share, 1 - share))
        summed = _information(one[..., None] + other[..., None, :]) @ weights / weights.sum()
        equivalent_db = np.interp(summed.mean(axis=(1, 2)), capacity_per_bit, _ESN0_DB)
        columns.append(np.minimum(10 ** (equivalent_db / 10) / totals, 1))
    return np.stack(columns, axis=1)
