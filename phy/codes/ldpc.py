"""Low-density parity-check (LDPC) codes: any parity-check matrix, its encoder and its decoders.

The class attributes and public methods are those of `phy.codes.code.Code`. LLR stands for
log-likelihood ratio, and CRC for cyclic redundancy check.
"""

from functools import cached_property
from typing import Any, Literal

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.codes.code import Code, Decoded, Precision, is_fixed
from phy.codes.encoder import Encoder
from phy.decoders.circulant_layout import CirculantLayout
from phy.decoders.layout import Layout, group_checks
from phy.decoders.ldpc import Decoder
from phy.decoders.state import Settings
from phy.decoders.with_detector import Detector
from phy.modem.evidence import PairEvidence
from phy.structure.circulants import find_circulants
from phy.structure.matrix import ParityCheck

_SMALLEST_LIFTING = 32
"""The smallest block size for which the decoder of quasi-cyclic codes is used.

With smaller blocks, the general decoder is faster, since it works on many frames at once.
"""


def decoder_settings(
    *,
    rule: Literal["sum_product", "min_sum"] | None = None,
    schedule: Literal["flooding", "layered"] = "flooding",
    iterations: int = 50,
    scale: float = 0.8,
    precision: Precision = "float",
) -> Settings:
    """Check the decoding options that every LDPC code takes, and return them as `Settings`.

    Decoding ends after the first iteration whose decisions meet every check, or after
    `iterations`. `scale` multiplies the messages of min-sum. A `precision` of "fixed" is min-sum on
    bytes; otherwise the `rule` is sum-product by default.
    """
    fixed = is_fixed(precision)
    rule = rule or ("min_sum" if fixed else "sum_product")
    if rule not in ("sum_product", "min_sum"):
        raise ValueError(f'the rule is "sum_product" or "min_sum", not {rule!r}')
    if fixed and rule != "min_sum":
        raise ValueError('fixed precision decodes by min-sum: use the rule "min_sum", or "float"')
    if schedule not in ("flooding", "layered"):
        raise ValueError(f'the schedule is "flooding" or "layered", not {schedule!r}')
    if iterations < 1:
        raise ValueError(f"decoding needs at least 1 iteration, not {iterations}")
    if not 0 < scale <= 1:
        raise ValueError(f"the scale of min-sum lies above 0 and at most at 1, not {scale}")
    layered = schedule == "layered"
    return Settings(rule == "min_sum", float(scale), layered, int(iterations), fixed=fixed)


class LdpcCode(Code):
    """The LDPC code of a parity-check matrix.

    It has k = columns − rank message bits, and n is the number of columns that are sent.

    The `options` are those of `decoder_settings`. A frame's result does not depend on the rest of
    its batch. Ties go to 0, so a frame without any evidence decodes to a valid word.
    """

    matrix: ParityCheck
    has_checks = True

    def __init__(self, matrix: ParityCheck, crc: int = 0, **options: Any) -> None:
        self._settings = decoder_settings(**options)
        self.matrix, self._encoder = matrix, Encoder(matrix)
        super().__init__(self._encoder.k, int(matrix.sent.sum()), crc)
        if self.payload_bits < 1:
            beside = f" beside a CRC of {crc}" if crc else ""
            raise ValueError(
                f"the code has {self.k} message bits, which leaves no payload{beside}: "
                "use a longer code or a higher rate"
            )
        self.decodes_pairs = not self._settings.min_sum
        self._blocks = find_circulants(matrix, _SMALLEST_LIFTING)
        if self._blocks is None:
            self._groups = group_checks(matrix, disjoint=self._settings.layered)

    @cached_property
    def _decoder(self) -> Decoder:
        settings, outputs = self._settings, self._encoder.information
        if self._blocks is None:
            return Decoder(Layout(self.matrix, self._groups, outputs), settings)
        inputs = np.flatnonzero(self.matrix.sent).astype(np.int32)
        return Decoder(CirculantLayout(self._blocks, settings, outputs, inputs), settings)

    def __getstate__(self) -> dict[str, Any]:
        # The layout follows quickly from the groups, and depends on the worker's processor.
        return {name: value for name, value in vars(self).items() if name != "_decoder"}

    def encode_messages(self, messages: Bits) -> Bits:
        """Encode messages (frames, k), which include any CRC, as the sent bits (frames, n)."""
        words = self._encoder.encode(messages)
        return words if self.n == self.matrix.columns else words.compress(self.matrix.sent, axis=1)

    def decode_messages(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """Return the decided messages (frames, k), and each frame's number of failed checks."""
        llrs = np.ascontiguousarray(llrs, np.float32)
        if llrs.shape[1:] != (self.n,):
            raise ValueError(f"the LLRs have shape {llrs.shape}, not (frames, {self.n})")
        return self._decoder.decode(llrs)

    def decode_pair(self, evidence: PairEvidence) -> Decoded:
        """Decode two superposed codewords jointly, and return the XOR of their payloads."""
        evidence = fitted_evidence(self, evidence)
        return self.verdict(*self._decoder.decode_pair(evidence))

    def decode_detected(self, detector: Detector) -> Decoded:
        """Decode as `decode_pair` does, iterating with the detector for a timing offset."""
        require_pairs(self)
        return self.verdict(*self._decoder.decode_detected(detector))

    def degrees(self) -> Indices:
        """Return the number of parity checks on each sent bit, as (n,)."""
        return self._decoder.layout.input_degrees


def require_pairs(code: Code) -> None:
    """Raise ValueError unless the code can decode two superposed words jointly."""
    if not code.decodes_pairs:
        raise ValueError("joint decoding of two words needs the sum_product rule")


def fitted_evidence(code: Code, evidence: PairEvidence) -> PairEvidence:
    """Return the evidence as contiguous float32, after checking that it fits the code.

    The kernels do not check their indices.
    """
    require_pairs(code)
    evidence = PairEvidence(*(np.ascontiguousarray(part, np.float32) for part in evidence))
    _require_fit(evidence, code.n)
    return evidence


def _require_fit(evidence: PairEvidence, bits: int) -> None:
    """Raise ValueError unless the evidence has the shapes for frames of `bits` code bits."""
    shapes = [part.shape for part in evidence]
    llr_a_shape, llr_b_shape, coupling_shape = shapes
    if len(coupling_shape) == 4 and coupling_shape[1] in (1, 2, 4):
        frames, size = coupling_shape[:2]  # `size` bits form a group that shares its samples
        groups = -(-bits // size)
        llrs_fit = llr_a_shape == llr_b_shape == (frames, groups * size)
        if llrs_fit and coupling_shape[2:] in ((size, groups), (size, 1)):
            return
    raise ValueError(f"evidence with shapes {shapes} does not describe frames of {bits} bits")
