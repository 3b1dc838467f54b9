"""Arithmetic and Gaussian elimination over GF(256), for random linear network coding.

GF(2) is the subfield {0, 1}, so the same code serves binary coefficients.

A generation is a set of source packets that are coded together, and a frame here is one independent
trial of the simulation. `@kernel` compiles a function with numba, and `@inline` compiles a helper
into the kernels that call it.
"""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Mask
from phy.simd.jit import inline, kernel

Octets = NDArray[np.uint8]


def _products() -> Octets:
    """Return the 256 × 256 multiplication table, modulo x⁸ + x⁴ + x³ + x² + 1."""
    table, shifted = np.zeros((256, 256), int), np.arange(256)
    for bit in range(8):
        table ^= np.outer(shifted, np.arange(256) >> bit & 1)
        shifted = shifted << 1 ^ (shifted >> 7) * 0x11D
    return table.astype(np.uint8)


_PRODUCTS = _products()
_INVERSES = (_PRODUCTS == 1).argmax(axis=1).astype(np.uint8)


@inline
def _double(row: Octets, into: Octets) -> None:
    """Write x times each element of `row` to `into`, which may be `row` itself."""
    for i in range(len(row)):
        into[i] = (row[i] << 1) ^ (row[i] >> 7) * 0x1D


@inline
def _add(row: Octets, to: Octets) -> None:
    for i in range(len(row)):
        to[i] ^= row[i]


@kernel
def _mixed(rows: Octets, weights: Octets) -> Octets:
    """Return Σ_j weights[j] × rows[j] for each frame, as (frames, width).

    Horner's rule over the bits of the weights leaves only XORs of whole rows, which vectorise.
    """
    frames, size, width = rows.shape
    sums = np.zeros((frames, width), np.uint8)
    for frame in range(frames):
        total = sums[frame]
        for bit in range(7, -1, -1):
            _double(total, total)
            for j in range(size):
                if weights[frame, j] >> bit & rows[frame, j, j]:  # a row that is held has pivot 1
                    _add(rows[frame, j], total)
    return sums


@kernel
def _insert(rows: Octets, reduced: Octets, where: Mask, products: Octets, inverses: Octets) -> Mask:
    """Store each frame's `reduced` row unless its coefficients are zero, and return where it was.

    The row is scaled to a leading 1, and that column is cleared in the other rows.
    """
    frames, size, width = rows.shape
    stored = np.zeros(frames, np.bool_)
    multiples = np.empty((8, width), np.uint8)  # the scaled row times 1, x, x² and so on
    for frame in range(frames):
        pivot = 0
        while pivot < size and reduced[frame, pivot] == 0:
            pivot += 1
        if pivot == size or not where[frame]:
            continue
        stored[frame] = True
        scaled = products[inverses[reduced[frame, pivot]]]
        for i in range(width):
            multiples[0, i] = scaled[reduced[frame, i]]
        for bit in range(1, 8):
            _double(multiples[bit - 1], multiples[bit])
        for j in range(pivot):  # later rows start after the pivot's column
            factor = rows[frame, j, pivot]
            for bit in range(8):
                if factor >> bit & 1:
                    _add(multiples[bit], rows[frame, j])
        _add(multiples[0], rows[frame, pivot])
    return stored


class Subspace:
    """The span of the coded packets that a node holds, for each of many independent frames.

    A coded packet is a row: one coefficient for each of the generation's `packets` source packets,
    followed by `octets` bytes of data. The rows are kept in reduced row echelon form. Row j is the
    one whose pivot is source packet j, or zeros if there is none.
    """

    def __init__(self, frames: int, packets: int, octets: int) -> None:
        self._size = packets
        self._rows: Octets = np.zeros((frames, packets, packets + octets), np.uint8)

    @classmethod
    def from_packets(cls, packets: Octets, present: Mask | None = None) -> "Subspace":
        """Return the span of uncoded source packets of shape (frames, packets, octets).

        `present` (frames, packets) marks the packets that the node holds. By default it holds all.
        """
        span = cls(*packets.shape)
        span._rows[:, :, : span._size] = np.eye(span._size)
        span._rows[:, :, span._size :] = packets
        if present is not None:
            span._rows[~present] = 0
        return span

    @property
    def rank(self) -> NDArray[np.intp]:
        """The number of linearly independent packets held in each frame."""
        return self._rows.diagonal(axis1=1, axis2=2).sum(axis=1)

    def combination(
        self, rng: np.random.Generator, field: int, plain: int | None = None
    ) -> tuple[Octets, Octets]:
        """Draw a uniformly random linear combination of the rows, which may be zero.

        `field` is the size of the field, 2 or 256. Return the coefficients (frames, packets) and
        the data (frames, octets). If `plain` is the index of a source packet, the frames that have
        decoded that packet get it uncoded instead.
        """
        row = _mixed(self._rows, rng.integers(0, field, self._rows.shape[:2], np.uint8))
        if plain is not None:
            decoded = np.count_nonzero(self._rows[:, plain, : self._size], axis=1) == 1
            row[decoded] = self._rows[decoded, plain]
        return row[:, : self._size], row[:, self._size :]

    def row(self, pivot: int) -> tuple[Octets, Octets]:
        """Return the coefficients and the data of one row. All the rows make up the span."""
        return self._rows[:, pivot, : self._size].copy(), self._rows[:, pivot, self._size :].copy()

    def add(self, coefficients: Octets, data: Octets, where: Mask) -> Mask:
        """Add a received coded packet in the frames marked by `where`.

        Return (frames,): True where the packet was innovative, which means that it raised the rank.
        """
        reduced = _mixed(self._rows, np.ascontiguousarray(coefficients))
        reduced ^= np.concatenate([coefficients, data], axis=1)
        return _insert(self._rows, reduced, where, _PRODUCTS, _INVERSES)

    def packets(self) -> tuple[Octets, Mask]:
        """Return the source packets (frames, packets, octets), and a mask of the decoded ones."""
        known = np.count_nonzero(self._rows[:, :, : self._size], axis=2) == 1
        return self._rows[:, :, self._size :], known
