"""What every channel code offers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import reduce
from typing import Any, Literal, NamedTuple

import numpy as np

from phy.arrays import Bits, Indices, Llrs, Mask
from phy.decoders.with_detector import Detector
from phy.modem.detector import as_evidence
from phy.modem.evidence import PairEvidence
from phy.structure.crc import Standard, append_crc, crc_holds

Precision = Literal["float", "fixed"]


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
    rate_compatible = False
    """Whether `resized` and `part` work at any length."""
    crc_standard: Standard = "umts"

    def __init__(self, k: int, n: int, crc: int = 0) -> None:
        self.k, self.n, self.crc = k, n, crc

    @property
    def payload_bits(self) -> int:
        return self.k - self.crc

    @property
    def detects_errors(self) -> bool:
        return self.has_checks or self.crc > 0

    @property
    def mother(self) -> Hashable:
        """Differs between codes whose words cannot be decoded together."""
        return type(self), self.k, self.n, self.crc

    def resized(self, n: int, bits_per_symbol: int = 1) -> "Code":
        """The same k, CRC and decoder, as a first transmission of n bits."""
        return self.part(0, n, bits_per_symbol)

    def part(self, first: int, n: int, bits_per_symbol: int = 1) -> "Code":
        """The n bits that the mother code sends after its `first` ones. n may be below k."""
        if (first, n) != (0, self.n):
            raise ValueError(
                f"this code sends only its whole word of {self.n} bits, not {n} from bit {first}: "
                "use an NR or a turbo code, which have every length"
            )
        return self

    def self_decodable(self, n: int, bits_per_symbol: int = 1) -> "Code":
        """Return a second transmission of n bits that decodes alone, with what new parity fits."""
        return self.part(0, n, bits_per_symbol)

    def encode(self, payload: Bits) -> Bits:
        """(frames, payload_bits) to (frames, n)."""
        return self.encode_messages(append_crc(payload, self.crc, self.crc_standard))

    def decode(self, llrs: Llrs) -> Decoded:
        """One sender's frames, from (frames, n) finite LLRs."""
        return self.verdict(*self.decode_messages(llrs))

    def decode_parts(self, parts: Sequence[Any], llrs: Sequence[Llrs]) -> Decoded:
        """The work of `decode_copies`, for `parts` of this code's mother."""
        return self.decode(reduce(np.add, llrs))

    def decode_pair(self, evidence: PairEvidence) -> Decoded:
        """The XOR of two senders' payloads, by decoding both words jointly."""
        raise NotImplementedError

    def decode_detected(self, detector: Detector) -> Decoded:
        """As `decode_pair`. A decoder that can tell the detector what it has learnt does so."""
        return self.decode_pair(as_evidence(detector.weigh(np.arange(detector.frames), None)))

    def degrees(self) -> Indices:
        """(n,): how many checks each sent bit is in, as `decode_pair` sees them."""
        return np.ones(self.n, np.int32)

    def verdict(self, messages: Bits, doubt: Indices) -> Decoded:
        """Strip the CRC from decided messages, and judge them."""
        if self.n < self.payload_bits:  # unsent bits are decided as zeros, whose CRC holds
            ok = np.zeros(len(messages), bool)
        elif self.crc:
            ok = crc_holds(messages, self.crc, self.crc_standard)
        else:
            ok = doubt == 0 if self.has_checks else np.ones(len(messages), bool)
        return Decoded(messages[:, : self.payload_bits], ok, doubt)

    @abstractmethod
    def encode_messages(self, messages: Bits) -> Bits:
        """(frames, k) to (frames, n)."""

    @abstractmethod
    def decode_messages(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """(frames, k) decided messages, and the doubt about each."""


def decode_copies(copies: Sequence[tuple[Code, Llrs]]) -> Decoded:
    """Each frame's packet from several parts of one mother code, with repeated bits added up.

    A part comes with (frames, part.n) LLRs in the order of sending, zero where nothing was heard.
    The first part's decoder is used.
    """
    if len({part.mother for part, _ in copies}) != 1:
        raise ValueError("give one or more copies of one code: make them with its method `part`")
    parts, llrs = zip(*copies, strict=True)
    for part, heard in copies:
        require_shape(heard, part.n, "LLRs")
        if len(heard) != len(llrs[0]):
            raise ValueError(f"every copy needs {len(llrs[0])} frames, not {len(heard)}")
    return parts[0].decode(llrs[0]) if len(copies) == 1 else parts[0].decode_parts(parts, llrs)


def is_fixed(precision: Precision) -> bool:
    if precision not in ("float", "fixed"):
        raise ValueError(f'the precision is "float" or "fixed", not {precision!r}')
    return precision == "fixed"


def require_shape(frames: np.ndarray, width: int, what: str) -> None:
    """The kernels do not check their indices."""
    if frames.ndim != 2 or frames.shape[1] != width:
        raise ValueError(f"expected {what} of shape (frames, {width}), not {frames.shape}")


def require_part(first: int, n: int) -> None:
    if first < 0 or n < 1:
        raise ValueError(f"a part has 1 or more bits from bit 0 or later, not {n} from bit {first}")
