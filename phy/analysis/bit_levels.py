"""The mutual information of each bit level of Gray QAM, and of LLRs added over repeated symbols."""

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
_COARSE = 4  # steps between the rows of the table for two copies
_SHARES = np.linspace(0, 1, 7) ** 2 / 2
_NODES = 24


def level_capacities(modulation: str, esn0: Reals) -> Reals:
    """Return I(bit; y) for each bit of an axis, the most reliable first, as (levels, *esn0.shape).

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

    For BPSK and QPSK that is the sum of their ratios `one` and `other`. With QAM it is less, since
    each copy is demapped without what the other tells of the symbol's remaining bits.
    """
    total, bits = one + other, bits_of(modulation)
    if bits <= 2:
        return total
    row = (10 * np.log10(total + 1e-30) - _ESN0_DB[0]) / (_STEP_DB * _COARSE)
    column = np.sqrt(2 * np.minimum(one, other) / (total + 1e-30)) * (len(_SHARES) - 1)
    return total * map_coordinates(_efficiency(modulation), [row, column], order=1, mode="nearest")


def _llrs(bits: int, esn0: Reals) -> Reals:
    """Return LLRs, positive where right, as (SNRs, levels, sent amplitudes, nodes of the noise)."""
    amplitudes = axis_levels(bits // 2) * unit_level(bits) * np.sqrt(2 * esn0)[:, None]
    received = amplitudes[:, :, None] + roots_hermitenorm(_NODES)[0]
    exponents = -np.square(received[..., None] - amplitudes[:, None, None]) / 2
    is_one = np.arange(amplitudes.shape[1]) >> np.arange(bits // 2)[:, None] & 1 == 1
    llrs = [logsumexp(exponents[..., ~at], -1) - logsumexp(exponents[..., at], -1) for at in is_one]
    return np.stack(llrs, axis=1) * (1 - 2 * is_one)[..., None]


def _information(llrs: Reals) -> Reals:
    """Return 1 − E log2(1 + e^−L) over the noise, whose nodes are the last axis."""
    weights = roots_hermitenorm(_NODES)[1]
    return 1 - np.logaddexp(0, -llrs) @ weights / (weights.sum() * np.log(2))


@cache
def _level_weights(bits: int) -> Reals:
    """Return each level's information over the mean of all levels, as (levels, SNRs)."""
    each = _information(_llrs(bits, 10 ** (_ESN0_DB / 10))).mean(axis=2).T
    return each / each.mean(axis=0)


@cache
def _efficiency(modulation: str) -> Reals:
    """Return the equivalent Es/N0 over the sum of two, as (sums, shares of the weaker copy)."""
    bits, grid, weights = bits_of(modulation), 10 ** (_ESN0_DB / 10), roots_hermitenorm(_NODES)[1]
    totals, alone = grid[::_COARSE], bit_capacity(modulation, grid) / bits
    # Where next to nothing is lacking, the quadrature is too coarse to tell SNRs apart.
    totals, columns = totals[alone[::_COARSE] < 0.9995], []
    for share in _SHARES:
        one, other = (_llrs(bits, part * totals) for part in (share, 1 - share))
        summed = _information(one[..., None] + other[..., None, :]) @ weights / weights.sum()
        equivalent_db = np.interp(summed.mean(axis=(1, 2)), alone, _ESN0_DB)
        columns.append(np.minimum(10 ** (equivalent_db / 10) / totals, 1))
    return np.stack(columns, axis=1)
