"""Type aliases for the arrays of the physical layer, and memory aligned for SIMD vectors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
"""Hard bits, each 0 or 1, usually of shape (frames, bits)."""

Llrs = NDArray[np.float32]
"""Log-likelihood ratios ln P(0)/P(1), usually of shape (frames, bits)."""

Samples = NDArray[Any]
"""Baseband samples or gains: float32 where only the in-phase part matters, else complex64."""

Floats = NDArray[np.float32]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]


def aligned(size: int, value: float | None = None) -> Floats:
    """Return `size` float32 numbers that start on a 64-byte boundary.

    No SIMD vector of the array then straddles two cache lines. The array is filled with `value`, or
    left uninitialised if that is None.
    """
    storage = np.empty(size + 16, np.float32)
    start = -storage.__array_interface__["data"][0] % 64 // 4
    array = storage[start : start + size]
    if value is not None:
        array.fill(value)
    return array
