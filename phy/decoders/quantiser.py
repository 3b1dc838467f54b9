"""Quantisation of log-likelihood ratios (LLRs), with a step that each frame chooses for itself.

Min-sum and max-log decoding give the same result if all LLRs of a frame are scaled alike, so the
step can be chosen freely. It must resolve the weakest bits that decoding needs: those that rank a
little below the k strongest. Their magnitude is called the *pivotal* |LLR|.

Near a code's threshold that is 1 to 3 nats, whatever the rate, the modulation and the fading. The
mean |LLR| would be a poor guide, since it follows the strong bits, which may as well be clipped.

Here k is the number of message bits, and a lane is one element of a vector.

`@inline` or `@part` marks a helper that numba compiles into the kernels (compiled functions) that
call it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Indices, Llrs, aligned
from phy.simd.integer_lanes import BYTES, load, load_rounded, store
from phy.simd.jit import inline
from phy.simd.lanes import WIDTH
from phy.simd.parts import part
from phy.simd.transpose import TILE_BYTES, transpose_tile

Fixed = NDArray[Any]
"""An array of fixed-point numbers, each a byte."""

_SAMPLE = 256
"""The most LLRs of a frame that `pivotal_size` looks at."""
_GOLDEN = 40503
"""2¹⁶ over the golden ratio. Its multiples jitter the sampled indices, so that the sample does not
always hit the same bit of a modulation's symbols."""
_FRACTION_BITS = 23
"""The number of bits below the exponent of a float32."""


def vectors(count: int, zeroed: bool = False) -> Fixed:
    """Return a flat, aligned array with room for `count` vectors of bytes."""
    return aligned(count * WIDTH, 0 if zeroed else None).view(np.int8)


def staging_for(n: int) -> Fixed:
    """Return zeros of shape (BYTES, n or more), in which frames wait to enter their lanes.

    A row is an odd number of 64-byte cache lines long, so that the rows do not collide in the
    cache.
    """
    return np.zeros((BYTES, (-(-n // 64) | 1) * 64), np.int8)


def places_for(staging: Fixed, places: Indices, spare: int) -> Indices:
    """Return the offset of the vector that each column of `staging` is copied to.

    The first columns go to the vectors numbered `places`, and the padding to vector number `spare`.
    """
    padded = np.full(staging.shape[1], spare * len(staging), np.int32)
    padded[: len(places)] = places * len(staging)
    return padded


@inline
def pivotal_size(llrs: Llrs, k: int) -> float:
    """Estimate the pivotal |LLR|, about the weakest that decoding needs, from a sample.

    Among the frame's n LLRs that are not zero, it has rank k + (n − k)/3 from the top.
    """
    sample = np.empty(_SAMPLE, np.int32)
    count = min(len(llrs), _SAMPLE)
    # Indices have 16 fractional bits. Masking with 0x7FFFFFFF clears a float's sign bit.
    stretch = (len(llrs) << 16) // count
    for i in range(count):
        # One from each of `count` equal stretches, in order, for the sake of the cache.
        at = ((i << 16) + (i * _GOLDEN & 0xFFFF)) * stretch >> 32
        sample[i] = np.float32(llrs[np.uint32(at)]).view(np.int32) & 0x7FFFFFFF
    nonzero = _at_least(sample, count, 1)
    rank = min(nonzero, (2 * k * count // len(llrs) + nonzero) // 3 + 1)
    # Positive floats are ordered like their bits. Bisect the exponent and three bits more.
    word = 0
    for bit in range(30, _FRACTION_BITS - 4, -1):
        if _at_least(sample, count, word | 1 << bit) >= rank:
            word |= 1 << bit
    # Keep the biased exponent from 20 to 240, so that the quantiser's step is finite and not 0.
    word = min(max(word, 20 << _FRACTION_BITS), 240 << _FRACTION_BITS)
    return float(np.int32(word).view(np.float32))


@part
def _at_least(sample: Indices, count: int, least: int) -> int:
    """Return how many of the first `count` values of `sample` are `least` or more."""
    found = np.int32(0)
    for i in range(count):
        found = np.int32(found + (sample[i] >= np.int32(least)))
    return int(found)


@part
def quantise(llrs: Llrs, steps_per_nat: float, limit: int, row: Fixed) -> None:
    """Write round(llrs × steps_per_nat), clipped to ±`limit`, to `row`."""
    factor, top = np.float32(steps_per_nat), np.float32(limit)
    whole_vectors = len(llrs) - len(llrs) % BYTES
    for i in range(0, whole_vectors, BYTES):
        store(row, i, load_rounded(llrs, i, factor, top))
    for i in range(whole_vectors, len(llrs)):
        steps = llrs[i] * factor
        steps = steps if steps < top else top
        row[i] = np.int32(np.rint(steps if steps > -top else -top))


@part
def enter(staging: Fixed, places: Indices, started: Fixed, target: Fixed) -> None:
    """Copy each row of `staging` into its lane of `target`, unless `started` is −1 there."""
    for first in range(0, len(places), TILE_BYTES):
        transpose_tile(staging, first, target, places, load(started, 0))
