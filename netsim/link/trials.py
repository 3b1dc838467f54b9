"""Sends random frames over a channel with fixed gains, to measure how a format performs there.

A format is a modulation and coding scheme (MCS).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from netsim.link.format import Format
from netsim.link.front_end.arrival import Arrival, mean_power
from netsim.link.physical import PhysicalLayer
from phy.arrays import Samples
from phy.channel.noise import random_bits


def try_frames(
    physical: PhysicalLayer,
    format: Format,
    rng: np.random.Generator,
    count: int,
    noise_power: float,
    wanted: Sequence[complex],
    interferers: Sequence[complex] = (),
) -> NDArray[np.int_]:
    """Send `count` random frames through the front end and the decoder, without fading.

    `wanted` has the complex amplitudes of one sender, or of two whose XOR is decoded, and
    `interferers` has those of any others. All have one antenna. The result has shape (count, 3),
    with these columns:

        0   1 if the frame passed the decoder's check (`Decoded.ok`), else 0
        1   how unreliable the frame is (`Decoded.doubt`) if it failed that check, else 0
        2   the number of wrong payload bits
    """
    # Each gain has the shape (frames, 1 receive antenna, 1 transmit antenna, 1 for all symbols).
    gains = [np.full((count, 1, 1, 1), level) for level in as_amplitudes([*wanted, *interferers])]
    payloads = [random_bits(rng, count, physical.code.payload_bits) for _ in gains]
    # An `Arrival` is a sender's symbols (here from 1 antenna), its gain, and that gain's power.
    arrivals = [
        Arrival(physical.signal([payload], format, 1), gain, mean_power(gain)[:, 0, 0])
        for payload, gain in zip(payloads, gains, strict=True)
    ]
    no_fading = replace(physical.fading, kind="none")
    front_end = replace(physical.front_end, fading=no_fading)
    split = len(wanted)
    waveform = physical.waveform_of(format)
    received = front_end.receive(rng, arrivals[:split], arrivals[split:], noise_power, waveform)
    decoded = physical.decode(received.observation, format)
    truth = physical.superposition(payloads[:split], format)
    bit_errors = (decoded.payload != truth).sum(axis=1)
    doubt_if_failed = decoded.doubt * ~decoded.ok
    return np.column_stack([decoded.ok, doubt_if_failed, bit_errors])


def as_amplitudes(values: Sequence[complex]) -> Samples:
    """Return the values as complex64, or as float32 if all are real, which makes a real channel."""
    amplitudes = np.array(values, np.complex64)
    return amplitudes if amplitudes.imag.any() else amplitudes.real
