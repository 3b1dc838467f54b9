"""What every channel code offers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from phy.arrays import Bits, Indices, Llrs, Mask
from phy.modem.evidence import PairEvidence
from phy.structure.crc import append_crc, crc_holds


class Decoded(NamedTuple):
    """A receiver's decision on each frame, and what it can tell of that decision by itself."""

    payload: Bits
    ok: Mask
    """The CRC holds or, without one, the parity checks do. True where there is neither."""
    doubt: Indices
    """Ranks failed decisions: the higher, the worse. For LDPC codes, the checks that fail."""


class Code(ABC):
    """A linear code from `k` message bits, the last `crc` of them a CRC, to `n` sent bits.

    Instances pickle small and quickly, since they travel to workers.
    """

    has_checks = False
    """Whether a `doubt` of 0 means a valid word."""
    decodes_pairs = False
    """Whether `decode_pair` works."""

    def __init__(self, k: int, n: int, crc: int = 0) -> None:
        self.k, self.n, self.crc = k, n, crc

    @property
    def payload_bits(self) -> int:
        return self.k - self.crc

    @property
    def detects_errors(self) -> bool:
        return self.has_checks or self.crc > 0

    def encode(self, payload: Bits) -> Bits:
        """(frames, payload_bits) to (frames, n)."""
        return self.encode_messages(append_crc(payload, self.crc))

    def decode(self, llrs: Llrs) -> Decoded:
        """One sender's frames, from (frames, n) finite LLRs."""
        return self.verdict(*self.decode_messages(llrs))

    def decode_pair(self, evidence: PairEvidence) -> Decoded:
        """The XOR of two senders' payloads, by decoding both words jointly."""
        raise NotImplementedError

    def verdict(self, messages: Bits, doubt: Indices) -> Decoded:
        """Strip the CRC from decided messages, and judge them."""
        if self.crc:
            ok = crc_holds(messages, self.crc)
        else:
            ok = doubt == 0 if self.has_checks else np.ones(len(messages), bool)
        return Decoded(messages[:, : self.payload_bits], ok, doubt)

    @abstractmethod
    def encode_messages(self, messages: Bits) -> Bits:
        """(frames, k) to (frames, n)."""

    @abstractmethod
    def decode_messages(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """(frames, k) decided messages, and the doubt about each."""
