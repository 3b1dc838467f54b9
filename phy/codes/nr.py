"""The low-density parity-check (LDPC) code of 5G New Radio (NR): one block, at any length.

It follows 3GPP TS 38.212, sections 5.3.2 and 5.4.2. The k message bits include any cyclic
redundancy check (CRC). Decoders take log-likelihood ratios (LLRs), and give each frame a doubt: its
number of unsatisfied parity checks.

The class attributes are those of `phy.codes.code.Code`. A part is one transmission's selection of
bits from the mother code, which is the code before rate matching.
"""

from collections.abc import Hashable, Sequence
from copy import copy
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from phy.arrays import Bits, Indices, Llrs
from phy.codes import nr_cascade
from phy.codes.code import Code, Decoded, require_part, require_shape
from phy.codes.ldpc import decoder_settings, fitted_evidence, require_pairs
from phy.codes.nr_decoders import Subgraph, bit_decoder, pair_decoder
from phy.codes.nr_encoder import encode
from phy.codes.repeats import add_repeats, runs_of
from phy.decoders.fixed_min_sum import rounded_to_zero
from phy.decoders.ldpc import Decoder
from phy.decoders.state import Settings
from phy.decoders.with_detector import Detector
from phy.modem.evidence import PairEvidence
from phy.structure.nr_graph import LONGEST, SHORTEST, LiftedGraph, choose_graph


class _Selection(NamedTuple):
    """The rate matching: n bits of the circular buffer, from bit `first` of version `rv` on.

    Index arrays follow from it through bounded caches, so that a code holds none and pickles
    quickly.
    """

    lifted: LiftedGraph
    rv: int
    first: int
    n: int
    bits_per_symbol: int


class NrCode(Code):
    """The NR code that sends n bits of the circular buffer, from redundancy version `rv` on.

    The bits are interleaved for symbols of `bits_per_symbol` bits.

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
        if not SHORTEST <= k <= LONGEST[graph or 1]:
            raise ValueError(
                f"an NR code{f' on base graph {graph}' if graph else ''} cannot have k = {k}: "
                f"choose k from {SHORTEST} to {LONGEST[graph or 1]}"
            )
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
        self._select(
            LiftedGraph.for_message(graph or choose_graph(k, n), k), rv, 0, n, bits_per_symbol
        )

    def _select(
        self, lifted: LiftedGraph, rv: int, first: int, n: int, bits_per_symbol: int
    ) -> None:
        """Set the base graph and the bits that this code sends."""
        if bits_per_symbol < 1:
            raise ValueError(f"a symbol carries 1 or more bits, not {bits_per_symbol}")
        self.n, self.graph, self.lifting_size = n, lifted.graph, lifted.size
        self.rv, self.bits_per_symbol = rv, bits_per_symbol
        self._selection = _Selection(lifted, rv, first, n, bits_per_symbol)

    @property
    def mother(self) -> Hashable:
        """A value that identifies the code before rate matching, which all its parts share."""
        return self._selection.lifted, self.crc

    def resized(self, n: int, bits_per_symbol: int = 1) -> "NrCode":
        """Return the code of n bits from version 0, on the standard's base graph for n."""
        _require_length(self.k, n)
        code = copy(self)
        code._select(
            LiftedGraph.for_message(choose_graph(self.k, n), self.k), 0, 0, n, bits_per_symbol
        )
        return code

    def part(self, first: int, n: int, bits_per_symbol: int = 1) -> "NrCode":
        """Return the code of n bits that starts `first` bits round the buffer from version `rv`."""
        require_part(first, n)
        code = copy(self)
        code._select(self._selection.lifted, self.rv, first, n, bits_per_symbol)
        return code

    def self_decodable(self, n: int, bits_per_symbol: int = 1) -> "NrCode":
        """Return the code of n bits from redundancy version 3, which wraps round to the message.

        At high rates that would lack message bits, so it starts later.
        """
        end = self.lifted.buffer_bits
        return self.part(max(self.lifted.start(3), end - max(n - self.k, 0)), n, bits_per_symbol)

    @property
    def lifted(self) -> LiftedGraph:
        """The base graph, with the lifting size for this k."""
        return self._selection.lifted

    def encode_messages(self, messages: Bits) -> Bits:
        """Encode messages (frames, k), which include any CRC, as the sent bits (frames, n)."""
        require_shape(messages, self.k, "message bits")
        return encode(self._selection.lifted, messages, _positions(self._selection))

    def decode_messages(self, llrs: Llrs) -> tuple[Bits, Indices]:
        """Return the decided messages (frames, k), and each frame's number of failed checks."""
        require_shape(llrs, self.n, "LLRs")
        return self._decode([self], [llrs])

    def decode_parts(self, parts: Sequence["NrCode"], llrs: Sequence[Llrs]) -> Decoded:
        """Decode several transmissions (`parts`) of one message together, from their LLRs."""
        whole = self.part(0, sum(part.n for part in parts))  # `verdict` needs the total length
        return whole.verdict(*self._decode(parts, llrs))

    def decode_pair(self, evidence: PairEvidence) -> Decoded:
        """Decode two superposed codewords jointly, and return the XOR of their payloads."""
        evidence = fitted_evidence(self, evidence)
        return self.verdict(*self._joint_decoder().decode_pair(evidence))

    def decode_detected(self, detector: Detector) -> Decoded:
        """Decode as `decode_pair` does, iterating with the detector for a timing offset."""
        require_pairs(self)
        decoder = self._joint_decoder()
        return self.verdict(*decoder.decode_detected(detector))

    def degrees(self) -> Indices:
        """Return the number of parity checks on each sent bit, as (n,)."""
        return self._joint_decoder().layout.input_degrees

    def verdict(self, messages: Bits, doubt: Indices) -> Decoded:
        """Check the messages as `Code` does, but reject an all-zero one that has any doubt."""
        # A decoder that never gets going leaves a message of zeros, whose CRC holds.
        decoded = super().verdict(messages, doubt)
        return decoded._replace(ok=decoded.ok & ((doubt == 0) | (messages.max(axis=1) > 0)))

    def _joint_decoder(self) -> Decoder:
        """Return the decoder of two superposed words of this code."""
        settings = nr_cascade.for_pairs(self.k / self.n) if self.cascade else self._settings
        return _pair_decoder(self._selection, settings)

    def _decode(self, parts: Sequence["NrCode"], llrs: Sequence[Llrs]) -> tuple[Bits, Indices]:
        """Add up the LLRs of the `parts`, and return the messages (frames, k) and the doubts."""
        subgraph, runs = _rate_recovery(*(part._selection for part in parts))
        sums = add_repeats(llrs, runs, subgraph.width)
        if not self.cascade:
            return _decode_sums(subgraph, self._settings, sums)
        messages, doubt = _decode_sums(subgraph, nr_cascade.BYTES, sums)
        # The frames that fail in fixed point get a second try in floating point.
        again = np.flatnonzero(doubt)
        if len(again):
            messages[again], doubt[again] = _decode_sums(subgraph, self._settings, sums[again])
        return messages, doubt


def _decode_sums(subgraph: Subgraph, settings: Settings, sums: Llrs) -> tuple[Bits, Indices]:
    """Decode summed LLRs (frames, subgraph.width), and return the messages and the doubts.

    The all-zero word meets every check, even if nothing was received. So an all-zero message gets
    one more doubt for each bit by which the received bits fall short of k.
    """
    messages, doubt = bit_decoder(subgraph, settings).decode(sums)
    for frame in np.flatnonzero(messages.max(axis=1) == 0):
        heard = np.count_nonzero(np.abs(sums[frame]) > rounded_to_zero(settings))
        doubt[frame] += max(subgraph.lifted.k - heard, 0)
    return messages, doubt


def _require_length(k: int, n: int) -> None:
    if n < k:
        raise ValueError(f"an NR code with k = {k} needs n of at least {k}, not {n}")


@lru_cache(maxsize=256)
def _positions(selection: _Selection) -> Indices:
    """Return the position in the mother code's word of each sent bit, as (n,)."""
    lifted, rv, first, n, bits_per_symbol = selection
    return lifted.positions(rv, first, n, bits_per_symbol)


@lru_cache(maxsize=256)
def _rate_recovery(*selections: _Selection) -> tuple[Subgraph, list[Indices]]:
    """Return the subgraph that decodes these parts, and the runs that map each one's LLRs to it.

    The subgraph holds the rows of the parity-check matrix that the sent bits need. A run is a
    series of evenly spaced LLRs that belong to consecutive bits of the subgraph.
    """
    lifted, positions = selections[0].lifted, [_positions(each) for each in selections]
    subgraph = Subgraph(lifted, lifted.rows_for(np.concatenate(positions)))
    strides = [each.bits_per_symbol for each in selections]
    runs = [
        runs_of(subgraph.bits(sent), stride)
        for sent, stride in zip(positions, strides, strict=True)
    ]
    return subgraph, runs


@lru_cache(maxsize=16)
def _pair_decoder(selection: _Selection, settings: Settings) -> Decoder:
    lifted, positions = selection.lifted, _positions(selection)
    return pair_decoder(Subgraph(lifted, lifted.rows_for(positions)), positions, settings)
