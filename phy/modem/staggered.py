"""Reduce an observation of two senders to a simpler one, also where they have a timing offset.

An observation with a timing offset is `Staggered`: it has two samples for each symbol time, because
sender B is late by a fraction of a symbol.
"""

import numpy as np

from phy.arrays import Samples
from phy.channel.offsets import staggered
from phy.modem.chain import in_step_with
from phy.modem.observation import Observation, Staggered


def subtract_sender(observation: Observation, sender: int, signal: Samples) -> Observation:
    """Cancel a known signal, and return the observation of the sender that remains.

    `sender` is 0 for A or 1 for B, and `signal` (frames, tx, symbols) is what it sent. The result
    is y − H x. After a timing offset, the two samples of each remaining symbol are returned as if
    they came from separate antennas.
    """
    samples, _, noise_power, waveform = observation
    gains = list(observation.gains)
    gain = gains.pop(sender)
    if not isinstance(observation, Staggered):
        samples = samples - (gain * signal[:, None]).sum(axis=2)
        return Observation(samples, tuple(gains), noise_power, waveform)
    # `staggered` lays the symbols out over the early and late samples, here for each antenna.
    # `in_step_with` regroups those samples by the symbols of the sender that remains.
    sent = np.repeat(staggered(signal[:, None], late=sender == 1), samples.shape[1] // 2, axis=1)
    remainder = samples - (gain * sent).sum(axis=2), gains[0], noise_power
    samples, gain, noise_power = (in_step_with(values, 1 - sender) for values in remainder)
    return Observation(samples, (gain,), noise_power, waveform)


def sampled_once(observation: Staggered) -> Observation:
    """Return the observation with one sample per symbol, from a filter matched to A's pulse.

    The filter weights the early and late samples by the square roots of their intervals' lengths.
    The inter-symbol interference from B's previous symbol counts as noise.
    """
    samples, (a, b), noise_power, waveform = observation
    frames, rows, _ = samples.shape
    # The gains carry the root of each interval's length, so their powers reveal the offset.
    powers = sum(np.square(np.abs(gain)).mean(axis=(2, 3)) for gain in (a, b))
    lengths = np.reshape(powers, (frames, 2, -1)).sum(axis=2) + np.float32(1e-36)
    roots = np.sqrt(lengths / lengths.sum(axis=1, keepdims=True)).repeat(rows // 2, axis=1)

    def weighted(values: Samples, power: int = 1) -> list[Samples]:
        """Return the early and the late rows, times the filter's weights to this power."""
        weights = (roots**power).reshape(frames, rows, *[1] * (values.ndim - 2))
        return np.split(in_step_with(values, 0) * weights, 2, axis=1)

    # The early interval holds B's previous symbol, and the late one its current symbol.
    b_previous, b_current = weighted(b)
    noise_power = np.add(*weighted(noise_power, 2)) + np.square(np.abs(b_previous)).mean(axis=2)
    return Observation(
        np.add(*weighted(samples)), (np.add(*weighted(a)), b_current), noise_power, waveform
    )
