"""Joint network-channel coding for a multi-way relay, where every terminal sends to all others.

This follows section III-B of Iscan, Latif and Hausl, "Network Coded Multi-way Relaying with
Iterative Decoding". LLR stands for log-likelihood ratio.

A packet's soft values are the extrinsic LLRs of its code bits, and its doubt is a number that ranks
failed decodings.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.codes.code import Decoded
from phy.codes.puncturing import choose_positions
from phy.codes.turbo import TurboCode
from phy.decoders.box_plus import box_plus
from phy.structure.umts_interleaver import LONGEST, SHORTEST, umts_interleaver

_CERTAIN = np.float32(1e30)
"""The magnitude of the LLR of a known bit."""


def network_interleavers(length: int, terminals: int) -> list[Indices]:
    """Return each terminal's permutation of `length` bits: π, π², the identity, then π³, π⁴ …

    Any two therefore differ by a power of π, which is the UMTS turbo interleaver. Beyond the
    longest UMTS block, π consists of several interleavers of about equal size, side by side.
    """
    blocks = np.array_split(np.arange(length, dtype=np.int32), -(-length // LONGEST))
    pi = np.concatenate([block[umts_interleaver(len(block))] for block in blocks])
    powers = [np.arange(length, dtype=np.int32)]
    while len(powers) < max(terminals, 3):
        powers.append(powers[-1][pi])
    return [powers[1], powers[2], powers[0], *powers[3:]][:terminals]


class NetworkCode:
    """The relay's encoder and the terminals' joint decoder, where all terminals use `code`.

    The relay encodes each terminal's packet again, punctures it evenly to `relay_symbols` bits, and
    interleaves it. It sends the XOR of all these words. By default `relay_symbols` is n, and each
    word before interleaving is the one that the terminal sent.
    """

    def __init__(self, code: TurboCode, terminals: int, relay_symbols: int | None = None) -> None:
        relay_symbols = code.n if relay_symbols is None else relay_symbols
        if terminals < 2:
            raise ValueError(f"network coding needs at least 2 terminals, not {terminals}")
        if relay_symbols < SHORTEST:
            raise ValueError(
                f"the relay must send at least {SHORTEST} symbols, the size of the shortest "
                f"interleaver, not {relay_symbols}"
            )
        self.code, self.terminals, self.relay_symbols = code, terminals, relay_symbols
        same = relay_symbols == code.n
        relayed = code.positions if same else choose_positions(code.k, relay_symbols)
        # Interleaving only changes the order of sending. So a terminal's share of the relay's word
        # is a part of its turbo code, and so is that share joined to its direct transmission.
        # `code.sending(positions)` is the same turbo code, sending those of its 3k + 12 bits.
        self._shares = [
            code.sending(relayed[order]) for order in network_interleavers(relay_symbols, terminals)
        ]
        self._joined = [
            code.sending(np.concatenate([code.positions, share.positions]))
            for share in self._shares
        ]

    def relay_word(self, payloads: Sequence[Bits]) -> Bits:
        """Return the relay's code bits (frames, relay_symbols).

        `payloads` holds the (frames, payload_bits) of each terminal, in order.
        """
        if len(payloads) != self.terminals:
            raise ValueError(f"expected {self.terminals} terminals' payloads, not {len(payloads)}")
        words = (share.encode(bits) for share, bits in zip(self._shares, payloads, strict=True))
        return reduce(np.bitwise_xor, words)

    def decode(
        self,
        terminal: int,
        own_payload: Bits,
        direct: Sequence[Llrs],
        relay: Llrs,
        outer_iterations: int = 4,
    ) -> list[Decoded]:
        """Decode the other terminals' packets at `terminal`, and return them in their order.

        `direct` holds LLRs (frames, n) from each other terminal, and `relay` holds LLRs
        (frames, relay_symbols). Both are zero where nothing was received.

        Iteration 0 decodes the direct links alone. Each outer iteration then takes the other
        terminals in turn. The box-plus (the LLR of an XOR) of the relay's LLRs and the extrinsic
        LLRs of all other words gives further LLRs for this word. Its turbo decoder starts afresh
        with those, and returns new extrinsic LLRs. A packet whose CRC holds counts as known, and is
        not decoded again.
        """
        self._check(terminal, own_payload, direct, relay, outer_iterations)
        results = [self.code.decode(llrs) for llrs in direct]
        # unknown[i, frame] marks the packets that the direct links did not deliver. Only frames
        # that have one, and in which the relay was heard, are decoded further.
        unknown = np.array([~(result.ok & self.code.detects_errors) for result in results])
        frames = np.flatnonzero(unknown.any(axis=0))
        frames = frames[relay[frames].any(axis=1)]
        if outer_iterations == 0 or len(frames) == 0:
            return results

        others = [other for other in range(self.terminals) if other != terminal]
        unknown = unknown[:, frames]
        # Take this terminal's own word out of the relay's XOR, by flipping signs.
        without_own = relay[frames] * self._signs(terminal, own_payload[frames])
        word_llrs = [
            _CERTAIN * self._signs(other, result.payload[frames])
            for other, result in zip(others, results, strict=True)
        ]
        from_relay = np.zeros((len(others), *without_own.shape), np.float32)

        def decode_again(i: int, rows: np.ndarray) -> None:
            """Decode terminal `others[i]` in `frames[rows]`, and update its result and LLRs."""
            llrs = np.hstack([direct[i][frames[rows]], from_relay[i, rows]])
            decoded, extrinsic = self._joined[others[i]].decode_soft(llrs)
            payload, ok, doubt = results[i]
            payload[frames[rows]], ok[frames[rows]], doubt[frames[rows]] = decoded
            known = decoded.ok & self.code.detects_errors
            word_llrs[i][rows] = extrinsic[:, self.code.n :]
            word_llrs[i][rows[known]] = _CERTAIN * self._signs(others[i], decoded.payload[known])
            unknown[i, rows[known]] = False

        # Soft values of iteration 0 matter only to an unknown packet whose turn comes earlier.
        for i in range(1, len(others)):
            decode_again(i, np.flatnonzero(unknown[i] & unknown[:i].any(axis=0)))
        for iteration in range(outer_iterations):
            for i in range(len(others)):
                rows = np.flatnonzero(unknown[i])
                other_words = (
                    llrs_of_word[rows] for j, llrs_of_word in enumerate(word_llrs) if j != i
                )
                update = reduce(box_plus, other_words, without_own[rows])
                changed = (update != from_relay[i, rows]).any(axis=1) | (iteration == 0)
                from_relay[i, rows] = update
                if changed.any():
                    decode_again(i, rows[changed])
        return results

    def _signs(self, terminal: int, payload: Bits) -> Llrs:
        """Return ±1 for each bit that this terminal's packet contributes to the relay's word."""
        return 1 - 2 * self._shares[terminal].encode(payload).astype(np.float32)

    def _check(
        self, terminal: int, own: Bits, direct: Sequence[Llrs], relay: Llrs, outer_iterations: int
    ) -> None:
        """Raise ValueError if the arguments of `decode` do not fit this code."""
        if not 0 <= terminal < self.terminals:
            raise ValueError(f"terminals are numbered 0 to {self.terminals - 1}, not {terminal}")
        if outer_iterations < 0:
            raise ValueError(f"outer_iterations must be 0 or more, not {outer_iterations}")
        shapes = [llrs.shape for llrs in (*direct, relay)]
        wanted = [(len(own), self.code.n)] * (self.terminals - 1) + [(len(own), self.relay_symbols)]
        if shapes != wanted:
            raise ValueError(
                f"expected LLRs from each other terminal and the relay of shapes {wanted}, "
                f"not {shapes}"
            )
