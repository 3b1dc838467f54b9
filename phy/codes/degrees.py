"""The variable node (column) degrees of low-density parity-check (LDPC) codes.

A degree distribution λ is in the edge perspective: λ_d is the fraction of all edges that end on
columns of degree d.
"""

import math

import numpy as np

from phy.arrays import Indices

_DEGREES = (2, 3, 4, 10)
_ANCHORS = {
    0.05: (0.7, 0.15, 0.0, 0.15),
    0.1: (0.58, 0.25, 0.0, 0.17),
    0.188: (0.4318, 0.1678, 0.1444, 0.2560),
    0.25: (0.3791, 0.2254, 0.0829, 0.3126),
    0.4: (0.3113, 0.2363, 0.0801, 0.3723),
    0.5: (0.24, 0.31, 0.0, 0.45),
    0.6: (0.172, 0.365, 0.0, 0.463),
    0.7: (0.127, 0.436, 0.0, 0.437),
    0.8: (0.08, 0.475, 0.0, 0.445),
    0.9: (0.04, 0.47, 0.0, 0.49),
    1.0: (0.0, 0.5, 0.0, 0.5),
}
"""The default λ at some code rates, as the fractions for the degrees in `_DEGREES`."""

_CROWDING = 0.25
"""The largest fraction of all pairs of checks that the columns of a default code may join."""


def default_distribution(rate: float) -> dict[int, float]:
    """Return a good λ for any rate, interpolated between the tabulated rates.

    The table began as optima of extrinsic information transfer (EXIT) analysis for 50 iterations,
    and simulation at n = 4000 moved it towards degree 2. Columns of degree 2 number at most about
    0.9 of the checks, which leaves only short chains of them, and so a low error floor. Below rate
    0.1, these codes are far from capacity.
    """
    if not 0 < rate < 1:
        raise ValueError(f"an LDPC code needs a rate between 0 and 1, not {rate:g}")
    shares = [np.interp(rate, list(_ANCHORS), row) for row in zip(*_ANCHORS.values(), strict=True)]
    return {degree: float(share) for degree, share in zip(_DEGREES, shares, strict=True) if share}


def default_degrees(n: int, checks: int) -> Indices:
    """Return the default code's n column degrees in falling order, capped for a short code.

    Two columns that join the same pair of checks form a 4-cycle, so the largest degree is lowered
    until such pairs are plentiful. There are fewer columns of degree 2 than checks, because any
    cycle among them would be a low-weight codeword.
    """
    degrees = _apportion(n, default_distribution(1 - checks / n))
    degrees[checks - 1 :] = np.maximum(degrees[checks - 1 :], 3)
    for cap in range(degrees.max(), 2, -1):
        degrees = np.minimum(degrees, cap)
        if (degrees * (degrees - 1)).sum() <= _CROWDING * checks * (checks - 1):
            break
    return np.minimum(degrees, checks)[::-1].copy()


def column_degrees(n: int, checks: int, distribution: dict[int, float]) -> Indices:
    """Return the n column degrees that come nearest to the distribution λ.

    They are in falling order, so that the message comes first in a codeword.
    """
    for degree, share in distribution.items():
        if not 0 <= share <= 1:
            raise ValueError(f"the share of degree {degree} must lie in 0 to 1, not {share:g}")
        if degree < 1:
            raise ValueError(f"a column's degree must be at least 1, not {degree}")
        if degree > checks and share:
            raise ValueError(
                f"a column of degree {degree} does not fit in {checks} checks; "
                "lower the degree or raise n"
            )
    total = sum(distribution.values())
    if not math.isclose(total, 1, abs_tol=0.011):  # papers round each share
        raise ValueError(f"the shares of edges in a degree distribution sum to {total:g}, not 1")
    return _apportion(n, distribution)[::-1].copy()


def _apportion(n: int, distribution: dict[int, float]) -> Indices:
    """Return n degrees in rising order, with degree d on a share of columns proportional to λ_d/d.

    Rounding the running total keeps each count within one of its exact value.
    """
    degrees = sorted(degree for degree, share in distribution.items() if share)
    running = np.cumsum([distribution[degree] / degree for degree in degrees])
    counts = np.diff(np.rint(n * running / running[-1]).astype(int), prepend=0)
    return np.repeat(np.array(degrees, np.int32), counts)
