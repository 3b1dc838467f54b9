"""Joint network-channel coding for a multi-way relay.

After Iscan, Latif and Hausl, "Network Coded Multi-way Relaying with Iterative Decoding",
section III-B.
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


def network_interleavers(length: int, terminals: int) -> list[Indices]:
    """π, ππ, the identity, then π³, π⁴ …, so that any two differ by a power of π.

    π is the UMTS interleaver; beyond its longest size, several of about equal size side by side.
    """
    blocks = np.array_split(np.arange(length, dtype=np.int32), -(-length // LONGEST))
    pi = np.concatenate([block[umts_interleaver(len(block))] for block in blocks])
    powers = [np.arange(length, dtype=np.int32)]
    while len(powers) < max(terminals, 3):
        powers.append(powers[-1][pi])
    return [powers[1], powers[2], powers[0], *powers[3:]][:terminals]


class NetworkCode:
    """The relay's word and the terminals' joint decoder, where all terminals use `code`.

    The relay encodes each packet again, punctures it evenly to `relay_symbols` bits (by default
    n, which gives the word that the terminal sent), interleaves it, and sends the XOR of them all.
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
        # Interleaving is only an order of sending, and the relay's bits are further copies.
        self._shares = [
            code.sending(relayed[order]) for order in network_interleavers(relay_symbols, terminals)
        ]
        self._joined = [
            code.sending(np.concatenate([code.positions, share.positions]))
            for share in self._shares
        ]

    def relay_word(self, payloads: Sequence[Bits]) -> Bits:
        """(frames, relay_symbols), from the (frames, payload_bits) of each terminal in order."""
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
        """What `terminal` makes of each other terminal's packet, in the order of their numbers.

        `direct` has (frames, n) LLRs from each of those others, and `relay` has
        (frames, relay_symbols). Both are zero where nothing was heard.

        Iteration 0 decodes the direct links alone. Each outer iteration then takes the others in
        turn: the box-plus of the relay's LLRs and of what is known of all the other words is a
        further look at this word, whose turbo decoder starts afresh and hands back soft values.
        A packet whose CRC holds is known for certain, and is not decoded again.
        """
        self._check(terminal, own_payload, direct, relay, outer_iterations)
        results = [self.code.decode(llrs) for llrs in direct]
        unknown = np.array([~(result.ok & self.code.detects_errors) for result in results])
        frames = np.flatnonzero(unknown.any(axis=0))
        frames = frames[relay[frames].any(axis=1)]
        if outer_iterations == 0 or len(frames) == 0:
            return results

        others = [other for other in range(self.terminals) if other != terminal]
        unknown = unknown[:, frames]
        without_own = relay[frames] * self._signs(terminal, own_payload[frames])
        beliefs = [
            _CERTAIN * self._signs(other, result.payload[frames])
            for other, result in zip(others, results, strict=True)
        ]
        looks = np.zeros((len(others), *without_own.shape), np.float32)

        def decode_again(i: int, rows: np.ndarray) -> None:
            llrs = np.hstack([direct[i][frames[rows]], looks[i, rows]])
            decoded, extrinsic = self._joined[others[i]].decode_soft(llrs)
            payload, ok, doubt = results[i]
            payload[frames[rows]], ok[frames[rows]], doubt[frames[rows]] = decoded
            known = decoded.ok & self.code.detects_errors
            beliefs[i][rows] = extrinsic[:, self.code.n :]
            beliefs[i][rows[known]] = _CERTAIN * self._signs(others[i], decoded.payload[known])
            unknown[i, rows[known]] = False

        # Soft values of iteration 0 matter only to an unknown packet whose turn comes earlier.
        for i in range(1, len(others)):
            decode_again(i, np.flatnonzero(unknown[i] & unknown[:i].any(axis=0)))
        for iteration in range(outer_iterations):
            for i in range(len(others)):
                rows = np.flatnonzero(unknown[i])
                rest = (belief[rows] for j, belief in enumerate(beliefs) if j != i)
                look = reduce(box_plus, rest, without_own[rows])
                new = (look != looks[i, rows]).any(axis=1) | (iteration == 0)
                looks[i, rows] = look
                if new.any():
                    decode_again(i, rows[new])
        return results

    def _signs(self, terminal: int, payload: Bits) -> Llrs:
        """+1 or −1 for each bit that this terminal's packet adds to the relay's word."""
        return 1 - 2 * self._shares[terminal].encode(payload).astype(np.float32)

    def _check(
        self, terminal: int, own: Bits, direct: Sequence[Llrs], relay: Llrs, outer_iterations: int
    ) -> None:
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
