"""Count the bit errors in each frame.

`@kernel` compiles a function with numba.
"""

import numpy as np

from phy.arrays import Bits, Indices
from phy.simd.jit import kernel


def count_differences(a: Bits, b: Bits) -> Indices:
    """Return the Hamming distance (frames,) between two bit arrays of shape (frames, bits)."""
    if a.shape != b.shape:
        raise ValueError(f"cannot compare bits of shapes {a.shape} and {b.shape}")
    return _hamming_distances(np.ascontiguousarray(a, np.uint8), np.ascontiguousarray(b, np.uint8))


@kernel
def _hamming_distances(a: Bits, b: Bits) -> Indices:
    counts = np.empty(len(a), np.int32)
    for frame in range(len(a)):
        total, x, y = np.int32(0), a[frame], b[frame]
        for i in range(len(x)):
            # A 64-bit sum would fit only half as many terms into a SIMD vector.
            total = np.int32(total + np.int32(x[i] != y[i]))
        counts[frame] = total
    return counts
