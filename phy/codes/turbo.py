"""The UMTS turbo code (3GPP TS 25.212, section 4.2.3.2), at any length.

The k message bits include any cyclic redundancy check (CRC). The decoder takes log-likelihood
ratios (LLRs), and each of its halves is a maximum a posteriori (MAP) decoder.

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.
"""

from collections.abc import Hashable, Sequence
from copy import copy
from functools import partial

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Bits, Indices, Llrs
from phy.codes.code import Code, Decoded, Precision, is_fixed, require_part, require_shape
from phy.codes.puncturing import TAIL_BITS, choose_positions
from phy.decoders.repeats import add_repeats, runs_of
from phy.decoders.turbo import turbo_decode
from phy.simd.jit import inline, kernel
from phy.structure.umts_interleaver import umts_interleaver


class TurboCode(Code):
    """Two terminated 8-state encoders (feedback 13, forward 15 octal), punctured to n bits.

    `positions` says which bit of the UMTS codeword of 3k + 12 bits each sent bit is. At
    n = 3k + 12 the word is the standard's; below, parity is punctured evenly; above, bits repeat.
    The decoder is exact MAP, or with a `precision` of "fixed" max-log on integers, for at most
    `iterations` iterations. A frame's `doubt` is about 1000 times the number of wrong bits that the
    decoder expects in it.

    >>> code = TurboCode(40, 100)
    >>> word = code.encode(np.ones((1, 24), np.uint8))
    >>> code.decode(2 - 4 * word.astype(np.float32)).ok
    array([ True])
    """

    rate_compatible = True

    def __init__(
        self, k: int, n: int, crc: int = 16, *, iterations: int = 8, precision: Precision = "float"
    ) -> None:
        umts_interleaver(k)  # refuses a k outside the standard
        _require_length(k, n)
        if crc not in (0, 16, 24):
            raise ValueError(f"crc must be 0, 16 or 24 bits, not {crc}")
        if iterations < 1:
            raise ValueError(f"a turbo decoder needs at least 1 iteration, not {iterations}")
        super().__init__(k, n, crc)
        self.iterations, self._fixed = iterations, is_fixed(precision)
        self.positions = choose_positions(k, n)

    @property
    def mother(self) -> Hashable:
        """A value that identifies the code before rate matching, which all its parts share."""
        return type(self), self.k, self.crc

    def resized(self, n: int, bits_per_symbol: int = 1) -> "TurboCode":
        """Return this code at the length n, for a first transmission."""
        _require_length(self.k, n)
        return self.part(0, n)

    def part(self, first: int, n: int, bits_per_symbol: int = 1) -> "TurboCode":
        """Return the code of the n bits that best follow a first transmission of `first` bits."""
        require_part(first, n)
        return self.sending(choose_positions(self.k, n, choose_positions(self.k, first)))

    def self_decodable(self, n: int, bits_per_symbol: int = 1) -> "TurboCode":
        """Return the message and the tail again, and the parity that this code's word left out."""
        again = choose_positions(self.k, min(n, self.k + TAIL_BITS))
        parity = choose_positions(self.k, n - len(again), self.positions)
        return self.sending(np.sort(np.concatenate([again, parity])))

    def extended(self, extra: int) -> "TurboCode":
        """Return the code that sends this word and `extra` more bits (incremental redundancy)."""
        if extra < 0:
            raise ValueError(f"a code can be extended by 0 or more bits, not {extra}")
        further = choose_positions(self.k, extra, self.positions)
        return self.sending(np.concatenate([self.positions, further]))

    def sending(self, positions: Indices) -> "TurboCode":
        """Return a copy of this code that sends other `positions`, which may repeat."""
        if len(positions) == 0 or positions.min() < 0 or positions.max() >= 3 * self.k + TAIL_BITS:
            raise ValueError(f"send one or more positions from 0 to {3 * self.k + TAIL_BITS - 1}")
        code = copy(self)
        code.n, code.positions = len(positions), positions
        return code

    def encode_messages(self, messages: Bits) -> Bits:
        """Encode messages (frames, k), which include any CRC, as the sent bits (frames, n)."""
        require_shape(messages, self.k, "message bits")
        return _encode(
            np.ascontiguousarray(messages, np.uint8),
            umts_interleaver(self.k).astype(np.uint32),
            self.positions.astype(np.uint32),
        )

    def decode_messages(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """Return the decided messages (frames, k), and each frame's `doubt`."""
        return self._decode(llrs, soft=False)[:2]

    def decode_parts(self, parts: Sequence["TurboCode"], llrs: Sequence[Llrs]) -> Decoded:
        """Decode several transmissions (`parts`) of one message together, from their LLRs."""
        whole = self.sending(np.concatenate([part.positions for part in parts]))
        return whole.decode(np.hstack(llrs))

    def decode_soft(self, llrs: Llrs) -> tuple[Decoded, Llrs]:
        """Return the decisions, and the extrinsic LLR of each sent bit as (frames, n)."""
        messages, doubt, extrinsic = self._decode(llrs, soft=True)
        return self.verdict(messages, doubt), extrinsic

    def _decode(self, llrs: Llrs, soft: bool) -> tuple[Bits, Indices, Llrs]:
        """Return the messages, the doubts and, if `soft`, the extrinsic LLRs."""
        require_shape(llrs, self.n, "LLRs")
        decode = partial(
            turbo_decode,
            k=self.k,
            crc=self.crc,
            iterations=self.iterations,
            soft=soft,
            fixed=self._fixed,
        )
        copies = np.bincount(self.positions)
        if copies.max() == 1:
            return decode(llrs, self.positions)
        # Some bits were sent more than once. Add up their LLRs, in one `column` for each bit.
        distinct = np.flatnonzero(copies).astype(np.int32)
        column = (np.cumsum(copies > 0) - 1)[self.positions]
        sums = add_repeats(llrs, runs_of(column, 1), len(distinct))
        messages, doubt, extrinsic = decode(sums, distinct)
        if soft:
            # The other copies of a bit are extrinsic information too.
            extrinsic = extrinsic.take(column, axis=1) + (sums.take(column, axis=1) - llrs)
        return messages, doubt, extrinsic


def _require_length(k: int, n: int) -> None:
    if n < k:
        raise ValueError(
            f"a turbo code with k = {k} needs n of at least {k}, not {n}; "
            f"n = {3 * k + TAIL_BITS} sends every bit once"
        )


@inline
def _terminate(s1: int, s2: int, s3: int, tail: Bits) -> None:
    """Write the 3 pairs (input, parity) that take an encoder from state (s1, s2, s3) to zero."""
    for step in range(3):
        tail[2 * step], tail[2 * step + 1] = s2 ^ s3, s1 ^ s3
        s1, s2, s3 = 0, s1, s2


@kernel
def _encode(messages: Bits, interleaver: NDArray[np.uint32], positions: NDArray[np.uint32]) -> Bits:
    """Encode messages (frames, k), and return the bits at `positions` of their 3k + 12."""
    k = len(interleaver)
    words = np.empty((len(messages), len(positions)), np.uint8)
    whole = np.empty(3 * k + TAIL_BITS, np.uint8)
    for frame in range(len(messages)):
        message, word = messages[frame], words[frame]
        # s and t are the shift registers of the first and of the second encoder.
        s1 = s2 = s3 = t1 = t2 = t3 = 0
        for i in range(k):
            bit, interleaved = message[i], message[interleaver[i]]
            whole[3 * i] = bit
            whole[3 * i + 1] = bit ^ s1 ^ s2
            whole[3 * i + 2] = interleaved ^ t1 ^ t2
            s1, s2, s3 = bit ^ s2 ^ s3, s1, s2
            t1, t2, t3 = interleaved ^ t2 ^ t3, t1, t2
        _terminate(s1, s2, s3, whole[3 * k :])
        _terminate(t1, t2, t3, whole[3 * k + 6 :])
        for i in range(len(positions)):
            word[i] = whole[positions[i]]
    return words
