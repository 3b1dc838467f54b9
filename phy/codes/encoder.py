"""A systematic encoder for any sparse parity-check matrix, after Richardson and Urbanke.

`phy.codes.triangulation` prepares the matrix. Most parity bits, the pivots, each follow from one
check by back-substitution. The remaining checks, the gap, form a small dense system for the other
parity bits.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from phy.arrays import Bits, Indices
from phy.codes.triangulation import Words, triangulate
from phy.simd.jit import inline, kernel
from phy.structure.matrix import ParityCheck

Unsigned = NDArray[np.uint32]
"""Unsigned indices, so that numba can skip its test for negative ones."""


class Encoder:
    """The encoder of one matrix. It is bit-sliced: a 64-bit word holds one bit of 64 frames.

    `k` is the number of columns minus the matrix's rank over GF(2). `information` lists the columns
    that carry the message, in rising order.
    """

    def __init__(self, matrix: ParityCheck) -> None:
        checks, pivots, dense, inverse = triangulate(matrix)
        is_parity = np.zeros(matrix.columns, bool)
        is_parity[pivots] = is_parity[dense] = True
        self.information: Indices = np.flatnonzero(~is_parity).astype(np.int32)
        self.k = len(self.information)
        self._columns = matrix.columns

        ones = np.ones(len(matrix.variables), bool)
        rows = csr_array((ones, matrix.variables, matrix.starts), (matrix.checks, matrix.columns))
        rows = rows[checks]
        starts, variables = rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32)
        # These are the last five arguments of `_encode`.
        self._plan = starts, variables, pivots.astype(np.uint32), dense.astype(np.uint32), inverse

    def encode(self, messages: Bits) -> Bits:
        """Encode messages (frames, k) as codewords (frames, columns), with punctured columns."""
        if messages.ndim != 2 or messages.shape[1] != self.k:
            raise ValueError(f"messages must have shape (frames, {self.k}), not {messages.shape}")
        words = np.empty((len(messages), self._columns), np.uint8)
        _encode(np.ascontiguousarray(messages, np.uint8), words, self.information, *self._plan)
        return words


@inline
def _syndrome(sliced: Words, starts: Unsigned, variables: Unsigned, check: int) -> np.uint64:
    """Return the XOR of the columns that a check covers, for 64 frames at once."""
    total = np.uint64(0)
    edge, end = np.uint64(starts[check]), np.uint64(starts[check + 1])
    while edge < end:
        total ^= sliced[variables[edge]]
        edge += np.uint64(1)
    return total


@inline
def _substitute(sliced: Words, starts: Unsigned, variables: Unsigned, pivots: Unsigned) -> None:
    """Set each pivot column in turn, so that its check is satisfied."""
    for check in range(len(pivots)):
        sliced[pivots[check]] ^= _syndrome(sliced, starts, variables, check)


@kernel
def _encode(
    messages: Bits,
    words: Bits,
    information: Indices,
    starts: Unsigned,
    variables: Unsigned,
    pivots: Unsigned,
    dense: Unsigned,
    inverse: NDArray[np.uint8],
) -> None:
    """Fill `words` with the codewords of `messages`.

    `starts` and `variables` give the checks in the order of solving. `pivots` holds the column that
    each of the first checks solves for, and `dense` the other parity columns. If bit j of
    `inverse[i, d]` is set, the syndrome of gap check 8i + j is added to dense column d.
    """
    sums = np.zeros(256, np.uint64)
    for first in range(0, len(messages), 64):
        frames = min(64, len(messages) - first)
        packed = np.zeros(len(information), np.uint64)
        for frame in range(frames):
            for i in range(len(packed)):
                packed[i] |= np.uint64(messages[first + frame, i]) << np.uint64(frame)
        sliced = np.zeros(words.shape[1], np.uint64)
        for i in range(len(packed)):
            sliced[information[i]] = packed[i]

        # Substitute with the dense columns at zero. The syndromes of the gap then determine them.
        _substitute(sliced, starts, variables, pivots)
        if len(dense):
            solution = np.zeros(len(dense), np.uint64)
            # Multiply by the inverse, eight checks at a time: `sums` holds all their 256 XORs.
            for octet in range(len(inverse)):
                check = len(pivots) + 8 * octet
                for bit in range(min(8, len(starts) - 1 - check)):
                    syndrome = _syndrome(sliced, starts, variables, check + bit)
                    upper = sums[1 << bit : 2 << bit]
                    for i in range(len(upper)):
                        upper[i] = sums[i] ^ syndrome
                for i in range(len(dense)):
                    solution[i] ^= sums[inverse[octet, i]]
            for i in range(len(dense)):
                sliced[dense[i]] = solution[i]
            _substitute(sliced, starts, variables, pivots)

        for frame in range(frames):
            for i in range(len(sliced)):
                words[first + frame, i] = sliced[i] >> np.uint64(frame) & np.uint64(1)
