"""Form what a node receives of a data frame, with the interference that each symbol met.

Frames of many replications (independent runs) and links are taken together, as the rows of one
batch. They pass the same encoder, front end and decoder as the frames of slotted time.

An overlapping data frame interferes with its own encoded symbols, which the front end scrambles.
Headers and control frames have no bits, and interfere as random BPSK symbols. Starts are rounded to
whole symbols. In shapes, `rx` and `tx` count receive and transmit antennas. A format is a
modulation and coding scheme.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from netsim.engine.event_time.frames import Gain, TimedFrame
from netsim.engine.medium import Medium
from netsim.engine.word import unpacked
from netsim.link.format import Format
from netsim.link.front_end.arrival import Arrival
from netsim.link.prediction.overlap import Overlap
from phy.arrays import Floats, Samples
from phy.channel.noise import random_bits
from phy.modem.modulation import antipodal
from phy.modem.observation import Observation


class FrameAtNode(NamedTuple):
    """A data frame as it reached one node, with the frames that overlapped it there."""

    frame: TimedFrame
    node: str
    overlaps: Sequence[TimedFrame]


class _Span(NamedTuple):
    """The place of an interfering frame, in symbols from the start of the wanted codeword."""

    frame: TimedFrame
    start: int
    codeword_start: int
    end: int


class FrameObserver:
    """Turns received frames into the decoder's input. `symbol_ticks` is a symbol's duration."""

    def __init__(self, medium: Medium, symbol_ticks: float) -> None:
        self._medium = medium
        self._physical = medium.physical
        self._symbol_ticks = symbol_ticks
        self._antennas = dict(medium.network.graph.nodes(data="antennas"))
        self._symbols: dict[Format | None, int] = {None: 0}
        """The length of a codeword in each format so far. A control frame has the format None."""

    def observations(
        self, format: Format, heard: Sequence[FrameAtNode]
    ) -> Iterator[tuple[list[int], Observation]]:
        """Yield the samples and channel estimates of frames in one format, in batches of one shape.

        Each batch comes with the indices in `heard` of its rows.
        """
        medium, physical = self._medium, self._physical
        symbols = self._length(format)
        spans = [self._spans(each) if each.overlaps else () for each in heard]
        interfering = (span.frame for each in spans for span in each if span.frame.format)
        self._encode([*(each.frame for each in heard), *interfering])
        batches = defaultdict(list)
        interference = {}
        for index, (frame, node, _) in enumerate(heard):
            # A real channel stays real, so it cannot share a batch with a complex one.
            kinds: tuple[bool, ...] = (isinstance(frame.gains[node], complex),)
            if spans[index]:
                samples, _ = interference[index] = self._interference(spans[index], node, symbols)
                kinds += (np.iscomplexobj(samples),)
            batches[self._antennas[node], self._antennas[frame.node], kinds].append(index)
        for (rx, _, _), rows in batches.items():
            wanted = self._wanted([heard[index] for index in rows], rx, symbols)
            overlapped = rows[0] in interference
            others = [_as_one_sender([interference[row] for row in rows])] if overlapped else []
            received = physical.front_end.receive(
                medium.rng, [wanted], others, medium.noise_power, physical.waveform_of(format)
            )
            yield rows, received.observation

    def overlaps(self, heard: FrameAtNode) -> list[Overlap]:
        """Describe the interference for a link table, which looks the decoder's outcome up.

        A table allows only one gain for a frame.
        """
        symbols = self._length(heard.frame.format)
        found = []
        for frame, start, codeword_start, end in self._spans(heard):
            gain: complex = frame.gains[heard.node]  # type: ignore[assignment]
            # The interferer's header and then any codeword, each cut to the wanted codeword.
            parts = [(start, codeword_start, "bpsk")]
            if frame.format:
                parts.append((codeword_start, end, frame.format.modulation))
            for first, stop, modulation in parts:
                if max(first, 0) < min(stop, symbols):
                    found.append(Overlap(gain, max(first, 0), min(stop, symbols), modulation))
        return found

    def _length(self, format: Format | None) -> int:
        """Return the symbols of a codeword in this format, or 0 for a control frame."""
        if (symbols := self._symbols.get(format)) is None:
            symbols = self._symbols[format] = self._physical.symbols(format)
        return symbols

    def _spans(self, heard: FrameAtNode) -> list[_Span]:
        """Return the places of the frames that overlap a codeword, which ends with its frame."""
        symbols = self._length(heard.frame.format)
        # Interference must not change within one block of Alamouti's code.
        block = 2 if self._physical.waveform.alamouti else 1
        block_ticks = block * self._symbol_ticks
        spans = []
        for other in heard.overlaps:
            start = symbols + block * round((other.start - heard.frame.end) / block_ticks)
            end = symbols + block * round((other.end - heard.frame.end) / block_ticks)
            if heard.node in other.gains and start < symbols and end > 0:
                codeword_start = end - self._length(other.format)
                spans.append(_Span(other, min(start, codeword_start), codeword_start, end))
        return spans

    def _encode(self, frames: Iterable[TimedFrame]) -> None:
        """Give each of these data frames its `signal`, unless it has one."""
        batches: dict[tuple[Format, int], dict[TimedFrame, None]] = defaultdict(dict)
        for frame in frames:
            if frame.signal is None:
                assert frame.format is not None
                batches[frame.format, self._antennas[frame.node]][frame] = None
        for (format, antennas), batch in batches.items():
            bits = unpacked([frame.payload for frame in batch], self._physical.code.payload_bits)
            signals = self._physical.signal([bits], format, antennas)
            for frame, signal in zip(batch, signals, strict=True):
                frame.signal = signal

    def _wanted(self, heard: list[FrameAtNode], rx: int, symbols: int) -> Arrival:
        """Return the signals and gains of frames with equal numbers of antennas, as one batch."""
        signal = np.array([each.frame.signal for each in heard])
        gains = [frame.gains[node] for frame, node, _ in heard]
        if isinstance(gains[0], np.ndarray):
            gain = np.array([_over(each, 0, symbols) for each in gains])
        else:
            kind = np.complex64 if isinstance(gains[0], complex) else np.float32
            gain = np.empty((len(heard), rx, signal.shape[1], 1), kind)
            gain[:, :, :, 0] = np.array(gains)[:, None, None]
        mean_powers = None
        if self._physical.pilots:  # the channel estimator knows each link's mean power
            power = self._medium.network.power
            mean_powers = np.array([power(f.node, node) for f, node, _ in heard], np.float32)
        return Arrival(signal, gain, mean_powers)

    def _interference(
        self, spans: Sequence[_Span], node: str, symbols: int
    ) -> tuple[Samples, Floats]:
        """Return the sum of the interfering signals at a node and its power, as (rx, symbols)."""
        pieces = []  # each is (first symbol, signal as (tx, symbols), gain)
        for frame, start, codeword_start, end in spans:
            gain = frame.gains[node]
            first, stop = max(start, 0), min(codeword_start, symbols)
            if first < stop:  # a header leaves by the first antenna
                signal = antipodal(random_bits(self._medium.rng, 1, stop - first))
                pieces.append((first, signal, _over(gain, first - start, stop - start)[:, :1]))
            first, stop = max(codeword_start, 0), min(end, symbols)
            if first < stop:
                assert frame.signal is not None
                own = first - codeword_start, stop - codeword_start
                pieces.append((first, frame.signal[:, slice(*own)], _over(gain, *own)))
        kind = np.result_type(*(array for _, *arrays in pieces for array in arrays), np.float32)
        samples = np.zeros((self._antennas[node], symbols), kind)
        power = np.zeros(samples.shape, np.float32)
        for first, signal, gain in pieces:
            place = slice(first, first + signal.shape[1])
            samples[:, place] += (gain * signal).sum(axis=1)
            power[:, place] += np.square(np.abs(gain)).sum(axis=1) / gain.shape[1]
        return samples, power


def _over(gain: Gain, first: int, stop: int) -> Samples:
    """Return a gain over the symbols from `first` up to `stop`, as (rx, tx, symbols or 1).

    A single number gives the shape (1, 1, 1). Gains that were drawn for fewer symbols repeat.
    """
    if not isinstance(gain, np.ndarray):
        return np.full((1, 1, 1), gain, np.complex64 if isinstance(gain, complex) else np.float32)
    if gain.shape[2] == 1:
        return gain
    if stop <= gain.shape[2]:
        return gain[:, :, first:stop]
    return gain.take(np.arange(first, stop), axis=2, mode="wrap")


def _as_one_sender(interference: list[tuple[Samples, Floats]]) -> Arrival:
    """Return each row's summed interference and its power as the arrival of one equivalent sender.

    That sender has an antenna for each receive antenna, and its gain follows the power from symbol
    to symbol. The front end thus adds these samples, and gives the decoder this power.
    """
    samples, power = map(np.array, zip(*interference, strict=True))  # (rows, rx, symbols)
    rx = samples.shape[1]
    amplitude = np.sqrt(power * np.float32(rx))
    # The lower limit avoids 0 / 0 at the symbols that nothing overlaps.
    signal = samples * (1 / np.maximum(amplitude, np.float32(1e-30)))
    gain = amplitude[:, :, None] * np.eye(rx, dtype=np.float32)[:, :, None]
    return Arrival(signal, gain, power.mean(axis=(1, 2)))
