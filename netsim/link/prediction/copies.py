"""Whether several copies of a packet will decode together, by their mutual information."""

from collections.abc import Iterator, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netsim.link.format import Format
from netsim.link.prediction.information import GAUSSIAN, Reals, capacity
from netsim.link.prediction.mcs_selection import McsSelection
from phy.analysis.bit_levels import level_capacities, summed_llr_esn0
from phy.analysis.capacity import bpsk_capacity
from phy.codes.code import Code
from phy.codes.nr import NrCode

_COMBINED_LOSS = 0.03  # of the information: parts of unequal worth serve a decoder less well
_NO_START, _FULL_START = 0.12, 0.9
"""The information in the bits of a packet's first frame, over k. Below the former a decoder does
not start, and from the latter it makes full use of further parity."""
_NR_START_LOSS, _TURBO_START_LOSS = 0.5, 0.15
"""The share of all information that is lost for each k that those bits lack of a full start. They
bound what the decoders showed from QPSK at −3 dB to 256-QAM at 21 dB."""
_EQUIVALENT_SNRS = np.geomspace(1e-6, 20, 400)


class CombinedFrame(NamedTuple):
    """One frame of a packet, as a listener has it after adding up all its receptions of it."""

    format: Format
    symbols: float
    snrs: Reals
    """(frames, symbols): draws of the effective SNR."""
    levels: Reals
    """(bit levels, frames): the information of a code bit in each draw, at each level of the
    constellation. For Gaussian symbols there is one level, with the information of a symbol."""

    @classmethod
    def of(cls, format: Format, symbols: float, receptions: Sequence[Reals]) -> "CombinedFrame":
        """Build it from the SNRs, (frames, symbols), of each reception of the same frame."""
        if (modulation := format.modulation) == GAUSSIAN:
            snrs = reduce(np.add, receptions)
            return cls(format, symbols, snrs, capacity(GAUSSIAN, snrs).mean(axis=1)[None])
        snrs = reduce(partial(summed_llr_esn0, modulation), receptions)
        return cls(format, symbols, snrs, level_capacities(modulation, snrs).mean(axis=2))


class _Span(NamedTuple):
    """Code bits, in the code's order of sending, that are all worth the same."""

    start: int
    stop: int
    information: Reals
    """(frames,): of each bit, in each draw."""


def will_decode(parts: Sequence[CombinedFrame], rates: McsSelection, incremental: bool) -> bool:
    """Return whether the parts together meet the target error rate of `rates`."""
    code, outage_quantile = rates.physical.code, rates.information.outage_quantile
    if rates.ideal:
        stretches = parts if incremental else _repeated(parts)
        return (
            outage_quantile(np.sum([p.symbols * p.levels[0] for p in stretches], axis=0)) >= code.k
        )
    spans = _combined(parts, code)
    distinct = sum(span.stop - span.start for span in spans)
    total = np.sum([(span.stop - span.start) * span.information for span in spans], axis=0)
    carried = outage_quantile(total * _usable_share(parts, spans, code))
    return carried >= code.k * (1 - 1e-6) and all(
        carried / distinct >= rates.needed(part.format.modulation, code.k / distinct)
        for part in parts
    )


def _usable_share(parts: Sequence[CombinedFrame], spans: list[_Span], code: Code) -> Reals | float:
    """Return the share of the information that an iterative decoder can use, in each draw."""
    if len(parts) == 1:
        return 1.0
    end = parts[0].format.mother_bits or parts[0].format.bits
    held = sum(max(min(s.stop, end) - s.start, 0) * s.information for s in spans) / code.k
    slope = _NR_START_LOSS if isinstance(code, NrCode) else _TURBO_START_LOSS
    return (1 - _COMBINED_LOSS - slope * np.maximum(_FULL_START - held, 0)) * (held >= _NO_START)


def _combined(parts: Sequence[CombinedFrame], code: Code) -> list[_Span]:
    """Return spans that do not overlap. Where parts hold the same code bits, their LLRs add up."""
    if len(parts) == 1:  # the thresholds allow for its levels and its repeated bits
        return [_Span(0, parts[0].format.bits, parts[0].levels.mean(axis=0))]
    spans, combined = [span for part in parts for span in _spans(part, code)], []
    for start, stop in pairwise(sorted({edge for span in spans for edge in span[:2]})):
        if held := [span.information for span in spans if span.start <= start < span.stop]:
            combined.append(_Span(start, stop, _added(held)))
    return combined


def _spans(part: CombinedFrame, code: Code) -> Iterator[_Span]:
    """NR's interleaver gives the first bits of a frame to the most reliable level, and so on, and
    its buffer is circular. The turbo code spreads all its bits over all levels."""
    first, bits = part.format.first, part.format.bits
    if not isinstance(code, NrCode):
        yield _Span(first, first + bits, part.levels.mean(axis=0))
        return
    buffer = code.resized(max(part.format.mother_bits or bits, code.k)).lifted.buffer_bits
    edges = [first + bits * level // len(part.levels) for level in range(len(part.levels) + 1)]
    for (start, stop), information in zip(pairwise(edges), part.levels, strict=True):
        for lap in range(start - start % buffer, stop, buffer):
            yield _Span(max(start - lap, 0), min(stop - lap, buffer), information)


def _added(copies: list[Reals]) -> Reals:
    """Return the information of a bit from that of its copies, were their LLRs Gaussian."""
    if len(copies) == 1:
        return copies[0]
    curve = bpsk_capacity(_EQUIVALENT_SNRS)
    return bpsk_capacity(sum(np.interp(each, curve, _EQUIVALENT_SNRS) for each in copies))


def _repeated(parts: Sequence[CombinedFrame]) -> list[CombinedFrame]:
    """Return stretches of Gaussian symbols, each with the SNRs of all copies that reach so far."""
    return [
        CombinedFrame.of(
            parts[0].format, end - start, [part.snrs for part in parts if part.symbols >= end]
        )
        for start, end in pairwise(sorted({0.0, *(part.symbols for part in parts)}))
    ]
