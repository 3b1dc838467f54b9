"""The encoder of the 5G NR LDPC code: one rotated XOR for each block of the matrix.

The parity-check matrix consists of Z × Z blocks, and a group is the Z bits of one block column.

`@kernel` compiles a function with numba.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Indices
from phy.simd.jit import kernel
from phy.structure.nr_graph import CORE_ROWS, LiftedGraph


class Encoder:
    """The encoder that gives the bits at some `positions` of the whole codewords."""

    def __init__(self, lifted: LiftedGraph, positions: Indices) -> None:
        self._steps = _steps(lifted, lifted.rows_for(positions))
        self._shape = lifted.message_groups + lifted.rows, 2 * lifted.size
        # Each group is stored twice, which moves a position on by Z for each earlier group.
        self._places = (positions + positions // lifted.size * lifted.size).astype(np.uint32)

    def encode(self, messages: Bits) -> Bits:
        """Encode messages (frames, k) as (frames, positions)."""
        words = np.empty((len(messages), len(self._places)), np.uint8)
        groups = np.empty(self._shape, np.uint8)
        _encode(np.ascontiguousarray(messages, np.uint8), self._steps, groups, self._places, words)
        return words


@lru_cache(maxsize=256)
def _steps(lifted: LiftedGraph, wanted_rows: tuple[int, ...]) -> NDArray[np.uint64]:
    """Return the (target group, source group, shift) of each XOR, as (steps, 3).

    In this order, the steps compute the parity groups of the block rows in `wanted_rows`.
    """
    rows, columns, shifts = lifted.entries()
    first_parity, size = lifted.message_groups, lifted.size
    # Summed over the core rows, all parity cancels but the middle block of the first group.
    summed = (rows < CORE_ROWS) & (columns < first_parity)
    middle = shifts[columns == first_parity][1]
    # Then rows 0 to 2 each give the next group, and every later row gives its own.
    targets = first_parity + rows + (rows < CORE_ROWS)
    solved = np.isin(rows, wanted_rows) & (rows != 3) & (columns < targets)
    steps = np.hstack(
        [
            np.stack([np.full_like(rows, first_parity), columns, (shifts - middle) % size])[
                :, summed
            ],
            np.stack([targets, columns, shifts])[:, solved],
        ]
    )
    return np.ascontiguousarray(steps.T, np.uint64)


@kernel
def _encode(
    messages: Bits,
    steps: NDArray[np.uint64],
    groups: Bits,
    places: NDArray[np.uint32],
    words: Bits,
) -> None:
    """Add rotated groups to others as `steps` lists, and fill `words` with the bits at `places`.

    A row of `groups` holds its bits twice, so that any rotation lies in one piece.
    """
    flat, size = groups.ravel(), np.uint64(groups.shape[1] // 2)
    for frame in range(len(messages)):
        flat[:] = 0
        for group in range(-(-messages.shape[1] // np.int64(size))):
            bits = messages[frame, group * np.int64(size) :][:size]
            for t in range(np.uint64(len(bits))):
                groups[group, t] = groups[group, t + size] = bits[t]
        for step in range(len(steps)):
            target, source, shift = steps[step, 0], steps[step, 1], steps[step, 2]
            for t in range(size):
                groups[target, t] ^= groups[source, t + shift]
            # Once a group is complete, fill in its second copy.
            if step + 1 < len(steps) and steps[step + 1, 0] != target:
                for t in range(size):
                    groups[target, t + size] = groups[target, t]
        for i in range(len(places)):
            words[frame, i] = flat[places[i]]
