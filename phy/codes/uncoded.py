"""Frames sent as they are."""

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.codes.code import Code, Decoded
from phy.modem.evidence import PairEvidence
from phy.modem.marginals import xor_llr


class Uncoded(Code):
    """No redundancy beyond the CRC, if any: each bit is decided by the sign of its LLR."""

    decodes_pairs = True

    def __init__(self, k: int, crc: int = 0) -> None:
        super().__init__(k, k, crc)

    def encode_messages(self, messages: Bits) -> Bits:
        return messages

    def decode_messages(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """Where a CRC can fail, the doubt is the expected number of wrong bits, in thousandths."""
        doubt = np.zeros(len(llrs), np.int32)
        if self.crc:
            odds = np.exp(-np.minimum(np.abs(llrs), 30))
            doubt[:] = 1000 * (odds / (1 + odds)).sum(axis=1)
        return (llrs < 0).view(np.uint8), doubt

    def decode_pair(self, evidence: PairEvidence) -> Decoded:
        """With no checks to join the bits, the MAP decision on each XOR is the joint one."""
        return self.decode(xor_llr(evidence)[:, : self.n])
