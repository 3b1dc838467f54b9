"""Predicts whether several copies of a packet decode together, from their mutual information.

This covers Chase combining and incremental redundancy. In shapes, `draws` counts random draws of
the fading. k is a packet's number of message bits, and NR is 5G New Radio.

A format is a frame's modulation and coding scheme. A bit level is one bit position in a
constellation's labels, and the mother code is the code before rate matching. A format sends `bits`
code bits from bit `first` on. In a further copy, `mother_bits` is the length of the first frame.
"""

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

_COMBINED_LOSS = 0.03
"""The fraction of the information that a decoder loses because copies differ in reliability."""
_NO_START, _FULL_START = 0.12, 0.9
"""Limits on the information in the code bits of a packet's first frame, divided by k. Below the
lower one an iterative decoder does not start to converge. From the upper one on, it makes full use
of further parity."""
_NR_START_LOSS, _TURBO_START_LOSS = 0.5, 0.15
"""The fraction of all information that is lost per unit of shortfall from `_FULL_START`. These
slopes bound what the decoders showed from QPSK at −3 dB to 256-QAM at 21 dB."""
_EQUIVALENT_SNRS = np.geomspace(1e-6, 20, 400)
"""The grid of SNRs, as ratios, on which the capacity of BPSK is inverted."""


class CombinedFrame(NamedTuple):
    """One frame of a packet at a listener, after Chase combining of all its receptions."""

    format: Format
    symbols: float
    """The frame's length in symbols."""
    snrs: Reals
    """The effective SNR of each symbol, as a ratio, of shape (draws, symbols)."""
    levels: Reals
    """The mutual information of a code bit at each bit level of the constellation, as
    (bit levels, draws). Gaussian symbols have one level, with the information of a whole symbol."""

    @classmethod
    def of(cls, format: Format, symbols: float, receptions: Sequence[Reals]) -> "CombinedFrame":
        """Combine the receptions of one frame, each given as SNRs of shape (draws, symbols)."""
        if (modulation := format.modulation) == GAUSSIAN:
            snrs = reduce(np.add, receptions)
            return cls(format, symbols, snrs, capacity(GAUSSIAN, snrs).mean(axis=1)[None])
        snrs = reduce(partial(summed_llr_esn0, modulation), receptions)
        return cls(format, symbols, snrs, level_capacities(modulation, snrs).mean(axis=2))


class _Span(NamedTuple):
    """A run of equally reliable code bits, indexed in the code's order of transmission."""

    start: int
    stop: int
    information: Reals
    """The mutual information of each of these bits, as (draws,)."""


def will_decode(frames: Sequence[CombinedFrame], rates: McsSelection, incremental: bool) -> bool:
    """Return whether these frames of one packet together meet the error target of `rates`.

    The information at the outage quantile must reach k bits, and also the decoder's threshold at
    the rate k / (distinct code bits). `incremental` matters only for ideal codes, since a real
    frame's format says which bits it carries.
    """
    code = rates.physical.code
    outage_quantile = rates.information.outage_quantile
    if rates.ideal:
        segments = frames if incremental else _chase_segments(frames)
        per_draw = np.sum([each.symbols * each.levels[0] for each in segments], axis=0)
        return outage_quantile(per_draw) >= code.k
    spans = _merged_spans(frames, code)
    distinct_bits = sum(span.stop - span.start for span in spans)
    total = np.sum([(span.stop - span.start) * span.information for span in spans], axis=0)
    information_bits = outage_quantile(total * _usable_share(frames, spans, code))
    # The 1e-6 allows for rounding. Frames may differ in modulation, so test each one's threshold.
    return information_bits >= code.k * (1 - 1e-6) and all(
        information_bits / distinct_bits
        >= rates.needed_information(frame.format.modulation, code.k / distinct_bits)
        for frame in frames
    )


def _usable_share(frames: Sequence[CombinedFrame], spans: list[_Span], code: Code) -> Reals | float:
    """Return the fraction of the information that an iterative decoder can use, in each draw."""
    if len(frames) == 1:  # the thresholds were measured on single frames, so they hold as they are
        return 1.0
    first_frame_bits = frames[0].format.mother_bits or frames[0].format.bits
    in_first_frame = sum(
        max(min(span.stop, first_frame_bits) - span.start, 0) * span.information for span in spans
    )
    start_information = in_first_frame / code.k
    slope = _NR_START_LOSS if isinstance(code, NrCode) else _TURBO_START_LOSS
    usable = 1 - _COMBINED_LOSS - slope * np.maximum(_FULL_START - start_information, 0)
    return np.where(start_information >= _NO_START, usable, 0.0)


def _merged_spans(frames: Sequence[CombinedFrame], code: Code) -> list[_Span]:
    """Return all received code bits as spans that do not overlap.

    Where frames carry the same code bits, their log-likelihood ratios (LLRs) add up.
    """
    if len(frames) == 1:  # the thresholds already allow for bit levels and repeated bits
        return [_Span(0, frames[0].format.bits, frames[0].levels.mean(axis=0))]
    spans = [span for frame in frames for span in _spans(frame, code)]
    combined = []
    edges = sorted({edge for span in spans for edge in (span.start, span.stop)})
    for start, stop in pairwise(edges):
        copies = [span.information for span in spans if span.start <= start < span.stop]
        if copies:
            combined.append(_Span(start, stop, _combined_information(copies)))
    return combined


def _spans(frame: CombinedFrame, code: Code) -> Iterator[_Span]:
    """Yield the code bits of one frame, as spans of equal reliability.

    The NR code's interleaver gives the first bits of a frame to the most reliable bit level, the
    next to the second level, and so on, and its circular buffer wraps around. Its code blocks all
    do the same, and count here as one long block. The turbo code spreads all its bits over all
    levels.
    """
    first, bits = frame.format.first, frame.format.bits
    if not isinstance(code, NrCode):
        yield _Span(first, first + bits, frame.levels.mean(axis=0))
        return
    # The length of the circular buffer, in the code that was chosen for the first frame.
    buffer = code.resized(max(frame.format.mother_bits or bits, code.k)).buffer_bits
    edges = [first + bits * level // len(frame.levels) for level in range(len(frame.levels) + 1)]
    for (start, stop), information in zip(pairwise(edges), frame.levels, strict=True):
        # `lap` is the index at which each pass around the circular buffer begins.
        for lap in range(start - start % buffer, stop, buffer):
            yield _Span(max(start - lap, 0), min(stop - lap, buffer), information)


def _combined_information(copies: list[Reals]) -> Reals:
    """Return a bit's mutual information from that of its copies, assuming Gaussian LLRs.

    With C the capacity of BPSK, it is C(Σ C⁻¹(I)) over the copies' information I.
    """
    if len(copies) == 1:
        return copies[0]
    curve = bpsk_capacity(_EQUIVALENT_SNRS)
    return bpsk_capacity(sum(np.interp(each, curve, _EQUIVALENT_SNRS) for each in copies))


def _chase_segments(frames: Sequence[CombinedFrame]) -> list[CombinedFrame]:
    """Combine repeats of Gaussian symbols that start together and differ in length.

    Each segment of the result has the summed SNRs of all copies that are long enough to cover it.
    """
    return [
        CombinedFrame.of(
            frames[0].format, end - start, [frame.snrs for frame in frames if frame.symbols >= end]
        )
        for start, end in pairwise(sorted({0.0, *(frame.symbols for frame in frames)}))
    ]
