"""A lattice code for physical-layer network coding: the sum of two codewords is a codeword.

A codeword has one digit u from 0 to M − 1 for each of n real axes, where M = 2^L. Bit l of the
digits is called level l. With H the parity-check matrix of a BCH code, the codewords are those with

    u mod 2 a codeword of the 5G New Radio (NR) code,    and    H u = 0 (mod 4).

Both conditions survive addition modulo M, carries included, so the codewords form a group. This is
Construction D′ with two coded levels. Level 0 meets the most noise and has the strong code. Given
level 0, the digits that remain possible lie twice as far apart, and rounding picks the wrong one
only now and then. Such an error is a *slip*. It flips level 1, where the BCH code finds it. The
higher levels need no code.

There are exactly 2^payload_bits codewords, so a sum is again the codeword of some payload. A relay
forwards that payload as it would an XOR, and whoever knows one term takes it off with `subtract`.

`overlaps(packed(x), H)` is the product H x over the integers, modulo 256. `NoisySums` holds the
received samples, scaled to the digits' sums. `doubt` counts the NR decoder's failed parity checks.
"""

from typing import NamedTuple

import numpy as np

from phy.arrays import Bits
from phy.codes import bch
from phy.codes.code import Decoded, require_shape
from phy.codes.dense import overlaps, packed, row_reduced
from phy.codes.nr import NrCode
from phy.modem.lattice import Digits, NoisySums, likeliest_sums, parity_llrs

_BLOCK_BITS = 8448
"""The most payload bits in one block. A longer payload is spread over several."""
_SHORTEST_MESSAGE = 24
"""The fewest message bits of the NR code. Zeros fill them up."""
_ROWS_AT_ONCE = 512
"""The rows of the NR code's generator matrix that are held in memory at one time."""


def lattice_blocks(payload_bits: int) -> int:
    """Return the number of blocks that carry a payload. Each is coded and decoded by itself."""
    return -(-payload_bits // _BLOCK_BITS)


class LatticeSizes(NamedTuple):
    """The dimensions of a lattice code. All but `payload_bits` are those of one block."""

    payload_bits: int
    levels: int
    """L, the bits of a digit: 2 or more."""
    axes: int
    """n, the number of digits."""
    slips: int
    """The most slips that can be corrected."""

    @property
    def blocks(self) -> int:
        return lattice_blocks(self.payload_bits)

    @property
    def parity_bits(self) -> int:
        """The rows of H. Each costs one bit of level 0 and one of level 1."""
        return bch.parity_bits(self.axes, self.slips)

    @property
    def upper_bits(self) -> int:
        """The payload bits in the levels above 0."""
        return self.axes * (self.levels - 1) - self.parity_bits

    @property
    def low_bits(self) -> int:
        """The payload bits in level 0: all that the upper levels leave."""
        return -(-self.payload_bits // self.blocks) - self.upper_bits

    @property
    def message_bits(self) -> int:
        """The k of the NR code: `low_bits`, and the bits that make H u even."""
        return max(self.low_bits + self.parity_bits, _SHORTEST_MESSAGE)


class LatticeCode:
    """The lattice code of these `sizes`. Level 0 has the decoder of the NR code `like`.

    >>> code = LatticeCode(LatticeSizes(100, levels=2, axes=80, slips=1), NrCode(100, 200))
    >>> a, b = np.random.default_rng(0).integers(0, 2, (2, 1, 100), np.uint8)
    >>> bool((code.encode(code.add(a, b)) == (code.encode(a) + code.encode(b)) % 4).all())
    True
    """

    def __init__(self, sizes: LatticeSizes, like: NrCode) -> None:
        if sizes.levels < 2 or sizes.low_bits < 1 or sizes.message_bits > sizes.axes:
            raise ValueError(f"there is no lattice code with {sizes}")
        self.sizes = sizes
        self._bch = bch.Bch(sizes.axes, sizes.slips)
        self._low = like.with_sizes(sizes.message_bits, sizes.axes)
        # H u can be 0 modulo 4 only if H c is even for the NR codeword c. That is a set of linear
        # conditions on the message, which fix its `pivots` once the other bits are chosen.
        pivots, conditions = row_reduced(self._syndromes_of_message_bits().T)
        self._carriers = np.setdiff1d(np.arange(sizes.message_bits), pivots)[: sizes.low_bits]
        """The message bits that carry the payload."""
        self._conditions = packed(conditions[:, self._carriers])
        self._sources = np.full(sizes.message_bits, sizes.low_bits + len(pivots))
        """For each message bit, its index among (payload bits, pivots, one zero)."""
        self._sources[[*self._carriers, *pivots]] = np.arange(sizes.low_bits + len(pivots))

    def encode(self, payload: Bits) -> Digits:
        """Encode payloads (frames, payload_bits) as digits (frames, blocks × axes)."""
        return self._digits(*self._split(payload)).reshape(len(payload), -1)

    def add(self, a: Bits, b: Bits) -> Bits:
        """Return the payloads whose codewords are the sums of those of `a` and `b`, modulo M."""
        low, (digits_a, digits_b) = self._encode_both(a, b)
        return self._joined(low, digits_a + digits_b)

    def subtract(self, total: Bits, term: Bits) -> Bits:
        """Return the payloads that give `total` when they are added to `term`."""
        low, (digits_total, digits_term) = self._encode_both(total, term)
        return self._joined(low, digits_total - digits_term)

    def decode(self, received: NoisySums) -> Decoded:
        """Decode one sender's payloads, or the `add` of two senders' payloads.

        A frame passes if all of H u = 0 (mod 4) holds in the end, which takes the place of a CRC.
        Senders are misaligned if their complex gains differ. Their exact likelihoods are slow, so
        the first attempt counts the difference as noise. Only failed frames get the exact ones.
        """
        decoded = self._attempt(received.as_if_aligned())
        if len(again := np.flatnonzero(received.misaligned & ~decoded.ok)):
            retried = self._attempt(received.only(again))
            decoded.payload[again] = retried.payload
            decoded.ok[again] = retried.ok
            decoded.doubt[again] = retried.doubt
        return decoded

    def _attempt(self, received: NoisySums) -> Decoded:
        """Decode level 0, round the sums that remain possible, and correct the slips."""
        frames, axes, checks = len(received.values), self.sizes.axes, self._bch.checks
        messages, doubt = self._low.decode_messages(parity_llrs(received).reshape(-1, axes))
        parities = self._low.encode_messages(messages)
        best, runner_up = (
            sums.reshape(-1, axes)
            for sums in likeliest_sums(received, parities.reshape(frames, -1))
        )
        # H u = H (level 0) + 2 H (level 1) modulo 4, so bit 1 of it is the syndrome of the slips.
        syndromes = overlaps(packed(np.bitwise_and(best, 2)), checks) * np.uint8(2)
        syndromes += overlaps(packed(parities), checks)
        slips, located = self._bch.locate(np.bitwise_and(syndromes >> 1, 1))
        np.copyto(best, runner_up, where=slips)
        # A decoder that never gets going leaves a message of zeros, which meets any linear check.
        ok = located & ~(syndromes & 1).any(axis=1) & ((doubt == 0) | messages.any(axis=1))
        # The third field ranks failed frames, so a block that failed only on level 1 counts as 1.
        return Decoded(
            self._joined(messages.take(self._carriers, axis=1), best),
            ok.reshape(frames, -1).all(axis=1),
            (doubt + ~ok).reshape(frames, -1).sum(axis=1, dtype=np.int32),
        )

    def _syndromes_of_message_bits(self) -> Bits:
        """Return (message_bits, parity_bits): H c mod 2 for each row c of the NR generator."""
        k, syndromes = self._low.k, []
        for first in range(0, k, _ROWS_AT_ONCE):
            units = np.eye(min(_ROWS_AT_ONCE, k - first), k, first, np.uint8)
            syndromes.append(overlaps(packed(self._low.encode_messages(units)), self._bch.checks))
        return np.bitwise_and(np.vstack(syndromes), 1)

    def _split(self, payload: Bits) -> tuple[Bits, Bits]:
        """Return the bits of level 0 and those of the upper levels, with a row for each block.

        Zeros pad the last block's level 0. That level has no carries, so they stay zeros in a sum.
        """
        sizes, frames = self.sizes, len(payload)
        require_shape(payload, sizes.payload_bits, "payloads")
        upper_bits = sizes.blocks * sizes.upper_bits
        upper, rest = payload[:, :upper_bits], payload[:, upper_bits:]
        low = np.zeros((frames, sizes.blocks * sizes.low_bits), np.uint8)
        low[:, : rest.shape[1]] = rest
        return low.reshape(-1, sizes.low_bits), upper.reshape(-1, sizes.upper_bits)

    def _digits(self, low: Bits, upper: Bits) -> Digits:
        """Return the codeword of each block, from the two parts of `_split`."""
        checks, parity_bits = self._bch.checks, self._bch.parity_bits
        pivots = overlaps(packed(low), self._conditions) & 1
        known = np.hstack([low, pivots, np.zeros((len(low), 1), np.uint8)])
        digits = self._low.encode_messages(known.take(self._sources, axis=1))
        # The upper levels one after another, after room for level 1's parity bits. Those lie under
        # the identity matrix in H, so each makes its own row of H u a multiple of 4.
        levels = np.hstack([np.zeros((len(low), parity_bits), np.uint8), upper])
        levels = levels.reshape(len(low), -1, self.sizes.axes)
        halves = (overlaps(packed(digits), checks) >> 1) + overlaps(packed(levels[:, 0]), checks)
        levels[:, 0, :parity_bits] = halves & 1
        for level in range(1, self.sizes.levels):
            digits += levels[:, level - 1] * np.uint8(2**level)
        return digits

    def _encode_both(self, a: Bits, b: Bits) -> tuple[Bits, Digits]:
        """Return level 0 of the sum or difference of two payloads, and the codewords of both."""
        low, upper = self._split(np.vstack([a, b]))
        low_a, low_b = low.reshape(2, -1, low.shape[1])
        return low_a ^ low_b, self._digits(low, upper).reshape(2, len(low_a), -1)

    def _joined(self, low: Bits, digits: Digits) -> Bits:
        """Return the payloads of codewords, from each block's bits of level 0 and its digits."""
        sizes = self.sizes
        levels = [(digits & 2**level) != 0 for level in range(1, sizes.levels)]
        upper = np.hstack(levels)[:, self._bch.parity_bits :].view(np.uint8)
        frames = len(low) // sizes.blocks
        payload = np.hstack([upper.reshape(frames, -1), low.reshape(frames, -1)])
        return np.ascontiguousarray(payload[:, : sizes.payload_bits])
