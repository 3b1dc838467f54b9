"""From two frames out of step back to ordinary observations."""

import numpy as np

from phy.arrays import Samples
from phy.channel.offsets import staggered
from phy.modem.chain import in_step_with
from phy.modem.observation import Observation, Staggered


def subtract_sender(observation: Observation, sender: int, signal: Samples) -> Observation:
    """Once the sender's `signal`, (frames, tx, symbols), is subtracted through its gain."""
    samples, (*gains,), noise_power, waveform = observation
    gain = gains.pop(sender)
    if not isinstance(observation, Staggered):
        samples = samples - (gain * signal[:, None]).sum(axis=2)
        return Observation(samples, tuple(gains), noise_power, waveform)
    sent = np.repeat(staggered(signal[:, None], late=sender == 1), samples.shape[1] // 2, axis=1)
    left = samples - (gain * sent).sum(axis=2), gains[0], noise_power
    samples, gain, noise_power = (in_step_with(values, 1 - sender) for values in left)
    return Observation(samples, (gain,), noise_power, waveform)


def sampled_once(observation: Staggered) -> Observation:
    """What a filter matched to A gives. What spills over from B's last symbol counts as noise."""
    samples, (a, b), noise_power, waveform = observation
    frames, rows, _ = samples.shape
    powers = sum(np.square(np.abs(gain)).mean(axis=(2, 3)) for gain in (a, b))
    shares = np.reshape(powers, (frames, 2, -1)).sum(axis=2) + np.float32(1e-36)
    roots = np.sqrt(shares / shares.sum(axis=1, keepdims=True)).repeat(rows // 2, axis=1)

    def halves(values: Samples, power: int = 1) -> list[Samples]:
        weights = (roots**power).reshape(frames, rows, *[1] * (values.ndim - 2))
        return np.split(in_step_with(values, 0) * weights, 2, axis=1)

    spill, rest = halves(b)
    noise_power = np.add(*halves(noise_power, 2)) + np.square(np.abs(spill)).mean(axis=2)
    return Observation(np.add(*halves(samples)), (np.add(*halves(a)), rest), noise_power, waveform)
