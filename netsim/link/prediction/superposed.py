"""Predicts the mutual information of two superposed frames at an imperfect receiver.

The receiver estimates the channel from pilots, or the two senders have a timing or frequency
offset. There is no formula for these cases, so random symbols are sent through the receiver's front
end. An estimation error, an alignment error and a random delay hold for a whole frame, so they act
like a fade.

To save time there are two passes. Short test frames find the worst of many random channels, and
long test frames then measure only those.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import default_rng

from netsim.link.front_end.arrival import Arrival
from netsim.link.front_end.front_end import FrontEnd
from phy.arrays import Samples
from phy.channel.noise import random_bits
from phy.modem.modulation import Waveform
from phy.modem.space_time import precoded
from phy.receivers.receiver import Receiver

_MOST_GAINS = 400_000
"""The most channel gains to keep in memory, unless the outage quantile needs more frames."""
_SCREENING_BITS, _MEASURING_BITS = 240, 1920
"""The bits in the short frames that find the worst channels, and in the long ones that measure
them."""
_WORST_FACTOR = 15
"""The fraction of the channels that are measured again, as a multiple of the outage probability."""
_EQUAL_GAIN_TOLERANCE = 0.03
"""The relative difference between two senders' gains below which they count as equal."""
_ERGODIC_FREQUENCY = 0.0213
"""A frequency offset, in cycles per symbol, that takes even a short frame through all phases."""


def superposed_information(
    front_end: FrontEnd,
    receiver: Receiver,
    waveform: Waveform,
    k: int,
    link: tuple[Samples, int, int],
    noise_power: float,
    outage: float,
) -> float:
    """Return the outage mutual information of the XOR of two frames, in bits per symbol.

    A fraction 1 − `outage` of the frames exceed it. `link` has the two senders' amplitudes, and the
    numbers of receive and transmit antennas. `k` is a packet's number of message bits, which sets
    how far a frequency offset rotates a real frame, as opposed to a test frame.
    `noise_power` is linear, on the scale of the squared amplitudes.
    """
    rng = default_rng(0)
    period = front_end.period  # within a fade, the gains repeat after this many symbols
    amplitudes, rx, tx = link
    # The number of frames wanted below the outage quantile. It is smaller where the detector for
    # timing offsets is slow, since its cost grows with the square of the constellation's size.
    tail = 3 if front_end.timing_offset and waveform.bits_per_symbol > 4 else 8
    affordable = min(int(tail / outage), _MOST_GAINS // period)
    fewest = max(int(3 / outage), 64)
    frames = min(max(affordable, fewest), 20_000)
    # The symbols in a short and in a long test frame, rounded up to whole periods of the gains.
    short, long = (
        period * math.ceil(waveform.symbols(bits) / period)
        for bits in (_SCREENING_BITS, _MEASURING_BITS)
    )
    gains = tuple(a * front_end.fading.draw(rng, frames, rx, tx, long) for a in amplitudes)
    cycles = 0.0
    if front_end.frequency_offset:
        # `cycles` is the phase rotation over an uncoded frame. A coded frame is longer and reaches
        # other phases too, so each test frame starts at a random phase.
        cycles = abs(front_end.frequency_offset) * k / waveform.bits_per_symbol
        # The start is up to 10 times `cycles` either way, and at most a whole turn.
        starts = rng.uniform(-1, 1, (frames, 1, 1, 1)) * min(10 * cycles, 1)
        gains = gains[0], gains[1] * np.exp(2j * np.pi * starts).astype(np.complex64)
    gains = precoded(gains) if front_end.precoded else gains
    if front_end.alignment_error:
        gains = tuple(gain * front_end.alignment_error.draw(rng, frames) for gain in gains)
    gains = tuple(gain.astype(np.complex64) for gain in gains) if front_end.pilots else gains
    powers = [np.full(frames, abs(a) ** 2, np.float32) for a in amplitudes]
    # A delay of a whole symbol aligns the symbol edges again. At equal gains the receiver then
    # cannot tell which sender is the late one. The two readings give different XORs, so the samples
    # are taken to carry no information.
    whole_symbol_delay = front_end.timing_offset == 1 and not (
        front_end.fading.ofdm or front_end.frequency_offset
    )
    if (
        whole_symbol_delay
        and gains[0].shape == gains[1].shape
        and np.allclose(gains[0], gains[1], _EQUAL_GAIN_TOLERANCE)
    ):
        return 0.0
    pair = [Arrival.for_pilots(*each, period) for each in zip(gains, powers, strict=True)]
    training = front_end.train(rng, pair, [], noise_power) if front_end.pilots else []
    delays = front_end.delays(rng, frames)

    rows = np.arange(frames)  # the frames to measure: each pass keeps only the worst for the next
    # There is only one pass if both lengths are equal.
    for symbols in dict.fromkeys((short, long)):
        words = [random_bits(rng, len(rows), symbols * waveform.bits_per_symbol) for _ in pair]
        wanted = [
            Arrival(waveform.modulate(word, tx), gain[rows, ..., :symbols], power[rows])
            for word, gain, power in zip(words, gains, powers, strict=True)
        ]
        pilots = [(each.of(rows),) for (each,) in training]
        rotating = with_frequency_offset(front_end, cycles / symbols)
        row_delays = None if delays is None else delays[rows]
        front_ends = [rotating, replace(rotating, pilots=0)] if pilots else [rotating]
        # The same seed gives the same samples with the estimated channel and with the true one.
        received = (
            each.receive(
                default_rng(symbols), wanted, [], noise_power, waveform, pilots, row_delays
            )
            for each in front_ends
        )
        # `view` merges each symbol's two samples into one if the receiver cannot use both.
        views = [receiver.view(each.observation) for each in received]
        with_estimate, with_true_channel = views[0], views[-1]
        # For each frame, the highest rate at which the XOR decodes, in bits per symbol.
        rates = receiver.imperfect_rate(with_estimate, with_true_channel, *words)
        rows = rows[np.argsort(rates)[: math.ceil(_WORST_FACTOR * outage * frames)]]
    # `rates` has the worst frames, so an index into it is a rank among all `frames`. Few lie in the
    # tail, so take a lower quantile, at 0.7 times `outage`, to be on the safe side.
    return float(np.sort(rates)[int(0.7 * outage * frames)])


def with_frequency_offset(front_end: FrontEnd, frequency: float) -> FrontEnd:
    """Return the front end with an offset of `frequency` cycles per symbol, up to a limit.

    This lets a short test frame rotate as far as a real one. Under OFDM the offset stays as it is,
    because another would also change the inter-carrier interference.
    """
    if front_end.fading.ofdm:
        return front_end
    fastest = max(abs(front_end.frequency_offset), _ERGODIC_FREQUENCY)
    return replace(front_end, frequency_offset=min(frequency, fastest))
