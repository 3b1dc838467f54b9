"""Linear combinations of packets over GF(256), of which those over GF(2) are a part."""

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Mask

Octets = NDArray[np.uint8]


def _products() -> Octets:
    """Modulo x⁸ + x⁴ + x³ + x² + 1."""
    table, shifted = np.zeros((256, 256), int), np.arange(256)
    for bit in range(8):
        table ^= np.outer(shifted, np.arange(256) >> bit & 1)
        shifted = shifted << 1 ^ (shifted >> 7) * 0x11D
    return table.astype(np.uint8)


_PRODUCTS = _products()
_INVERSES = (_PRODUCTS == 1).argmax(axis=1).astype(np.uint8)


def multiply(a: Octets, b: Octets) -> Octets:
    """
    >>> int(multiply(np.uint8(2), np.uint8(128)))
    29
    """
    return _PRODUCTS.take(a.astype(np.uint16) << 8 | b)


class Subspace:
    """All that can be made of the combinations in hand, for each of many independent frames.

    It is kept in reduced row echelon form, with the row whose pivot is packet j in place j.
    """

    def __init__(self, frames: int, packets: int, octets: int) -> None:
        self._size = packets
        self._rows: Octets = np.zeros((frames, packets, packets + octets), np.uint8)

    @classmethod
    def from_packets(cls, packets: Octets, present: Mask | None = None) -> "Subspace":
        """From (frames, packets, octets): all of them, or the (frames, packets) `present`."""
        span = cls(*packets.shape)
        span._rows[:, :, : span._size] = np.eye(span._size)
        span._rows[:, :, span._size :] = packets
        if present is not None:
            span._rows[~present] = 0
        return span

    @property
    def rank(self) -> NDArray[np.intp]:
        return self._rows.diagonal(axis1=1, axis2=2).sum(axis=1)

    def combination(self, rng: np.random.Generator, field: int) -> tuple[Octets, Octets]:
        """A uniform one, zero included: its coefficients and its data."""
        row = self._mix(rng.integers(0, field, self._rows.shape[:2], np.uint8))
        return row[:, : self._size], row[:, self._size :]

    def add(self, coefficients: Octets, data: Octets, where: Mask) -> None:
        row = np.hstack([coefficients, data]) ^ self._mix(coefficients)
        new = np.flatnonzero(where & row[:, : self._size].any(axis=1))
        pivots = (row[new, : self._size] > 0).argmax(axis=1)
        row = multiply(_INVERSES[row[new, pivots]][:, None], row[new])
        self._rows[new] ^= multiply(self._rows[new, :, pivots][:, :, None], row[:, None])
        self._rows[new, pivots] = row

    def packets(self) -> tuple[Octets, Mask]:
        """(frames, packets, octets), and which of them are known."""
        known = np.count_nonzero(self._rows[:, :, : self._size], axis=2) == 1
        return self._rows[:, :, self._size :], known

    def _mix(self, weights: Octets) -> Octets:
        return np.bitwise_xor.reduce(multiply(weights[:, :, None], self._rows), axis=1)
