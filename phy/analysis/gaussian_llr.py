"""The J function of extrinsic information transfer (EXIT) analysis, and its inverse.

J(v) is the mutual information between a bit and its log-likelihood ratio (LLR), where the LLR is a
symmetric Gaussian N(v/2, v).

J is represented by its log-odds, ln(J / (1 − J)). That stays precise near both 0 and 1, and it
turns the duality of check and variable nodes, J → 1 − J, into a change of sign. J is tabulated from
its integral, because the usual curve fits reach J = 1 at a finite variance, which distorts low
error rates.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

LEAST_VARIANCE, MOST_VARIANCE = 1e-100, 1800.0
"""The LLR variances that stand for an unknown and a known bit. Their log-odds are about ∓230."""


@cache
def _table() -> tuple[Doubles, Doubles]:
    """Return a grid of ln v, and the log-odds of J(v) on that grid."""
    variance = np.r_[
        np.geomspace(1e-5, 1, 300, endpoint=False), np.geomspace(1, MOST_VARIANCE, 900)
    ]
    v = variance[:, None]
    llr = np.minimum(10 * np.sqrt(v), 80) * np.linspace(-1, 1, 401)
    density = np.exp(-((llr - v / 2) ** 2) / (2 * v)) / np.sqrt(2 * np.pi * v)
    # 1 − J = E log2(1 + e^−L)
    equivocation = np.trapezoid(density * np.logaddexp(0, -llr), llr) / np.log(2)
    least_odds = np.log(LEAST_VARIANCE / (8 * np.log(2)))  # J → v / (8 ln 2)
    log_odds = np.log((1 - equivocation) / equivocation)
    return np.log(np.r_[LEAST_VARIANCE, variance]), np.r_[least_odds, log_odds]


def information_odds(variance: Doubles) -> Doubles:
    """Return ln(J / (1 − J)) for each LLR variance."""
    return np.interp(np.log(np.maximum(variance, LEAST_VARIANCE)), *_table())


def llr_variance(odds: Doubles) -> Doubles:
    """Return the LLR variance for each log-odds of J: the inverse of `information_odds`."""
    log_variance, table = _table()
    return np.exp(np.interp(odds, table, log_variance))
