"""Frames sent over a still channel, to learn how a format does there."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from netsim.link.format import Format
from netsim.link.physical import PhysicalLayer
from phy.arrays import Samples
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.modem.observation import Observation


def try_frames(
    physical: PhysicalLayer,
    format: Format,
    rng: np.random.Generator,
    count: int,
    noise_power: float,
    wanted: Sequence[complex],
    strays: Sequence[complex] = (),
) -> NDArray[np.int_]:
    """For each frame: whether it was believed, the doubt about it if not, and its wrong bits."""
    gains = [np.full((count, 1, 1, 1), level) for level in as_amplitudes([*wanted, *strays])]
    payloads = [random_bits(rng, count, physical.code.payload_bits) for _ in gains]
    signals = [physical.signal([payload], format, 1) for payload in payloads]
    samples = superpose(rng, signals, gains, noise_power)
    interference = sum(abs(stray) ** 2 for stray in strays) * (2 - np.iscomplexobj(samples))
    noise = np.full((count, 1, 1), noise_power + interference, np.float32)
    heard = Observation(samples, tuple(gains[: len(wanted)]), noise, physical.waveform_of(format))
    decoded = physical.decode(heard, format)
    errors = (decoded.payload != np.bitwise_xor.reduce(payloads[: len(wanted)])).sum(axis=1)
    return np.column_stack([decoded.ok, decoded.doubt * ~decoded.ok, errors])


def as_amplitudes(values: Sequence[complex]) -> Samples:
    """Real where all of them are."""
    amplitudes = np.array(values, np.complex64)
    return amplitudes if amplitudes.imag.any() else amplitudes.real
