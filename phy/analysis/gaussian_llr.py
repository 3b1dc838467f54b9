"""The information J that a symmetric Gaussian LLR, N(v/2, v), holds about its bit.

J is kept as its log-odds, ln J/(1 − J), which stays precise at both ends, and for which the
duality of check and variable nodes, J → 1 − J, is a change of sign. It is tabulated from its
integral: the usual curve fits reach J = 1 at a finite variance, which distorts low error rates.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

LEAST_VARIANCE, MOST_VARIANCE = 1e-100, 1800.0
"""Nothing known and all known: the log-odds are about ∓230."""


@cache
def _table() -> tuple[Doubles, Doubles]:
    """ln v, and the log-odds of J there."""
    variance = np.r_[
        np.geomspace(1e-5, 1, 300, endpoint=False), np.geomspace(1, MOST_VARIANCE, 900)
    ]
    v = variance[:, None]
    llr = np.minimum(10 * np.sqrt(v), 80) * np.linspace(-1, 1, 401)
    density = np.exp(-((llr - v / 2) ** 2) / (2 * v)) / np.sqrt(2 * np.pi * v)
    lost = np.trapezoid(density * np.logaddexp(0, -llr), llr) / np.log(2)
    faintest = np.log(LEAST_VARIANCE / (8 * np.log(2)))  # J → v / (8 ln 2)
    return np.log(np.r_[LEAST_VARIANCE, variance]), np.r_[faintest, np.log((1 - lost) / lost)]


def information_odds(variance: Doubles) -> Doubles:
    """ln J/(1 − J) at each LLR variance."""
    return np.interp(np.log(np.maximum(variance, LEAST_VARIANCE)), *_table())


def llr_variance(odds: Doubles) -> Doubles:
    """The inverse of `information_odds`."""
    log_variance, table = _table()
    return np.exp(np.interp(odds, table, log_variance))
