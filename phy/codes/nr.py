"""The low-density parity-check (LDPC) code of 5G New Radio (NR), at any length.

It follows 3GPP TS 38.212, sections 5.2.2, 5.3.2 and 5.4.2. The k message bits include any cyclic
redundancy check (CRC). A long message is cut into code blocks, which are encoded apart and sent one
after the other. Decoders take log-likelihood ratios (LLRs), and give each frame a doubt: its number
of unsatisfied parity checks.

The class attributes are those of `phy.codes.code.Code`. A part is one transmission's selection of
bits from the mother code, which is the code before rate matching.
"""

from collections.abc import Hashable, Sequence
from copy import copy
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.codes import nr_cascade
from phy.codes.code import Code, Decoded, require_part, require_shape
from phy.codes.ldpc import decoder_settings, fitted_evidence, require_pairs
from phy.codes.nr_block import Selection, decode_block, encode_block, joint_decoder
from phy.decoders.ldpc import Decoder
from phy.decoders.with_detector import Detector
from phy.modem.evidence import PairEvidence
from phy.structure.nr_graph import SHORTEST, choose_graph
from phy.structure.nr_segmentation import BLOCK_CRC, Segmentation


class NrCode(Code):
    """The NR code that sends n bits of the circular buffer, from redundancy version `rv` on.

    The bits are interleaved for symbols of `bits_per_symbol` bits. If the message takes several
    code blocks, they share the n bits, and a frame fails if any of them does. Each block has a
    circular buffer of its own, and offsets such as a part's `first` count the bits of all together.

    `graph` is the base graph, 1 or 2, by default as the standard chooses it from k and n. The
    `options` choose the decoder, through `decoder_settings`. With `cascade` there are no options:
    a frame is decoded in fixed point, and again in floating point if that fails.

    Two groups of message bits are never sent, so above the standard's highest rate of about 0.95,
    or from `rv` 1 or 2 alone, decoding may fail even without noise.

    >>> code = NrCode(100, 300, crc=16)
    >>> word = code.encode(np.ones((1, 84), np.uint8))
    >>> code.decode(2 - 4 * word.astype(np.float32)).ok
    array([ True])
    """

    has_checks = True
    rate_compatible = True
    has_redundancy_versions = True
    crc_standard = "nr"

    def __init__(
        self,
        k: int,
        n: int,
        crc: int = 0,
        *,
        bits_per_symbol: int = 1,
        rv: int = 0,
        graph: int | None = None,
        cascade: bool = False,
        **options: Any,
    ) -> None:
        if graph not in (None, 1, 2):
            raise ValueError(f"the base graph is 1 or 2, not {graph}")
        if k < SHORTEST:
            raise ValueError(f"an NR code cannot have k = {k}: choose k of {SHORTEST} or more")
        if crc not in (0, 16, 24):
            raise ValueError(f"crc must be 0, 16 or 24 bits, not {crc}")
        if k <= crc:
            raise ValueError(f"k = {k} leaves no payload beside the CRC: choose k above {crc}")
        if rv not in range(4):
            raise ValueError(f"the redundancy version is 0, 1, 2 or 3, not {rv}")
        _require_length(k, n)
        super().__init__(k, n, crc)
        if cascade and options:
            raise ValueError(f"cascade chooses the decoder: remove {', '.join(options)}")
        self.cascade = cascade
        self._settings = nr_cascade.FLOATS if cascade else decoder_settings(**options)
        self.decodes_pairs = not self._settings.min_sum
        self._select(Segmentation.of(k, graph or choose_graph(k, n)), rv, 0, n, bits_per_symbol)

    def _select(
        self, segmentation: Segmentation, rv: int, first: int, n: int, bits_per_symbol: int
    ) -> None:
        """Set the code blocks, and the bits that this code sends of each."""
        if bits_per_symbol < 1:
            raise ValueError(f"a symbol carries 1 or more bits, not {bits_per_symbol}")
        lifted = segmentation.lifted
        self.n, self.graph, self.lifting_size = n, lifted.graph, lifted.size
        self.segmentation, self.rv, self.bits_per_symbol = segmentation, rv, bits_per_symbol
        self._selections = tuple(
            Selection(lifted, rv, first // segmentation.blocks, share, bits_per_symbol)
            for share in segmentation.shares(n, bits_per_symbol)
        )

    @property
    def mother(self) -> Hashable:
        """A value that identifies the code before rate matching, which all its parts share."""
        return self.segmentation, self.crc

    @property
    def blocks(self) -> list[slice]:
        """The sent bits of each code block, as slices of a frame's n bits."""
        edges = accumulate((selection.n for selection in self._selections), initial=0)
        return [slice(start, stop) for start, stop in pairwise(edges)]

    def one_block(self) -> "NrCode":
        """Return the code of the first block alone, which has the fewest bits.

        It has the same decoder. The block's CRC is replaced by the message's of the same length.
        """
        if self.segmentation.blocks == 1:
            return self
        lifted, rv, first, n, bits_per_symbol = self._selections[0]
        code = copy(self)
        code.k, code.crc = lifted.k, BLOCK_CRC
        code._select(Segmentation.of(lifted.k, lifted.graph), rv, first, n, bits_per_symbol)
        return code

    @property
    def buffer_bits(self) -> int:
        """The length of the circular buffers of all code blocks together, without filler bits."""
        return self.segmentation.blocks * self.segmentation.lifted.buffer_bits

    def version_start(self, rv: int) -> int:
        """Return the `first` with which a part of a code from version 0 starts at version `rv`."""
        return self.segmentation.blocks * self.segmentation.lifted.start(rv)

    def resized(self, n: int, bits_per_symbol: int = 1) -> "NrCode":
        """Return the code of n bits from version 0, on the standard's base graph for n."""
        _require_length(self.k, n)
        code = copy(self)
        code._select(Segmentation.of(self.k, choose_graph(self.k, n)), 0, 0, n, bits_per_symbol)
        return code

    def with_sizes(self, k: int, n: int) -> "NrCode":
        """Return the code with this decoder for k message bits, none of them a CRC, in n bits."""
        code = copy(self)
        code.k, code.crc = k, 0
        return code.resized(n)

    def part(self, first: int, n: int, bits_per_symbol: int = 1) -> "NrCode":
        """Return the code of n bits that starts `first` bits round the buffer from version `rv`."""
        require_part(first, n)
        code = copy(self)
        code._select(self.segmentation, self.rv, first, n, bits_per_symbol)
        return code

    def self_decodable(self, n: int, bits_per_symbol: int = 1) -> "NrCode":
        """Return the code of n bits from redundancy version 3, which wraps round to the message.

        At high rates that would lack message bits, so it starts later.
        """
        parity_bits = max(n - self.segmentation.blocks * self.segmentation.lifted.k, 0)
        first = max(self.version_start(3), self.buffer_bits - parity_bits)
        return self.part(first, n, bits_per_symbol)

    def encode_messages(self, messages: Bits) -> Bits:
        """Encode messages (frames, k), which include any CRC, as the sent bits (frames, n)."""
        require_shape(messages, self.k, "message bits")
        words = list(map(encode_block, self._selections, self.segmentation.split(messages)))
        return words[0] if len(words) == 1 else np.hstack(words)

    def decode(self, llrs: Llrs) -> Decoded:
        """Decode one sender's frames from finite LLRs of shape (frames, n)."""
        return self._verdict_on_blocks(*self._decode_blocks([self], [llrs]))

    def decode_messages(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """Return the decided messages (frames, k), and each frame's number of failed checks."""
        blocks, doubt = self._decode_blocks([self], [llrs])
        return self.segmentation.join(blocks), doubt

    def decode_parts(self, parts: Sequence["NrCode"], llrs: Sequence[Llrs]) -> Decoded:
        """Decode several transmissions (`parts`) of one message together, from their LLRs."""
        whole = self.part(0, sum(part.n for part in parts))  # `verdict` needs the total length
        return whole._verdict_on_blocks(*self._decode_blocks(parts, llrs))

    def decode_pair(self, evidence: PairEvidence) -> Decoded:
        """Decode two superposed codewords jointly, and return the XOR of their payloads."""
        evidence = fitted_evidence(self, evidence)
        bits, doubt = self._joint_decoder().decode_pair(evidence)
        return self._verdict_on_blocks(np.hsplit(bits, self.segmentation.blocks), doubt)

    def decode_detected(self, detector: Detector) -> Decoded:
        """Decode as `decode_pair` does, iterating with the detector for a timing offset."""
        require_pairs(self)
        bits, doubt = self._joint_decoder().decode_detected(detector)
        return self._verdict_on_blocks(np.hsplit(bits, self.segmentation.blocks), doubt)

    def degrees(self) -> Indices:
        """Return the number of parity checks on each sent bit, as (n,)."""
        return self._joint_decoder().layout.input_degrees

    def verdict(self, messages: Bits, doubt: Indices) -> Decoded:
        """Check the messages as `Code` does, but reject an all-zero one that has any doubt."""
        # A decoder that never gets going leaves a message of zeros, whose CRC holds.
        decoded = super().verdict(messages, doubt)
        if not self.crc:  # then any doubt has already failed the frame
            return decoded
        return decoded._replace(ok=decoded.ok & ((doubt == 0) | (messages.max(axis=1) > 0)))

    def _verdict_on_blocks(self, blocks: Sequence[Bits], doubt: Indices) -> Decoded:
        """Check the decided bits of each code block, and then the messages that they make up."""
        decoded = self.verdict(self.segmentation.join(blocks), doubt)
        if len(blocks) == 1:  # a single block has no CRC of its own
            return decoded
        return decoded._replace(ok=decoded.ok & self.segmentation.crcs_hold(blocks))

    def _joint_decoder(self) -> Decoder:
        """Return the decoder of two superposed words of this code, with all their blocks."""
        settings = nr_cascade.for_pairs(self.k / self.n) if self.cascade else self._settings
        return joint_decoder(self._selections, settings)

    def _decode_blocks(
        self, parts: Sequence["NrCode"], llrs: Sequence[Llrs]
    ) -> tuple[list[Bits], Indices]:
        """Decode each code block from its LLRs in all `parts`.

        Return the decided bits of each block, and each frame's doubt summed over its blocks.
        """
        block_llrs = []  # for each part, the LLRs of each of its blocks
        for part, received in zip(parts, llrs, strict=True):
            require_shape(received, part.n, "LLRs")
            block_llrs.append([received[:, sent] for sent in part.blocks])
        blocks, doubt = [], np.zeros(len(llrs[0]), np.int32)
        for index in range(self.segmentation.blocks):
            selections = [part._selections[index] for part in parts]
            copies = [of_part[index] for of_part in block_llrs]
            bits, block_doubt = decode_block(selections, copies, self._settings, self.cascade)
            blocks.append(bits)
            doubt += block_doubt
        return blocks, doubt


def _require_length(k: int, n: int) -> None:
    if n < k:
        raise ValueError(f"an NR code with k = {k} needs n of at least {k}, not {n}")
