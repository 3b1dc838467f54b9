"""The interface of every channel code, and the result of decoding.

A payload with its cyclic redundancy check (CRC) appended is a message, and a message is encoded to
a codeword. Decoders take log-likelihood ratios (LLRs), ln P(0)/P(1).

A rate-compatible code selects its bits from a longer mother code. A part is one such selection,
such as a retransmission, and is itself a `Code`.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import reduce
from typing import Literal, NamedTuple, Self

import numpy as np

from phy.arrays import Bits, Indices, Llrs, Mask
from phy.decoders.with_detector import Detector
from phy.modem.detector import as_evidence
from phy.modem.evidence import PairEvidence
from phy.structure.crc import Standard, append_crc, crc_holds
from phy.structure.matrix import ParityCheck

Precision = Literal["float", "fixed"]
"""The decoder's arithmetic: floating point or fixed point."""


HOPELESS = 2**30
"""The `Decoded.doubt` of a frame that no decoder was given. It ranks below any real failure."""


class Decoded(NamedTuple):
    """The decoded payload of each frame, and how far the receiver itself can trust it."""

    payload: Bits
    """The decided bits without the CRC, of shape (frames, payload_bits)."""
    ok: Mask
    """Whether each frame's CRC holds or, without a CRC, its parity checks.

    It is True if the code has neither.
    """
    doubt: Indices
    """A number for each frame that ranks failed decodings: the higher, the worse.

    For LDPC codes it is the number of unsatisfied parity checks.
    """


class Code(ABC):
    """A binary linear code from `k` message bits, the last `crc` of them a CRC, to `n` sent bits.

    Instances are sent to worker processes, so they must be small and quick to pickle.
    """

    has_checks = False
    """Whether the decoder tests parity checks, so that a `doubt` of 0 means a valid codeword."""
    decodes_pairs = False
    """Whether `decode_pair` is implemented, for the joint decoding of two superposed words."""
    rate_compatible = False
    """Whether `resized` and `part` work at any length."""
    has_redundancy_versions = False
    """Whether the code has the redundancy versions of 3GPP TS 38.212."""
    matrix: ParityCheck | None = None
    """The parity-check matrix, if the code is defined by one that can be exported."""
    crc_standard: Standard = "umts"
    """The standard whose CRC polynomial and bit order are used."""

    def __init__(self, k: int, n: int, crc: int = 0) -> None:
        self.k, self.n, self.crc = k, n, crc

    @property
    def payload_bits(self) -> int:
        """The number of message bits without the CRC."""
        return self.k - self.crc

    @property
    def detects_errors(self) -> bool:
        """Whether `Decoded.ok` can reveal a decoding failure."""
        return self.has_checks or self.crc > 0

    @property
    def mother(self) -> Hashable:
        """A value that identifies the mother code. Only parts that share it can be combined."""
        return type(self), self.k, self.n, self.crc

    @property
    def blocks(self) -> list[slice]:
        """The sent bits of each code block, as slices of a frame's n bits.

        Code blocks share no parity check, and a frame fails if any does. Most codes have one.
        """
        return [slice(0, self.n)]

    def one_block(self) -> "Code":
        """Return the code of one of the `blocks` alone: the weakest, where they differ."""
        return self

    def resized(self, n: int, bits_per_symbol: int = 1) -> "Code":
        """Return a code with the same k, CRC and decoder, for a first transmission of n bits."""
        return self.part(0, n, bits_per_symbol)

    def part(self, first: int, n: int, bits_per_symbol: int = 1) -> "Code":
        """Return the code that sends n bits of the mother code, after skipping its `first` bits.

        n may be below k, as in incremental redundancy.
        """
        if (first, n) != (0, self.n):
            raise ValueError(
                f"this code sends only its whole word of {self.n} bits, not {n} from bit {first}: "
                "use an NR or a turbo code, which have every length"
            )
        return self

    def self_decodable(self, n: int, bits_per_symbol: int = 1) -> "Code":
        """Return the code for a retransmission of n bits that can be decoded by itself.

        It carries as much new parity as fits.
        """
        return self.part(0, n, bits_per_symbol)

    def encode(self, payload: Bits) -> Bits:
        """Append the CRC to payloads (frames, payload_bits), and encode them as (frames, n)."""
        return self.encode_messages(append_crc(payload, self.crc, self.crc_standard))

    def decode(self, llrs: Llrs) -> Decoded:
        """Decode one sender's frames from finite LLRs of shape (frames, n)."""
        return self.verdict(*self.decode_messages(llrs))

    def decode_parts(self, parts: Sequence[Self], llrs: Sequence[Llrs]) -> Decoded:
        """Combine and decode the LLRs of several `parts` of this code's mother code.

        `decode_copies` checks the arguments and calls this. By default the parts are all the same
        word, so their LLRs add up (Chase combining).
        """
        return self.decode(reduce(np.add, llrs))

    def decode_pair(self, evidence: PairEvidence) -> Decoded:
        """Decode two superposed codewords jointly, and return the XOR of their payloads."""
        raise NotImplementedError

    def decode_detected(self, detector: Detector) -> Decoded:
        """Decode as `decode_pair` does, from the detector of two frames with a timing offset.

        By default the detector runs once. An iterative decoder may feed its extrinsic information
        back to the detector.
        """
        return self.decode_pair(as_evidence(detector.weigh(np.arange(detector.frames), None)))

    def degrees(self) -> Indices:
        """Return the number of parity checks on each sent bit in `decode_pair`, as (n,)."""
        return np.ones(self.n, np.int32)

    def verdict(self, messages: Bits, doubt: Indices) -> Decoded:
        """Check decided messages (frames, k), and return them without their CRC as `Decoded`."""
        if self.n < self.payload_bits:
            # Too few bits were sent. Unsent bits are decided as zeros, which could pass the CRC.
            ok = np.zeros(len(messages), bool)
        elif self.crc:
            ok = crc_holds(messages, self.crc, self.crc_standard)
        else:
            ok = doubt == 0 if self.has_checks else np.ones(len(messages), bool)
        return Decoded(messages[:, : self.payload_bits], ok, doubt)

    @abstractmethod
    def encode_messages(self, messages: Bits) -> Bits:
        """Encode messages (frames, k), which include their CRC, as (frames, n)."""

    @abstractmethod
    def decode_messages(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """Return the decided messages (frames, k), and the `Decoded.doubt` of each frame."""


def decode_copies(copies: Sequence[tuple[Code, Llrs]]) -> Decoded:
    """Decode each frame from several received parts of one mother code, by soft combining.

    Each copy is a part and its LLRs (frames, part.n), in the order of sending and zero where
    nothing was received. The LLRs of repeated bits add up. The first part's decoder is used.
    """
    if len({part.mother for part, _ in copies}) != 1:
        raise ValueError("give one or more copies of one code: make them with its method `part`")
    parts, llrs = zip(*copies, strict=True)
    for part, received in copies:
        require_shape(received, part.n, "LLRs")
        if len(received) != len(llrs[0]):
            raise ValueError(f"every copy needs {len(llrs[0])} frames, not {len(received)}")
    return parts[0].decode(llrs[0]) if len(copies) == 1 else parts[0].decode_parts(parts, llrs)


def is_fixed(precision: Precision) -> bool:
    """Return whether `precision` asks for fixed point. An unknown value raises ValueError."""
    if precision not in ("float", "fixed"):
        raise ValueError(f'the precision is "float" or "fixed", not {precision!r}')
    return precision == "fixed"


def require_shape(frames: np.ndarray, width: int, what: str) -> None:
    """Raise ValueError unless the array is (frames, width), since kernels check no indices."""
    if frames.ndim != 2 or frames.shape[1] != width:
        raise ValueError(f"expected {what} of shape (frames, {width}), not {frames.shape}")


def require_part(first: int, n: int) -> None:
    """Raise ValueError unless n bits from bit `first` on can be a part of a mother code."""
    if first < 0 or n < 1:
        raise ValueError(f"a part has 1 or more bits from bit 0 or later, not {n} from bit {first}")
