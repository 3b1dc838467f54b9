"""Products and Gaussian elimination for dense binary matrices, whose rows are packed into words.

`@kernel` compiles a function with numba.
"""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits
from phy.decoders.bitwise import count_ones
from phy.simd.jit import kernel

PackedRows = NDArray[np.int64]
"""Rows of bits, 64 to a word and padded with zeros, of shape (rows, words)."""


def packed(bits: Bits) -> PackedRows:
    """Pack (rows, columns) bits. Any value other than 0 counts as a 1."""
    rows, columns = bits.shape
    octets = np.zeros((rows, 8 * -(-columns // 64)), np.uint8)
    octets[:, : -(-columns // 8)] = np.packbits(bits, axis=1)
    return octets.view(np.int64)


@kernel
def overlaps(vectors: PackedRows, matrix: PackedRows) -> NDArray[np.uint8]:
    """Return (vectors, rows of `matrix`): the inner products over the integers, modulo 256.

    Their lowest bit is the product over GF(2).
    """
    products = np.empty((len(vectors), len(matrix)), np.uint8)
    for i in range(len(vectors)):
        for j in range(len(matrix)):
            total = 0
            for word in range(matrix.shape[1]):
                total += count_ones(vectors[i, word] & matrix[j, word])
            products[i, j] = total
    return products


def row_reduced(matrix: Bits) -> tuple[list[int], Bits]:
    """Return the pivot columns, and the rows of the reduced echelon form over GF(2) that have one.

    Row i of the result is the only one with a 1 in column `pivots[i]`.

    >>> pivots, rows = row_reduced(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]], np.uint8))
    >>> pivots, rows.tolist()
    ([1, 2], [[1, 1, 0], [1, 0, 1]])
    """
    reduced: dict[int, int] = {}  # by its pivot, each row as an integer with column j in bit j
    for octets in np.packbits(matrix, axis=1, bitorder="little"):
        row = int.from_bytes(octets.tobytes(), "little")
        for pivot, earlier in reduced.items():
            if row >> pivot & 1:
                row ^= earlier
        if row:
            pivot = row.bit_length() - 1
            reduced = {
                at: each ^ row if each >> pivot & 1 else each for at, each in reduced.items()
            }
            reduced[pivot] = row
    return list(reduced), bits_of_integers(list(reduced.values()), matrix.shape[1])


def bits_of_integers(values: list[int], width: int) -> Bits:
    """Return (values, width): the lowest `width` bits of each integer, the lowest first."""
    size = -(-width // 8)
    octets = np.frombuffer(b"".join(value.to_bytes(size, "little") for value in values), np.uint8)
    return np.unpackbits(octets.reshape(len(values), size), axis=1, count=width, bitorder="little")
