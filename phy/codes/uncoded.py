"""Uncoded transmission, behind the same interface as a channel code."""

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.codes.code import Code, Decoded
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import xor_llr


class Uncoded(Code):
    """A code whose only redundancy is its CRC, if it has one.

    Each bit is decided by the sign of its log-likelihood ratio.
    """

    decodes_pairs = True
    """`decode_pair` is implemented, for two superposed frames."""

    def __init__(self, k: int, crc: int = 0) -> None:
        super().__init__(k, k, crc)

    def encode_messages(self, messages: Bits) -> Bits:
        """Return the messages (frames, k) unchanged."""
        return messages

    def decode_messages(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """Return the hard decisions, and each frame's `doubt`, which ranks failed decodings.

        With a CRC, the doubt is 1000 times the expected number of bit errors. Otherwise it is 0.
        """
        doubt = np.zeros(len(llrs), np.int32)
        if self.crc:
            odds = np.exp(-np.minimum(np.abs(llrs), 30))
            doubt[:] = 1000 * (odds / (1 + odds)).sum(axis=1)
        return (llrs < 0).view(np.uint8), doubt

    def decode_pair(self, evidence: PairEvidence) -> Decoded:
        """Decide each XOR bit by itself, which is optimal since no parity checks join the bits."""
        return self.decode(xor_llr(evidence)[:, : self.n])
