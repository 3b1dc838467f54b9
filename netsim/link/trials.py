"""Frames sent over a still channel, to learn how a format does there."""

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
    """For each frame: whether it was believed, the doubt about it if not, and its wrong bits."""
    gains = [np.full((count, 1, 1, 1), level) for level in as_amplitudes([*wanted, *interferers])]
    payloads = [random_bits(rng, count, physical.code.payload_bits) for _ in gains]
    arrivals = [
        Arrival(physical.signal([payload], format, 1), gain, mean_power(gain)[:, 0, 0])
        for payload, gain in zip(payloads, gains, strict=True)
    ]
    still = replace(physical.fading, kind="none")
    front, split = replace(physical.front_end, fading=still), len(wanted)
    waveform = physical.waveform_of(format)
    heard = front.receive(rng, arrivals[:split], arrivals[split:], noise_power, waveform)
    decoded = physical.decode(heard.observation, format)
    errors = (decoded.payload != np.bitwise_xor.reduce(payloads[: len(wanted)])).sum(axis=1)
    return np.column_stack([decoded.ok, decoded.doubt * ~decoded.ok, errors])


def as_amplitudes(values: Sequence[complex]) -> Samples:
    """Real where all of them are."""
    amplitudes = np.array(values, np.complex64)
    return amplitudes if amplitudes.imag.any() else amplitudes.real
