"""Clarke's fading through time: complex Gaussian processes that can be read at any instant.

Time t is counted in Doppler periods, which is real time multiplied by the largest Doppler shift. A
process h(t) is CN(0, 1) at every instant, and has the autocorrelation J0(2πτ). It is the series

    h(t) = c_0 J_0(2πt) + √2 Σ_{n≥1} c_n J_n(2πt)

of Bessel functions J_n with independent CN(0, 1) coefficients c_n. By Neumann's addition theorem,
that has exactly the wanted autocorrelation. Only a few more than 2π|t| terms matter, so a short run
needs very few. A long run is cut into segments, each with a series of its own about its own centre.
Each segment blends into the next, with weights cos θ and sin θ that keep the power at 1. Blending
moves the autocorrelation by less than 0.002 up to τ = 2, and makes it 0 beyond τ = 64.

The coefficients are a hash of the process's key, the segment and n. So h is a function of the key
and the time alone: it can be read in any order, and needs no memory of its past.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers. `load`
and `store` move WIDTH numbers at once, at an index that counts from the start of the whole array.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from phy.arrays import Floats, Samples
from phy.channel.noise import gaussian_pair
from phy.simd.jit import inline, kernel
from phy.simd.lanes import WIDTH, load, splat, store

Keys = NDArray[np.uint64]
"""Random 64-bit numbers, each of which stands for one process."""

_UNBLENDED = 8.0
"""The Doppler periods, either side of t = 0, in which the first segment holds alone."""
_BLEND = 24.0
"""The Doppler periods over which one segment blends into the next."""
_MOST_TERMS = 240
"""Room for the longest series, at t = `_UNBLENDED` + `_BLEND`, in whole vectors of WIDTH."""
_ALL = slice(None)


class ClarkeProcesses:
    """Independent processes, one for each of `keys`, which has the shape (rows, paths).

    The paths of a row are read at the same time, and each row may be read at a time of its own. The
    largest Doppler shift `doppler` is in cycles per unit of that time.

    With `cached`, each process keeps the coefficients of its two present segments, in about 4 kB.
    That makes long runs faster, and changes no value.
    """

    def __init__(self, keys: Keys, doppler: float, cached: bool = False) -> None:
        rows, paths = keys.shape
        self._keys = keys
        self._doppler = float(doppler)
        self._cached = cached
        kept_rows = rows if cached else 1
        self._coefficients = np.empty((kept_rows, 2, paths, 2, _MOST_TERMS), np.float32)
        """By row, even or odd segment, path, real or imaginary part, and term."""
        self._contents = np.zeros((kept_rows, 2, 2), np.int64)
        """By row, and even or odd segment: that segment's number, and how many terms are kept."""

    def at(self, times: ArrayLike, rows: slice = _ALL) -> Samples:
        """Return the values (rows, paths) at `times`, which is one time or one for each row."""
        keys = self._keys[rows]
        kept = rows if self._cached else _ALL
        values = np.empty(keys.shape, np.complex64)
        times = np.array(times, float, ndmin=1)
        coefficients, contents = self._coefficients[kept], self._contents[kept]
        _sum_series(keys, times, self._doppler, self._cached, coefficients, contents, values)
        return values


@kernel
def _sum_series(
    keys: Keys,
    times: NDArray[np.float64],
    doppler: float,
    cached: bool,
    coefficients: Floats,
    contents: NDArray[np.int64],
    values: Samples,
) -> None:
    """Write each process's value at its row's time to `values`, as `ClarkeProcesses.at` asks.

    Unless they are `cached`, the one row of `coefficients` and `contents` is only working space.
    """
    rows, paths = keys.shape
    words = coefficients.view(np.uint32)
    # Two segments are blended: side 0 is the one nearer to t = 0, and side 1 is the next.
    weights = np.empty((2, _MOST_TERMS), np.float32)
    segments = np.zeros(2, np.int64)
    terms = np.zeros(2, np.int64)
    sums = np.empty(2 * WIDTH, np.float32)
    for row in range(rows):
        if row == 0 or (len(times) > 1 and times[row] != times[row - 1]):
            _weigh_terms(times[row] * doppler, weights, segments, terms)
        kept_row = row if cached else 0
        for path in range(paths):
            real = imaginary = splat(0.0)
            for side in range(2):
                segment = segments[side]
                parity = segment & 1
                known = 0
                if cached and contents[kept_row, parity, 0] == segment:
                    known = contents[kept_row, parity, 1]
                # The flat index of coefficients[kept_row, parity, path, 0, 0]. Terms below `known`
                # are cached. The others start as random bits, and become Gaussian below.
                start = ((2 * kept_row + parity) * paths + path) * 2 * _MOST_TERMS
                for n in range(known, terms[side]):
                    bits = _hash(keys[row, path], segment * _MOST_TERMS + n)
                    words[kept_row, parity, path, 0, n] = np.uint32(bits)
                    words[kept_row, parity, path, 1, n] = np.uint32(bits >> np.uint64(32))
                for n in range(0, terms[side], WIDTH):
                    x = load(coefficients, start + n)
                    y = load(coefficients, start + _MOST_TERMS + n)
                    if n >= known:  # these are still random words
                        x, y = gaussian_pair(x, y, math.sqrt(0.5))
                        store(coefficients, start + n, x)
                        store(coefficients, start + _MOST_TERMS + n, y)
                    weight = load(weights, side * _MOST_TERMS + n)
                    real += weight * x
                    imaginary += weight * y
                if path == paths - 1:
                    contents[kept_row, parity, 0] = segment
                    contents[kept_row, parity, 1] = max(known, terms[side])
            store(sums, 0, real)
            store(sums, WIDTH, imaginary)
            value = 0j
            for lane in range(WIDTH):
                value += complex(sums[lane], sums[WIDTH + lane])
            values[row, path] = value


@inline
def _weigh_terms(
    t: float, weights: Floats, segments: NDArray[np.int64], terms: NDArray[np.int64]
) -> None:
    """Fill in the number of each of the two segments at time `t`, and its count of weighted terms.

    Segments before t = 0 mirror those after it, and have negative numbers.
    """
    direction = 1 if t >= 0 else -1
    blends = max(abs(t) - _UNBLENDED, 0.0) / _BLEND
    for side in range(2):
        index = int(blends) + side
        segments[side] = direction * index
        terms[side] = 0
        if abs(blends - index) < 1:
            centre = direction * (_UNBLENDED + index * _BLEND) if index else 0.0
            amplitude = math.cos((blends - index) * math.pi / 2)
            terms[side] = _bessel_weights(2 * math.pi * (t - centre), amplitude, weights[side])


@inline
def _bessel_weights(x: float, amplitude: float, weights: Floats) -> int:
    """Write `amplitude` times J_0(x), √2 J_1(x), √2 J_2(x) … to `weights`, and return their count.

    The functions follow from J_{n−1} = (2n / x) J_n − J_{n+1}, run downwards from an order at which
    J_n is negligible (Miller's method). They are then scaled so that J_0² + 2 Σ J_n² = 1. Zeros pad
    the count to whole vectors.
    """
    x = x if abs(x) > 1e-6 else 1e-6
    highest = int(abs(x) + 4 * abs(x) ** (1 / 3)) + 2
    two_over_x = 2 / x
    above = power = 0.0
    bessel = -1.0 if x < 0 and highest % 2 else 1.0  # the sign of J_highest(x)
    for n in range(highest, 0, -1):
        weights[n] = math.sqrt(2) * bessel
        power += 2 * bessel * bessel
        bessel, above = n * two_over_x * bessel - above, bessel
    weights[0] = bessel
    scale = np.float32(amplitude / math.sqrt(power + bessel * bessel))
    count = (highest // WIDTH + 1) * WIDTH
    for n in range(count):
        weights[n] = weights[n] * scale if n <= highest else 0
    return count


@inline
def _hash(key: np.uint64, index: int) -> np.uint64:
    """Return output number `index` of the random generator SplitMix64, seeded with `key`."""
    bits = key + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
