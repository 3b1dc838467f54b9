"""Combine the LLRs of bits that were sent more than once."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Indices, Llrs
from phy.simd.jit import kernel


def add_repeats(llrs: Sequence[Llrs], columns: Sequence[Indices], width: int) -> Llrs:
    """(frames, width): in each column, the sum of the LLRs that `columns` sends there."""
    sums = np.zeros((len(llrs[0]), width), np.float32)
    for heard, places in zip(llrs, columns, strict=True):
        _add(np.ascontiguousarray(heard, np.float32), places.astype(np.uint32), sums)
    return sums


@kernel
def _add(llrs: Llrs, columns: NDArray[np.uint32], sums: Llrs) -> None:
    for frame in range(len(llrs)):
        for i in range(len(columns)):
            sums[frame, columns[i]] += llrs[frame, i]
