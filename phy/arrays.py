"""Names for the arrays that cross the physical layer, and storage for vectors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
"""(frames, bits), each 0 or 1."""

Llrs = NDArray[np.float32]
"""(frames, bits), ln P(0)/P(1)."""

Samples = NDArray[Any]
"""float32 where only the in-phase part matters, else complex64."""

Floats = NDArray[np.float32]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]


def aligned(size: int, value: float | None = None) -> Floats:
    """An array, filled if there is a `value`, whose vectors do not straddle cache lines."""
    spare = np.empty(size + 16, np.float32)
    start = -spare.__array_interface__["data"][0] % 64 // 4
    array = spare[start : start + size]
    if value is not None:
        array.fill(value)
    return array
