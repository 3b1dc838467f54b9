"""Arithmetic and Gaussian elimination over GF(256), for random linear network coding.

GF(2) is the subfield {0, 1}, so the same code serves binary coefficients.

A generation is a set of source packets that are coded together, and a frame here is one independent
trial of the simulation.
"""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Mask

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


def multiply(a: Octets, b: Octets) -> Octets:
    """Return the element-wise product in GF(256).

    >>> int(multiply(np.uint8(2), np.uint8(128)))
    29
    """
    return _PRODUCTS.take(a.astype(np.uint16) << 8 | b)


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
        row = self._mix(rng.integers(0, field, self._rows.shape[:2], np.uint8))
        if plain is not None:
            decoded = np.count_nonzero(self._rows[:, plain, : self._size], axis=1) == 1
            row[decoded] = self._rows[decoded, plain]
        return row[:, : self._size], row[:, self._size :]

    def add(self, coefficients: Octets, data: Octets, where: Mask) -> None:
        """Add a received coded packet in the frames marked by `where`, if it raises the rank."""
        # Reduce the packet by the rows held. If anything is left, scale it to a leading 1, clear
        # that column in the other rows, and store it.
        row = np.hstack([coefficients, data]) ^ self._mix(coefficients)
        innovative = np.flatnonzero(where & row[:, : self._size].any(axis=1))
        pivots = (row[innovative, : self._size] > 0).argmax(axis=1)
        row = multiply(_INVERSES[row[innovative, pivots]][:, None], row[innovative])
        self._rows[innovative] ^= multiply(
            self._rows[innovative, :, pivots][:, :, None], row[:, None]
        )
        self._rows[innovative, pivots] = row

    def packets(self) -> tuple[Octets, Mask]:
        """Return the source packets (frames, packets, octets), and a mask of the decoded ones."""
        known = np.count_nonzero(self._rows[:, :, : self._size], axis=2) == 1
        return self._rows[:, :, self._size :], known

    def _mix(self, weights: Octets) -> Octets:
        """Return Σ_j weights[j] × row j for each frame."""
        return np.bitwise_xor.reduce(multiply(weights[:, :, None], self._rows), axis=1)
