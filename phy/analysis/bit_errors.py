"""Counting wrong bits."""

import numpy as np

from phy.arrays import Bits, Indices
from phy.simd.jit import kernel


def count_differences(a: Bits, b: Bits) -> Indices:
    """(frames,), of two arrays of (frames, bits)."""
    if a.shape != b.shape:
        raise ValueError(f"cannot compare bits of shapes {a.shape} and {b.shape}")
    return _count(np.ascontiguousarray(a, np.uint8), np.ascontiguousarray(b, np.uint8))


@kernel
def _count(a: Bits, b: Bits) -> Indices:
    counts = np.empty(len(a), np.int32)
    for frame in range(len(a)):
        total, x, y = np.int32(0), a[frame], b[frame]
        for i in range(len(x)):
            total = np.int32(total + np.int32(x[i] != y[i]))  # 64 bits would halve the lanes
        counts[frame] = total
    return counts
